import dataclasses
import warnings

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import SCHEMES, assert_close, errors_of, generators, haar, play, replay

TIMING = {"tunnelling_rate": 1e3, "max_tilt": 5e3, "switching_time": 2e-5}
shapes = st.sampled_from([(1,), (2,), (5,), (6,), (1, 3), (3, 2), (3, 3)])
signs = st.sampled_from([1, -1])


def uneven(shape, rng, spread=0.02):
    maps = [
        rng.normal(1, spread, np.subtract(shape, step)) for step in np.eye(len(shape), dtype=int)
    ]
    return maps if len(shape) == 2 else maps[0]


def real(shape, rng, **options):
    trap = (
        200
        * ((np.indices(shape).T / np.maximum(np.array(shape) - 1, 1) * 2 - 1) ** 2).mean(axis=-1).T
    )
    maps = {"tunnelling": uneven(shape, rng), "gain": rng.normal(1, 0.02, shape), "crosstalk": 0.01}
    return sl.Calibration(shape, **(TIMING | maps | {"offsets": trap} | options))


def played(program, lattice):
    return np.exp(1j * program.global_phase) * play(
        sl.pulse_table(program, calibration=lattice), lattice
    )


def any_program(shape, rng):
    return sl.Program(
        shape,
        [
            sl.GlobalX(3 * rng.normal(), rng.integers(2), rng.integers(len(shape)))
            if rng.random() < 0.6
            else sl.LocalZ(3 * rng.normal(size=shape))
            for _ in range(rng.integers(8))
        ],
    )


@given(generators, shapes, signs, st.booleans())
def test_atoms_feel_the_table(rng, shape, sign, rounded):
    kernel = rng.uniform(0, 0.03, (3, 5)[-len(shape) :])
    kernel.flat[kernel.size // 2] = 1
    options = {"clock_period": 3e-6, "tilt_resolution": 7} if rounded else {}
    rates = rng.uniform(500, 1500, len(shape))
    lattice = real(
        shape, rng, crosstalk=kernel, hopping_sign=sign, tunnelling_rate=rates, **options
    )
    program, noise = any_program(shape, rng), sl.NoiseModel(calibration=lattice)
    felt, identity = played(program, lattice), np.eye(program.sites)
    assert_close(sl.simulate(program, identity, noise=noise), felt)
    assert_close(sl.infidelity(program, noise).mean, errors_of(felt, replay(program))[0])
    assert_close(sl.mean_occupations(program, identity[0], noise=noise), abs(felt[:, 0]) ** 2)
    assert sl.Calibration.from_json(lattice.to_json().encode("utf-16")) == lattice


@given(generators, shapes, signs)
def test_the_table_is_right_for_either_sign_and_says_what_rounding_costs(rng, shape, sign):
    program, even = any_program(shape, rng), sl.Calibration(shape, **TIMING, hopping_sign=sign)
    assert_close(played(program, even), replay(program))
    coarse = dataclasses.replace(even, clock_period=4e-6, tilt_resolution=30)
    table = sl.pulse_table(program, calibration=coarse)
    assert_close(table.rounding_infidelity, errors_of(play(table, coarse), replay(program))[0])
    for values, step in ((table.starts, 4e-6), (table.durations, 4e-6), (table.tilts, 30)):
        assert_close(values / step, np.round(values / step))
    assert table.tilts.max(initial=0) <= 5e3


def test_the_table_names_rows_and_columns_and_has_no_faint_light():
    table = sl.pulse_table(sl.compile_separable(sl.targets.dft(16), sl.targets.dft(3)), **TIMING)
    assert table.to_csv().splitlines()[0].endswith("tilt_row15_column2_Hz")
    assert table.tilts[table.tilts > 0].min() > 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tunnelling": np.ones((3, 4))}, r"pair \(vertical, horizontal\)"),
        ({"tunnelling": (np.ones((3, 3)), np.ones((2, 4)))}, r"each bond, in shape \(2, 4\)"),
        ({"tunnelling": 1000}, "near 1"),
        ({"gain": np.ones((4, 3))}, "shape"),
        ({"gain": np.full(12, 0.02)}, "near 1"),
        ({"crosstalk": 1}, "percentages"),
        ({"crosstalk": np.ones((2, 2))}, "odd size"),
        ({"offsets": np.full(12, 1e-31)}, "hertz"),
        ({"switching_time": 20}, "seconds"),
        ({"clock_period": 1}, "seconds"),
        ({"hopping_sign": 0}, "-1"),
    ],
)
def test_implausible_calibrations(options, message):
    with pytest.raises(ValueError, match=message):
        sl.Calibration((3, 4), **(TIMING | options))


