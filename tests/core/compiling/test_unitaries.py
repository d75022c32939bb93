import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import SCHEMES, assert_close, generators, haar, hermitian, replay, z_angles

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("size", [*range(1, 19), 31, 32, 33, 57])
def test_haar_unitaries_are_exact_at_depth_n(size, scheme):
    unitary = haar(size, size)
    program = sl.compile_unitary(unitary, scheme=scheme)
    assert_close(replay(program), unitary, 1e-12)
    assert program.resources.depth == (size if size > 2 else size - 1)
    assert program.resources.cells == size * (size - 1) // 2
    assert ((z_angles(program) >= 0) & (z_angles(program) < 2 * np.pi)).all()


@pytest.mark.parametrize("size", [384, 417, 600])
def test_sizes_that_use_threads(size):
    unitary = haar(size)
    assert_close(sl.compile_unitary(unitary).unitary(), unitary, 1e-12)


@pytest.mark.parametrize("time", [1e-2, 1e-7, 1e-13])
@pytest.mark.parametrize("order", [1, -1])
def test_long_runs_of_nearly_idle_or_nearly_swapping_cells(time, order):
    unitary = scipy.linalg.expm(1j * time * hermitian(90))[::order]
    assert_close(replay(sl.compile_unitary(unitary)), unitary, 1e-12)


@given(generators, st.integers(2, 40))
def test_cells_of_very_different_angles(rng, size):
    unitary = np.diag(np.exp(1j * rng.normal(size=size)))
    for site in rng.integers(size - 1, size=rng.integers(size**2)):
        angle = rng.choice([0, np.pi / 2]) + rng.choice([0, 1]) * 10 ** rng.uniform(-16, 0)
        unitary[site : site + 2] = rotation(angle) * [1, 1j] @ unitary[site : site + 2]
    # A closing phase below 1e-12 turns gets no light.
    assert_close(replay(sl.compile_unitary(unitary)), unitary, 2 * np.pi * 1e-12 + 1e-13)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "matrix",
    [
        np.eye(4),
        np.eye(9)[::-1],
        np.diag([1, 1j, -1]),
        scipy.linalg.block_diag(HADAMARD, np.eye(3)),
        np.eye(5, dtype=int)[[1, 0, 4, 2, 3]],
        np.eye(3, dtype=bool),
        (1 + 1e-12) * np.eye(3),
        rotation(1e-9),
        rotation(np.pi / 2 - 1e-9),
        sl.targets.dft(16),
        sl.targets.evolution(sl.targets.hopping(40), 0.01),
    ],
)
def test_awkward_matrices(matrix, scheme):
    assert_close(replay(sl.compile_unitary(matrix, scheme=scheme)), matrix, 2e-12)


@given(generators, st.integers(2, 14), st.sampled_from(SCHEMES))
def test_sparse_products_of_special_gates(rng, size, scheme):
    unitary = np.diag(1j ** rng.integers(4, size=size))
    for _ in range(rng.integers(12)):
        pair = rng.choice(size, 2, replace=False)
        angle = rng.choice([np.pi / 2, np.pi / 4, 1e-7, 1e-13, rng.normal()])
        unitary[pair] = rotation(angle) @ unitary[pair]
    program = sl.compile_unitary(unitary, scheme=scheme)
    assert_close(replay(program), unitary)
    assert program.resources.depth <= size


def test_layers_are_the_papers_sequence():
    instructions = sl.compile_unitary(haar(5)).instructions
    assert [type(pulse) for pulse in instructions] == [sl.LocalZ, sl.GlobalX] * 10 + [sl.LocalZ]
    assert [pulse.angle for pulse in instructions[1::2]] == [np.pi / 2, 3 * np.pi / 2] * 5


def test_a_diagonal_has_depth_zero():
    assert sl.compile_unitary(np.diag(np.exp(1j * np.arange(50)))).resources.depth == 0
    assert sl.compile_unitary(np.eye(7)).instructions == ()


@pytest.mark.parametrize("site", [0, 1, 48, 49, 98])
def test_one_beam_splitter_has_depth_one_and_little_light(site):
    unitary = np.eye(100, dtype=complex)
    unitary[site : site + 2, site : site + 2] = haar(2)
    resources = sl.compile_unitary(unitary).resources
    assert (resources.depth, resources.cells) == (1, 1)
    assert resources.local_z <= 6


