import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from, distribution, generators, haar
from tests.pennylane_plugin.circuits import (
    ALL_GATES,
    FREE_ON_NEIGHBOURS,
    FREE_ON_ONE,
    WIDE,
    assert_like_default_qubit,
    make_gate,
    random_gate,
    run,
)

WIRES = list(range(6))
SUPERPOSITION = [qml.X(0), qml.X(2), ps.ModeUnitary(haar(6), WIRES)]


def load(rng, atoms):
    return qml.BasisState(rng.permutation(6) < atoms, WIRES)


@given(generators, st.integers(2, 6))
def test_free_circuits_run_after_any_shuffling_of_definite_atoms(rng, atoms):
    swaps = (qml.SWAP, qml.PSWAP, qml.ISWAP)
    shuffles = [make_gate(kind, rng.permutation(6)[:2].tolist(), rng) for kind in swaps]
    shuffles.append(make_gate(qml.Permute, rng.permutation(6).tolist(), rng))
    kinds = [*FREE_ON_ONE, *FREE_ON_NEIGHBOURS, *WIDE, ps.LocalZ]
    gates = [random_gate(rng, WIRES, kinds, neighbours=True) for _ in range(6)]
    assert_like_default_qubit(6, [load(rng, atoms), *shuffles, *gates, ps.GlobalX(0.4, 1, WIRES)])


@settings(max_examples=10 * settings().max_examples)
@given(generators, st.integers(2, 4))
def test_any_circuit_is_exact_or_refused(rng, atoms):
    gates = [load(rng, atoms)]
    for _ in range(3):
        angle = rng.choice([np.pi, 0, rng.normal(), rng.normal()])
        gate = random_gate(rng, WIRES, ALL_GATES, neighbours=rng.random() < 0.3, angle=angle)
        try:
            assert_like_default_qubit(6, [*gates, gate])
            gates.append(gate)
        except DeviceError as error:
            assert "several fermions" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    "operations",
    [
        [qml.X(0), qml.X(1), qml.SingleExcitation(0.7, [0, 3])],
        [qml.X(0), qml.X(2), qml.SISWAP([2, 3]), qml.SWAP([0, 5])],
        [qml.X(0), qml.X(3), qml.SISWAP([3, 4]), qml.SISWAP([0, 1]), qml.Permute([5, 2], [2, 5])],
        [qml.X(1), qml.X(2), ps.ModeUnitary(haar(3), [0, 2, 5])],
        [qml.X(1), qml.X(2), ps.ModeUnitary(np.eye(3)[[1, 2, 0]], [2, 5, 1])],
        [qml.X(2), ps.ModeState(haar(3)[0], [4, 0, 3])],
        [ps.ModeState(haar(3)[0], [2, 0, 1]), ps.ModeState(haar(3)[1], [3, 4, 5])],
    ],
)
def test_exact_cases_across_other_atoms(operations):
    assert_like_default_qubit(6, operations)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (qml.CZ([0, 1]), "CZ.*interaction"),
        (qml.DoubleExcitation(0.3, [0, 1, 2, 3]), "DoubleExcitation.*interaction"),
        (qml.SWAP([0, 1]), "SWAP.*FermionicSWAP"),
        (qml.Permute([1, 2, 0], [0, 1, 2]), "Permute.*FermionicSWAP"),
        (qml.SingleExcitation(0.3, [0, 2]), "SingleExcitation.*Jordan-Wigner.*ModeUnitary"),
        (ps.ModeUnitary(haar(3), [1, 0, 2]), "out of order"),
        (qml.evolve(qml.Z(0) @ qml.Z(1), 0.3), "interaction"),
        (qml.FermionicDoubleExcitation(0.3, [0, 1], [2, 3]), "interaction"),
    ],
)
def test_refusals(gate, message):
    with pytest.raises(DeviceError, match=message):
        run(qml.device("superlattice.sim", wires=6), [*SUPERPOSITION, gate], [ps.occupations()])