def test_damaged_calibration_files():
    text = sl.Calibration(3, **TIMING).to_json()
    for old, new, message in (
        ('"gain"', '"gian"', "gian"),
        ('"version": 1', '"version": 2', "newer"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.Calibration.from_json(text.replace(old, new))


def test_drift_lifetime_and_imaging():
    splitter, lattice = sl.GlobalX(np.pi / 2, 0), sl.Calibration(2, **TIMING)
    program = sl.Program(2, [splitter, *[sl.LocalZ([np.pi, 0])] * 2, splitter])
    means = sl.mean_occupations(
        program, [1, 0], noise=sl.NoiseModel(drift_sigma=0.1), samples=4000, seed=0
    )
    assert_close(means[1], (1 + np.exp(-((0.2 * np.pi) ** 2) / 2)) / 2, 0.005)
    mortal = sl.NoiseModel(calibration=lattice, lifetime=1e-3)
    assert_close(sl.mean_occupations(program, [1, 0], noise=mortal), [0, np.exp(-0.51)])
    camera = sl.NoiseModel(imaging_loss=0.1, imaging_false=0.02)
    images = sl.sample(program, [1, 0], noise=camera, shots=20_000, seed=0)
    assert_close(images.mean(axis=0), [0.02, 0.9], 0.006)
    with pytest.raises(ValueError, match="calibration="):
        sl.NoiseModel(lifetime=1)


def test_the_budget():
    lattice = real((8,), np.random.default_rng(0), offsets=np.arange(8))
    program = sl.compile_unitary(sl.targets.dft(8), scheme="composite")
    noise = sl.NoiseModel(calibration=lattice, phase_sigma=3e-3, lifetime=2, imaging_loss=1e-3)
    before = sl.error_budget(program, noise, seed=0)
    alone = played(program, sl.Calibration(8, **TIMING, gain=lattice.gain))
    found = dict(zip(before.sources, before.infidelities, strict=True))
    assert_close(found["uneven light"], errors_of(alone, sl.targets.dft(8))[0])
    assert_close(sum(before.shares), 1)
    after = sl.error_budget(sl.compensate(program, lattice), noise, seed=0)
    assert after.sources[-1] == "static errors left"
    assert sum(after.infidelities) == pytest.approx(after.total, rel=0.1)
    assert all(source in str(after) for source in after.sources)
    assert len(sl.drawing.plot_budget(after).patches) == 4


def test_composite_cells_survive_an_error_of_the_pulse_area():
    noise = sl.NoiseModel(calibration=sl.Calibration(4, **TIMING, tunnelling=1.02))
    program = sl.compile_permutation([1, 0, 2, 3], scheme="composite")
    misses = 1 - sl.arrival_probabilities(program, noise)
    assert_close(misses[2:], [0, 0], 1e-14)
    assert 5e-7 < misses[0] < 2e-6
    for copy in (program, program.inverse(), qs.to_program(qs.to_circuit(program))):
        assert (copy.resources.depth, copy.resources.global_x, copy.resources.cells) == (1, 3, 1)
        assert copy.destinations().tolist() == [1, 0, 2, 3]


def test_a_composite_permutation_under_uneven_tunnelling():
    rng = np.random.default_rng(0)
    noise = sl.NoiseModel(
        calibration=sl.Calibration((32, 32), **TIMING, tunnelling=uneven((32, 32), rng))
    )
    program = sl.compile_permutation(rng.permutation(1024), shape=(32, 32), scheme="composite")
    assert 1 - sl.arrival_probabilities(program, noise).mean() < 1e-3


@given(generators, st.integers(1, 20))
def test_the_symmetric_scheme_needs_few_patterns_even_when_compensated(rng, sites):
    program = sl.compile_unitary(haar(sites, rng), scheme="symmetric")
    for each in (program, sl.compensate(program, real((sites,), rng))):
        assert each.resources.z_layers <= each.resources.depth + 2


@given(generators, shapes, signs, st.booleans())
def test_composite_cells_are_compensated_exactly(rng, shape, sign, shuffle):
    sites, lattice = int(np.prod(shape)), real(shape, rng, hopping_sign=sign)
    target = np.eye(sites)[rng.permutation(sites)] if shuffle else haar(sites, rng)
    program = sl.compile_unitary(target, shape=shape, scheme="composite")
    compensated = sl.compensate(program, lattice)
    assert_close(played(compensated, lattice), target, 1e-6)
    assert sl.pulse_table(compensated, calibration=lattice).tilts.max(initial=0) <= 5e3
    assert sl.infidelity(compensated, sl.NoiseModel(calibration=lattice)).mean < 1e-12
    assert (
        sl.Program.from_json(compensated.to_json())
        == compensated
        == sl.compensate(compensated, lattice)
    )
    assert compensated.resources.cells == program.resources.cells


@given(generators, shapes, signs, st.sampled_from([0, 5e-6]))
def test_errors_of_the_light_are_compensated_in_any_program(rng, shape, sign, clock):
    program = (
        any_program(shape, rng)
        if not clock
        else sl.compile_unitary(haar(int(np.prod(shape)), rng), shape=shape)
    )
    lattice = real(shape, rng, tunnelling=None, offsets=30, hopping_sign=sign, clock_period=clock)
    assert_close(played(sl.compensate(program, lattice), lattice), replay(program), 1e-7)


@pytest.mark.parametrize(
    ("scheme", "bound"), [*zip(SCHEMES, [2e-2, 2e-3, 1e-8, 2e-2], strict=True)]
)
def test_the_20_site_transform(scheme, bound):
    lattice, target = real((20,), np.random.default_rng(0)), sl.targets.dft(20)
    program = sl.compile_unitary(target, scheme=scheme)
    assert errors_of(played(program, lattice), target)[0] > 0.5
    assert errors_of(played(sl.compensate(program, lattice), lattice), target)[0] < bound


def test_what_cannot_be_compensated():
    program, lattice = sl.compile_unitary(haar(3)), sl.Calibration(3, **TIMING)
    for call, message in (
        (
            lambda: sl.compensate(program, dataclasses.replace(lattice, offsets=[0, 0, 6e3])),
            "max_tilt",
        ),
        (lambda: sl.compensate(program, dataclasses.replace(lattice, crosstalk=0.6)), "too strong"),
        (lambda: sl.compensate(sl.Program(4), lattice), "shape"),
        (lambda: sl.compensate(program, lattice).then(program), "Join the programs first"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def measured(true, shots, seed=0, **noise):
    nominal = sl.Calibration(true.shape, **TIMING, hopping_sign=true.hopping_sign)
    runs, rng = sl.calibration_runs(nominal), np.random.default_rng(seed)
    model = sl.NoiseModel(calibration=true, **noise)
    return (
        nominal,
        runs,
        [sl.sample(*run, noise=model, shots=shots // len(runs), seed=rng) for run in runs],
    )


@pytest.mark.parametrize(
    ("shape", "sign", "noise"),
    [((20,), 1, {}), ((20,), -1, {"loss_per_layer": 0.1, "imaging_false": 0.01}), ((4, 5), 1, {})],
)
def test_from_images_to_a_corrected_table(shape, sign, noise):
    true, target = real(shape, np.random.default_rng(1), hopping_sign=sign), sl.targets.dft(20)
    with warnings.catch_warnings(action="error"):
        fitted = sl.fit_calibration(*measured(true, 20_000, **noise))
    program = sl.compile_unitary(target, shape=shape, scheme="composite")
    assert errors_of(played(sl.compensate(program, fitted), true), target)[0] < 1e-2
    pulls = ((fitted.gain - true.gain) / fitted.stderr.gain).ravel()
    assert 0.5 < np.sqrt(np.mean(pulls**2)) < 2
    assert sl.Calibration.from_json(fitted.to_json()) == fitted


def test_images_that_do_not_fit():
    nominal, runs, images = measured(real((8,), np.random.default_rng(0)), 10_000)
    assert len(runs) == len(sl.calibration_runs(sl.Calibration(1000, **TIMING)))
    with pytest.warns(UserWarning, match="do not fit"):
        sl.fit_calibration(nominal, runs, [*images[:20], *images[20:30][::-1], *images[30:]])
    for wrong, message in (
        (images[1:], "59 sets"),
        ([i.T for i in images], "shots"),
        ([0 * i for i in images], "one atom"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.fit_calibration(nominal, runs, wrong)


@pytest.mark.parametrize("compensate", [False, True])
def test_both_plugins_play_the_table(compensate):
    lattice, target = real((2, 3), np.random.default_rng(0), hopping_sign=-1), haar(6)
    options = {"shape": (2, 3), "scheme": "composite"}
    expected = target if compensate else played(sl.compile_unitary(target, **options), lattice)
    options |= {"noise": sl.NoiseModel(calibration=lattice), "compensate": compensate}

    @qml.qnode(qml.device("superlattice.sim", **options))
    def node():
        qml.X(1)
        ps.ModeUnitary(target, range(6))
        return ps.occupations()

    circuit, backend = QuantumCircuit(6), qs.SuperlatticeBackend(**options)
    circuit.x(1)
    circuit.append(qs.ModeUnitary(target), range(6))
    for found in (node(), backend.occupations(transpile(circuit, backend))):
        assert_close(found, abs(expected[:, 1]) ** 2, 1e-7)