def test_parallel_beam_splitters_share_a_layer():
    unitary = scipy.linalg.block_diag(1, *(haar(2, seed) for seed in range(10)))
    assert sl.compile_unitary(unitary).resources.depth == 1


@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix],
)
def test_other_containers_give_the_same_program(convert):
    unitary = haar(6)
    assert sl.compile_unitary(convert(unitary)) == sl.compile_unitary(unitary)


def test_the_input_is_left_alone():
    unitary = haar(9)
    first = sl.compile_unitary(unitary)
    assert unitary.flags.writeable
    assert np.array_equal(unitary, haar(9))
    unitary.flags.writeable = False
    assert sl.compile_unitary(unitary) == first


def test_the_tolerance_follows_the_dtype():
    single = haar(40).astype(np.complex64)
    assert_close(sl.compile_unitary(single).unitary(), single, 1e-6)
    with pytest.raises(ValueError, match="not unitary"):
        sl.compile_unitary(single.astype(complex))


@given(generators, st.integers(1, 40))
def test_one_wrong_entry_is_caught(rng, size):
    unitary = haar(size, rng)
    unitary[tuple(rng.integers(size, size=2))] += 1e-8 * unitary[0, 0] / abs(unitary[0, 0])
    if np.abs(unitary.conj().T @ unitary - np.eye(size)).max() > 1e-10:
        with pytest.raises(ValueError, match="not unitary"):
            sl.compile_unitary(unitary)


def test_a_rounded_matrix_is_sent_to_nearest_unitary():
    rounded = haar(8).round(4)
    with pytest.raises(ValueError, match=r"\de-0[45].*nearest_unitary"):
        sl.compile_unitary(rounded)
    assert_close(sl.compile_unitary(sl.nearest_unitary(rounded)).unitary(), haar(8), 2e-4)
    with pytest.raises(ValueError, match="singular"):
        sl.nearest_unitary(np.ones((3, 3)))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((2, 3)), r"square.*\(2, 3\)"),
        ([1, 0], "square"),
        (1.0, "square"),
        (np.empty((0, 0)), "non-empty"),
        ([[1, 0], [0]], "rectangular"),
        ([[np.nan, 0], [0, 1]], r"NaN.*\[0, 0\]"),
        ([[1, 0], [0, np.inf]], "infinite"),
        (2 * np.eye(3), r"3\.00e\+00"),
        (1e200 * np.ones((3, 3)), "not unitary"),
        (np.zeros((3, 3)), "not unitary"),
        ("identity", "numbers"),
        (None, "numbers"),
        (np.broadcast_to(0.0, (10**6, 10**6)), "limit of 8192"),
        (scipy.sparse.eye_array(10**6), "limit of 8192"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        sl.compile_unitary(matrix)


def test_unknown_scheme():
    with pytest.raises(ValueError, match="'z2x2', 'robust'"):
        sl.compile_unitary(np.eye(2), scheme="fast")


@given(generators, st.integers(1, 5), st.integers(1, 5), st.sampled_from(SCHEMES))
def test_separable_is_the_kronecker_product(rng, rows, columns, scheme):
    vertical, horizontal = haar(rows, rng), haar(columns, rng)
    program = sl.compile_separable(vertical, horizontal, scheme=scheme)
    assert program.shape == (rows, columns)
    assert program.resources.depth <= rows + columns
    assert_close(replay(program), np.kron(vertical, horizontal))


def test_the_2d_dft_has_depth_2l():
    program = sl.compile_separable(*[sl.targets.dft(12)] * 2)
    image = haar(144)[0].reshape(12, 12)
    expected = np.fft.fftshift(np.fft.ifft2(image, norm="ortho"))
    assert program.resources.depth == 24
    assert_close(sl.simulate(program, image.ravel()), expected.ravel())


def test_nearest_unitary_warns_when_it_moves_a_matrix_far():
    with warnings.catch_warnings(action="error"):
        sl.nearest_unitary(haar(50).round(2))
    with pytest.warns(UserWarning, match="imaginary part"):
        sl.nearest_unitary(haar(6).real)
