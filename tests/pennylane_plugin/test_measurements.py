import itertools
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
from tests.oracles import assert_close, assert_drawn_from, generators, haar, hermitian
from tests.pennylane_plugin.circuits import assert_like_default_qubit, hopping, random_word, run

WIRES = list(range(5))


def prepare(atoms, seed=0, mixed=True):
    unitary = haar(5, seed) if mixed else np.eye(5)[[3, 0, 4, 1, 2]] * 1j
    return [*map(qml.X, range(atoms)), ps.ModeUnitary(unitary, WIRES)]


def sampled(operations, measurements, shots=20_000, wires=5):
    return run(qml.device("superlattice.sim", wires=wires, seed=4), operations, measurements, shots)


@given(generators, st.integers(0, 5), st.booleans())
def test_exact_measurements(rng, atoms, mixed):
    a, b, c = rng.permutation(5)[:3].tolist()
    observables = [
        random_word(rng, WIRES),
        qml.dot(rng.normal(size=6), [random_word(rng, WIRES) for _ in range(6)]),
        hopping(hermitian(5, rng)),
        qml.Hermitian(hermitian(4, rng), [a, b]),
        qml.Projector(rng.integers(2, size=3), [a, b, c]),
        qml.Projector(haar(4, rng)[0], [a, b]),
        qml.X(a) @ qml.Projector([1], [b]) @ qml.Y(c) + 0.5 * qml.Projector([0], [a]),
        qml.Hadamard(a),
        qml.I(a),
    ]
    measurements = [
        *(measure(observable) for observable in observables for measure in (qml.expval, qml.var)),
        qml.probs([a, b, c]),
        qml.probs(),
        qml.probs(op=qml.X(a) @ qml.Y(b)),
        qml.density_matrix([a, b, c]),
        qml.purity([a, b]),
        qml.vn_entropy([a]),
        qml.mutual_info([a], [b, c]),
        qml.state(),
        ps.occupations(),
        ps.occupations([c, a]),
    ]
    if atoms <= 1:
        measurements += [ps.amplitudes(), ps.amplitudes([c, a])]
    assert_like_default_qubit(5, prepare(atoms, rng, mixed), measurements)


def test_observables_on_1000_wires():
    state = haar(1000)[0]
    energy = qml.sum(*(p(i) @ p(i + 1) for i in range(999) for p in (qml.X, qml.Y)))
    matrix = 2 * (np.eye(1000, k=1) + np.eye(1000, k=-1))
    measurements = [
        qml.expval(energy),
        qml.var(energy),
        qml.expval(qml.prod(*map(qml.Z, range(1000)))),
        qml.expval(qml.X(0) @ qml.X(999)),
        qml.expval(qml.Projector(np.arange(1000) == 7, range(1000))),
    ]
    mean = np.vdot(state, matrix @ state).real
    variance = np.linalg.norm(matrix @ state) ** 2 - mean**2
    expected = [mean, variance, -1, 2 * (state[0] * state[999].conj()).real, abs(state[7]) ** 2]
    device = qml.device("superlattice.sim", wires=1000)
    assert_close(run(device, [ps.ModeState(state, range(1000))], measurements), expected)


@pytest.mark.parametrize("atoms", [1, 2])
@pytest.mark.parametrize("wires", [WIRES, [3, 1]])
def test_samples_counts_and_probabilities(atoms, wires):
    exact = run(qml.device("default.qubit", wires=5), prepare(atoms), [qml.probs(wires)])
    measurements = [qml.sample(wires=wires), qml.counts(wires=wires), qml.probs(wires)]
    rows, counts, table, z, means = sampled(
        prepare(atoms), [*measurements, qml.sample(qml.Z(wires[0])), ps.occupations(wires)]
    )
    assert_drawn_from(counts, {f"{i:0{len(wires)}b}": chance for i, chance in enumerate(exact)})
    assert counts == Counter("".join(map(str, row)) for row in rows)
    assert_close(table[[int(key, 2) for key in counts]], np.array([*counts.values()]) / 20_000)
    assert_close(z, 1 - 2 * rows[:, 0])
    assert_close(means, rows.mean(axis=0))


@pytest.mark.parametrize("atoms", [0, 1, 2])
def test_x_and_y_are_sampled_jointly(atoms):
    words = [qml.X(0), qml.Y(1) @ qml.Z(2), qml.Y(1) @ qml.X(4)]
    basis = [qml.H(0), *qml.Y(1).diagonalizing_gates(), qml.H(4)]
    exact = run(qml.device("default.qubit", wires=5), prepare(atoms) + basis, [qml.probs()])
    chances = Counter()
    for index, chance in enumerate(exact):
        z = 1 - 2 * (index >> np.arange(5)[::-1] & 1)
        chances[z[0], z[1] * z[2], z[1] * z[4]] += chance
    assert_drawn_from(np.transpose(sampled(prepare(atoms), [*map(qml.sample, words)])), chances)


