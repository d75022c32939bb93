import numpy as np
import pytest
import scipy
from hypothesis import given, settings

import superlattice as sl
from tests.examples import assert_within, disordered, evolved
from tests.oracles import assert_close, generators, hermitian


def rotating(static, energies):
    """A drive that is ``static`` in a rotating frame, and its unitary in closed form."""

    def drive(time):
        frame = scipy.sparse.diags_array(np.exp(-1j * energies * time))
        return frame @ static @ frame.conj()

    def unitary(time):
        inside = scipy.sparse.csr_array(static).toarray() - np.diag(energies)
        return np.exp(-1j * energies * time)[:, None] * evolved(inside, time)

    return drive, unitary


@pytest.mark.parametrize(
    ("shape", "time"), [((5,), -2.0), ((2, 3), 3.0), ((300,), 4.0), ((3,), 0.0)]
)
def test_a_smooth_drive(shape, time):
    sites = int(np.prod(shape))
    static = disordered(sites) if sites > 10 else hermitian(sites)
    drive, unitary = rotating(static, np.random.default_rng(0).uniform(-3, 3, sites))
    assert_close(sl.compile_evolution(drive, time, shape=shape).unitary(), unitary(time), 1e-8)


@settings(max_examples=5)
@given(generators)
def test_steps_kinks_and_a_short_kick(rng):
    first, second, kick = (hermitian(3, rng) for _ in range(3))
    step, start = rng.uniform(0.1, 0.4), rng.uniform(0.5, 0.9)

    def drive(time):
        if start <= time < start + 0.002:
            return 300 * kick
        return abs(time - 0.05) * first if time < step else second

    expected = evolved(first, (0.05**2 + (step - 0.05) ** 2) / 2)
    for matrix, time in ((second, start - step), (kick, 0.6), (second, 0.998 - start)):
        expected = evolved(matrix, time) @ expected
    assert_close(sl.compile_evolution(drive, 1).unitary(), expected, 1e-8)


def test_a_driven_ring_is_compiled_as_a_whole():
    ring = sl.targets.hopping(40, periodic=True)
    drive, unitary = rotating(ring, 2 * np.pi * (np.arange(40) % 2))
    sites = sl.find_layout(ring)
    program, order = (
        sl.compile_evolution(drive, 1, layout=sites, max_infidelity=1e-4),
        np.argsort(sites),
    )
    assert program.resources.depth <= 14
    assert_within(program, unitary(1)[np.ix_(order, order)], 1e-4)


def test_a_drive_in_single_precision():
    matrix = sl.targets.hopping(4)
    program = sl.compile_evolution(lambda time: np.float32(np.cos(time) * matrix), 2)
    assert_close(program.unitary(), evolved(matrix, np.sin(2)), 1e-6)


@pytest.mark.parametrize(
    ("drive", "message"),
    [
        (lambda time: np.array([[0, 1], [1 + (0.3 < time < 0.4), 0]]), "time 0.3.*Hermitian"),
        (lambda time: np.eye(2 + (time > 0.5)), "2 sites at first"),
        (lambda time: np.eye(2) * (np.nan if time > 0.5 else 1), "time 0.5.*(NaN|finite)"),
        (lambda time: scipy.sparse.eye_array(2) * (np.nan if time > 0.5 else 1), "(NaN|finite)"),
    ],
)
def test_bad_drives(drive, message):
    with pytest.raises(ValueError, match=message):
        sl.compile_evolution(drive, 1)
