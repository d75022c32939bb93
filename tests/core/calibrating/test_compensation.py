import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.examples import TIMING, any_program, played, real, uneven
from tests.oracles import SCHEMES, assert_close, errors_of, generators, haar, replay

shapes = st.sampled_from([(1,), (2,), (5,), (6,), (1, 3), (3, 2), (3, 3)])
signs = st.sampled_from([1, -1])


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


def ramped(shape, rng, **options):
    extra = {"extra_x_time": rng.uniform(-2e-5, 2e-5), "extra_z_time": rng.uniform(-3e-6, 3e-6)}
    signs = {name: rng.choice([1, -1]) for name in ("hopping_sign", "light_sign")}
    return real(shape, rng, open_offsets=rng.normal(0, 30, shape), **extra, **signs, **options)


@given(generators, shapes, st.sampled_from([0.8, 1, 1.2]))
def test_ramps_repulsive_light_and_a_wrong_rate_are_compensated(rng, shape, rate):
    lattice, target = ramped(shape, rng), haar(int(np.prod(shape)), rng)
    bonds = uneven(shape, rng, 0.005)
    bonds = [rate * own for own in bonds] if len(shape) == 2 else rate * bonds
    lattice = dataclasses.replace(lattice, tunnelling=bonds)
    program = sl.compile_unitary(target, shape=shape, scheme="composite")
    assert_close(played(sl.compensate(program, lattice), lattice), target, 1e-6)


@given(generators, shapes, st.floats(-0.02, 0.02))
def test_the_simulator_follows_the_schrodinger_equation(rng, shape, leak):
    lattice, program = ramped(shape, rng, leak=leak), any_program(shape, rng)
    noise, sites = sl.NoiseModel(calibration=lattice), int(np.prod(shape))
    found = sl.simulate(program, np.eye(sites), noise=noise)
    area = 4e3 * np.pi * sl.pulse_table(program, calibration=lattice).duration * abs(leak)
    assert_close(found, played(program, lattice), 1e-3 * area + area**2 / 10 + 1e-9)


def test_a_wrong_rate_is_retimed_for_the_papers_cells():
    lattice, order = sl.Calibration(6, **TIMING, tunnelling=np.full(5, 0.9)), [3, 5, 0, 1, 4, 2]
    found = played(sl.compensate(sl.compile_permutation(order), lattice), lattice)
    assert_close(np.abs(found[order, range(6)]), np.ones(6), 1e-7)


def test_offsets_beyond_the_light_are_wrapped():
    lattice, target = real((8,), np.random.default_rng(0), offsets=900 * np.arange(8)), haar(8)
    lattice = dataclasses.replace(lattice, open_offsets=300 * np.arange(8))
    program = sl.compensate(sl.compile_unitary(target, scheme="composite"), lattice)
    assert_close(played(program, lattice), target, 1e-6)


def test_a_readout_has_no_bias_on_uneven_bonds():
    lattice = sl.Calibration(4, **TIMING, tunnelling=[0.9, 1.1, 0.9])
    for program in sl.compile_readout(4, "neighbours").programs:
        assert_close(played(sl.compensate(program, lattice), lattice), replay(program), 1e-7)


def test_what_cannot_be_compensated():
    program, lattice = sl.compile_unitary(haar(3)), sl.Calibration(3, **TIMING)
    for call, message in (
        (lambda: sl.compensate(program, dataclasses.replace(lattice, crosstalk=0.6)), "too strong"),
        (lambda: sl.compensate(sl.Program(4), lattice), "shape"),
        (lambda: sl.compensate(program, lattice).then(program), "Join the programs first"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "kernel",
    [0.01, [[0, 0.004, 0.01, 0.02, 0.001], [0.002, 0.03, 1, 0, 0], [0, 0, 0.02, 0, 0.003]]],
)
def test_a_large_assembly_is_compensated_exactly(kernel):
    rng, shape = np.random.default_rng(0), (44, 47)
    lattice, target = real(shape, rng, crosstalk=kernel), np.zeros(shape)
    target[12:32, 12:32] = 1
    for _ in range(2):  # the second finds the lattice's cells remembered
        program = sl.compile_assembly(rng.random(shape) < 0.5, target, scheme="composite")
        state = np.exp(2j * np.pi * rng.random(program.sites))
        found = sl.simulate(
            sl.compensate(program, lattice), state, noise=sl.NoiseModel(calibration=lattice)
        )
        assert_close(found, sl.simulate(program, state), 1e-6)