@pytest.mark.parametrize("atoms", [1, 3])
@pytest.mark.parametrize(
    "observable",
    [
        qml.X(0) @ qml.X(3),
        qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + 0.5 * qml.Z(0),
        qml.Hermitian(hermitian(4), [2, 0]),
        qml.Projector([0, 1], [1, 2]),
        qml.Z(0) + 0.5 * qml.Z(1) @ qml.Z(2) + qml.I(0),
    ],
)
def test_estimates_have_honest_statistics(atoms, observable):
    measurements = [qml.expval(observable), qml.var(observable)]
    exact = run(qml.device("default.qubit", wires=5), prepare(atoms), measurements)
    *estimates, counts = sampled(
        prepare(atoms), [*measurements, qml.counts(observable, all_outcomes=True)]
    )
    assert_close(estimates, exact, 0.05)
    assert_close(list(counts), np.unique(qml.eigvals(observable).round(10)))
    means = np.array(sampled(prepare(atoms), measurements[:1], shots=[(100, 200)]))
    assert 0.5 < means.std() / np.sqrt(exact[1] / 100) < 2


@pytest.mark.parametrize("atoms", [0, 1, 2])
def test_many_words_on_definite_sites(atoms):
    words = [qml.Z(0), *map(qml.X, range(1, 40)), qml.X(1) @ qml.X(2)]
    z, first, second, *_, product = sampled(
        [*map(qml.X, range(atoms))], [*map(qml.sample, words)], 400, 40
    )
    assert (z == (-1 if atoms else 1)).all()
    assert_close(product, first * second)
    assert_drawn_from(
        np.c_[first, second], dict.fromkeys(itertools.product((1, -1), repeat=2), 0.25)
    )


def test_shot_vectors_and_seeds():
    measurements = [qml.sample(), qml.sample(qml.X(0)), qml.counts(wires=[0], all_outcomes=True)]
    first, second = sampled(prepare(1), measurements, shots=[1, 7])
    assert [np.shape(result) for result in (*first[:2], *second[:2])] == [
        (1, 5),
        (1,),
        (7, 5),
        (7,),
    ]
    assert list(first[2]) == ["0", "1"]
    assert np.array_equal(second[0], sampled(prepare(1), measurements, shots=[1, 7])[1][0])


@pytest.mark.parametrize("site", [63, 64, 199])
def test_bit_strings_beyond_64_wires(site):
    counts = sampled([qml.X(site)], [qml.counts()], shots=5, wires=200)
    assert counts == {"0" * site + "1" + "0" * (199 - site): 5}


def test_the_empty_and_the_full_lattice():
    assert sampled([*map(qml.X, range(70))], [qml.counts()], 3, 70) == {"1" * 70: 3}
    assert sampled([qml.BasisState(np.zeros(64), range(64))], [qml.counts()], 3, 64) == {
        "0" * 64: 3
    }


@pytest.mark.parametrize(
    ("measurement", "shots", "message"),
    [
        (qml.state(), None, r"limit is 20.*amplitudes\(\) and occupations\(\)"),
        (qml.probs(), None, r"occupations\(\)"),
        (qml.probs(), 10, r"occupations\(\)"),
        (qml.counts(all_outcomes=True), 10, "limit is 20"),
        (qml.density_matrix(range(30)), None, "limit is 12"),
        (qml.sample(), None, "set_shots"),
        (ps.amplitudes(), 10, "not supported with shots"),
        (qml.expval(1j * qml.Z(0)), None, "not Hermitian"),
        (qml.sample(qml.sum(*map(qml.X, range(40)))), 10, "limit is 8"),
    ],
)
def test_refusals(measurement, shots, message):
    with pytest.raises(DeviceError, match=message):
        sampled([qml.X(0)], [measurement], shots, wires=100)


def test_measurements_that_are_given_by_their_own_rules():
    class Norm(qml.measurements.StateMeasurement):
        def process_state(self, state, wire_order):
            return abs(state[2]) ** 2

    class Atoms(qml.measurements.SampleMeasurement):
        def process_samples(self, samples, wire_order, shot_range=None, bin_size=None):
            return samples.sum(axis=1).mean()

        process_counts = None

    device, split = qml.device("superlattice.sim", wires=2), [qml.X(0), qml.SISWAP([0, 1])]
    weights = qml.measurements.ExpectationMP(eigvals=np.arange(4.0), wires=qml.wires.Wires([0, 1]))
    assert_close(run(device, split, [Norm(), weights]), [0.5, 1.5])
    assert run(device, split, [Atoms()], shots=9) == 1
    order = qml.wires.Wires([0, 1])
    assert_close(ps.occupations().process_counts({"10": 3, "01": 1}, order), [0.75, 0.25])
    assert_close(ps.occupations(1).process_samples(np.array([[1, 0], [1, 1]]), order), [0.5])
