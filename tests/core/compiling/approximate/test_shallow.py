import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import superlattice as sl
from superlattice.compiling.approximate import rules
from superlattice.linear_algebra.exponentials import exponential
from superlattice.linear_algebra.matrices import dense
from tests.examples import assert_within, disordered, evolved
from tests.oracles import (
    assert_close,
    errors_of,
    generators,
    haar,
    hofstadter,
    permutation_matrix,
    replay,
)


@pytest.mark.parametrize(
    ("hamiltonian", "time", "shape", "bound", "depth"),
    [
        (sl.targets.hopping(400), 1, None, 1e-6, 12),
        (disordered(100).toarray(), 1, None, 1e-6, 12),
        (sl.targets.hopping(60, [1, 2]), 1.5, None, 1e-4, 40),
        (hofstadter(8, 8), 1, (8, 8), 1e-4, 30),
        (hofstadter(5, 6) + np.diag(np.cos(np.arange(30) ** 2)), 0.2, (5, 6), 1e-10, 40),
    ],
)
def test_evolution_within_a_bound(hamiltonian, time, shape, bound, depth):
    program = sl.compile_evolution(hamiltonian, time, shape=shape, max_infidelity=bound)
    assert_within(program, evolved(hamiltonian, time), bound)
    assert program.resources.depth <= depth


@settings(max_examples=15)
@given(
    generators,
    st.sampled_from([(1,), (2,), (7,), (1, 3), (2, 3)]),
    st.sampled_from([0.3, 1e-2, 1e-5]),
)
def test_the_bound_holds_for_any_matrix(rng, shape, bound):
    sites = int(np.prod(shape))
    target = scipy.linalg.fractional_matrix_power(haar(sites, rng), rng.choice([0.02, 1]))
    program = sl.compile_unitary(target, shape=shape, max_infidelity=bound)
    assert_within(program, target, bound)
    assert program.resources.depth <= sl.compile_unitary(target, shape=shape).resources.depth


def test_a_defect_that_the_mean_would_hide():
    target = evolved(sl.targets.hopping(200), 0.02)
    target[100:104] = haar(4) @ target[100:104]
    assert_within(sl.compile_unitary(target, max_infidelity=0.02), target, 0.02)


def test_a_limit_on_depth():
    target = evolved(sl.targets.hopping(24), 1)
    programs = [sl.compile_unitary(target, max_depth=depth) for depth in (0, 2, 4, 6, 24)]
    assert [program.resources.depth for program in programs] == [0, 2, 4, 6, 24]
    errors = [errors_of(program.unitary(), target)[0] for program in programs]
    assert errors == sorted(errors, reverse=True)
    assert errors[3] < 1e-4
    assert programs[2] == sl.compile_unitary(target, max_depth=4)
    with pytest.raises(ValueError, match=f"reached an infidelity of {errors[2]:.1g}"[:-1]):
        sl.compile_unitary(target, max_depth=4, max_infidelity=1e-8)
    assert sl.compile_unitary(target, max_depth=9, max_infidelity=1e-3).resources.depth < 7


@pytest.mark.parametrize("options", [{"max_infidelity": 1}, {"max_depth": -1}, {"shape": (2, 3)}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sl.compile_evolution(sl.targets.hopping(4), 1, **options)


def test_a_chain_beyond_the_dense_limit():
    hamiltonian, state = disordered(9000), np.exp(1j * np.arange(9000) ** 2.0) / np.sqrt(9000)
    expected = scipy.sparse.linalg.expm_multiply(-0.1j * hamiltonian.tocsr(), state)
    assert_close(sl.simulate(sl.compile_evolution(hamiltonian, 0.1), state), expected)
    rough = sl.compile_evolution(hamiltonian, 0.1, max_infidelity=1e-3)
    error = sl.infidelity(rough, target=exponential(hamiltonian.tocsr(), 0.1)).mean
    assert error == pytest.approx(
        1 - abs(np.vdot(expected, sl.simulate(rough, state))) ** 2, rel=0.1
    )
    assert (error <= 1e-3, rough.resources.depth) == (True, 2)
    with pytest.raises(ValueError, match="not Hermitian"):
        sl.compile_evolution(scipy.sparse.eye_array(9000, k=1), 1)


def test_infidelity_holds_approximation_and_noise_together():
    target = evolved(sl.targets.hopping(12), 1)
    program = sl.compile_unitary(target, max_depth=4)
    assert_close(sl.infidelity(program, target=target).mean, errors_of(replay(program), target)[0])
    leaky = replay(program, crosstalk=0.02)
    noise = sl.NoiseModel(crosstalk=0.02)
    assert_close(sl.infidelity(program, noise, target=target).mean, errors_of(leaky, target)[0])
    found = sl.infidelity(program, noise, target=target, states=np.eye(12)[3]).mean
    assert_close(found, 1 - abs(np.vdot(target[:, 3], leaky[:, 3])) ** 2)


def square(rows, columns):
    return scipy.sparse.kronsum(disordered(columns), sl.targets.hopping(rows))


@pytest.mark.parametrize("options", [{"max_infidelity": 1e-12}, {"max_depth": 66}])
def test_a_limit_is_never_deeper_than_the_exact_program_on_a_large_plane(options):
    hamiltonian, shape = square(33, 33), (33, 33)
    assert sl.compile_evolution(hamiltonian, 1, shape=shape, **options).resources.depth <= 66
    swaps = permutation_matrix(np.r_[1, 0, np.arange(2, 33 * 33)]) * np.exp(1j * np.arange(33 * 33))
    assert sl.compile_unitary(swaps, shape=shape, **options) == sl.compile_unitary(
        swaps, shape=shape
    )


@settings(max_examples=10)
@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from([0.2, 1e-3, 1e-9]))
def test_a_separable_evolution_is_two_chains_within_one_bound(rows, columns, bound):
    hamiltonian, shape = (
        square(rows, columns) if columns > 1 else sl.targets.hopping(rows),
        (rows, columns),
    )
    target = evolved(dense(hamiltonian), 0.6)
    for program in (
        sl.compile_evolution(hamiltonian, 0.6, shape=shape, max_infidelity=bound),
        sl.compile_unitary(target, shape=shape, max_infidelity=bound),
    ):
        assert_within(program, target, bound)
        assert program.resources.depth <= rows + columns


def test_two_chains_share_a_depth_and_need_no_matrix_of_the_plane():
    hamiltonian = square(12, 12)
    program = sl.compile_evolution(hamiltonian, 1, shape=(12, 12), max_depth=12)
    assert program.resources.depth == 12
    assert errors_of(program.unitary(), evolved(hamiltonian.toarray(), 1))[0] < 1e-3
    large = sl.compile_evolution(square(200, 200), 1, shape=(200, 200), max_infidelity=1e-3)
    assert large.resources.depth <= 12


def test_a_plane_that_is_slow_to_compile_exactly_still_gets_the_shallower_program():
    hamiltonian = scipy.sparse.csr_array(hofstadter(33, 33))
    rough = sl.compile_evolution(hamiltonian, 0.05, shape=(33, 33), max_infidelity=1e-3)
    assert rough.resources.depth <= 4
    assert_within(rough, evolved(hamiltonian.toarray(), 0.05), 1e-3)


def test_a_depth_beyond_the_effort_warns(monkeypatch):
    monkeypatch.setattr(rules, "EFFORT", 2e4)
    with pytest.warns(UserWarning, match="Only 5 of the 9 layers"):
        assert sl.compile_unitary(haar(20), shape=(4, 5), max_depth=9).resources.depth <= 5