@pytest.mark.parametrize("atoms", [1, 3])
def test_loss_is_amplitude_damping_for_everything_local(atoms):
    noise, operations = sl.NoiseModel(loss_per_layer=0.1), [*map(qml.X, range(atoms))]
    operations.append(ps.ModeUnitary(haar(4), range(4)))
    damping = [qml.AmplitudeDamping(1 - 0.9**4, wire) for wire in range(4)]
    hop = qml.X(1) @ qml.X(2) + qml.Y(1) @ qml.Y(2)
    measurements = [
        qml.probs(),
        qml.density_matrix([1, 2]),
        qml.var(hop),
        qml.var(qml.X(0) + qml.Z(1)),
    ]
    found = run(qml.device("superlattice.sim", wires=4, noise=noise), operations, measurements)
    expected = run(qml.device("default.mixed", wires=4), operations + damping, measurements)
    for pair in zip(found, expected, strict=True):
        assert_close(*pair)


def test_50_fermions_on_200_sites():
    unitary = haar(200)
    operations = [
        qml.BasisState(np.arange(200) < 50, range(200)),
        qml.BasisRotation(wires=range(200), unitary_matrix=unitary),
    ]
    one_body = unitary.T[:, :50] @ unitary[:50].conj()
    hop = qml.prod(qml.X(3), *map(qml.Z, range(4, 150)), qml.X(150))
    parity = qml.prod(*map(qml.Z, range(90)))
    device = qml.device("superlattice.sim", wires=200)
    means, *words = run(device, operations, [ps.occupations(), qml.expval(hop), qml.expval(parity)])
    assert_close(means, one_body.diagonal().real)
    assert_close(
        words, [2 * one_body[3, 150].real, np.linalg.det(np.eye(90) - 2 * one_body[:90, :90])]
    )
    assert (run(device, operations, [qml.sample()], shots=20).sum(axis=1) == 50).all()


@pytest.mark.parametrize("statistics", ["bosons", "distinguishable"])
def test_bosons_give_site_counts_and_parities(statistics):
    device = qml.device("superlattice.sim", wires=4, statistics=statistics, seed=0)
    operations = [*map(qml.X, (0, 1, 2)), ps.ModeUnitary(haar(4), [0, 2, 1, 3]), qml.SWAP([1, 2])]
    chances = distribution(haar(4)[:, [0, 2, 1, 3]], [1, 1, 1, 0], statistics)
    outcomes, weights = np.array(list(chances)), np.array(list(chances.values()))
    rows, counts, z = run(
        device, operations, [qml.sample(), qml.counts(), qml.sample(qml.Z(0))], 9000
    )
    assert_drawn_from(rows, chances)
    assert counts["0300"] == (rows[:, 1] == 3).sum()
    assert_close(z, (-1.0) ** rows[:, 0])

    measurements = [ps.occupations(), qml.expval(qml.Z(0) @ qml.Z(2)), qml.probs([3, 1])]
    means, parity, table = run(device, operations, measurements)
    assert_close(means, weights @ outcomes)
    assert_close(parity, weights @ (-1) ** (outcomes[:, 0] + outcomes[:, 2]))
    assert_close(table, np.bincount(outcomes[:, [3, 1]] % 2 @ [2, 1], weights))


@pytest.mark.parametrize(
    ("gate", "measurement"),
    [
        (qml.S(0), qml.state()),
        (qml.S(0), qml.expval(qml.X(0) @ qml.X(1))),
        (qml.S(0), qml.density_matrix([0])),
        (qml.S(0), ps.amplitudes()),
        (qml.CZ([0, 1]), ps.occupations()),
    ],
)
def test_what_has_no_meaning_for_bosons(gate, measurement):
    device = qml.device("superlattice.sim", wires=2, statistics="bosons")
    with pytest.raises(DeviceError, match="several"):
        run(device, [qml.X(0), qml.X(1), gate], [measurement])
