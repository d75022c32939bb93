import networkx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import superlattice as sl
from superlattice import targets
from tests.oracles import assert_close, hermitian


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8, 13, 16, 30])
def test_fourier_transforms(size):
    plain = np.fft.ifft(np.eye(size), norm="ortho")
    assert_close(targets.dft(size, centered=False), plain, 1e-14)
    assert_close(targets.dft(size), np.fft.fftshift(plain, axes=0), 1e-14)
    assert_close(targets.inverse_dft(size) @ targets.dft(size), np.eye(size))
    assert_close(targets.fractional_dft(size, 0), np.eye(size))
    assert_close(targets.fractional_dft(size, 1), plain)
    product = targets.fractional_dft(size, 0.3) @ targets.fractional_dft(size, -1.1)
    assert_close(product, targets.fractional_dft(size, -0.8))


@pytest.mark.parametrize("degree", range(4))
def test_hermite_gauss_functions_are_nearly_eigenvectors_of_the_fractional_dft(degree):
    x = np.fft.fftfreq(128) * np.sqrt(2 * np.pi * 128)
    mode = np.polynomial.Hermite.basis(degree)(x) * np.exp(-(x**2) / 2)
    overlap = mode @ targets.fractional_dft(128, 0.4) @ mode / (mode @ mode)
    assert_close(overlap, np.exp(0.2j * np.pi * degree), 1e-3)


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.csr_array, np.ndarray.tolist])
def test_evolution(convert):
    for hamiltonian in (hermitian(7), 1 - np.eye(4, dtype=int)):
        expected = scipy.linalg.expm(-0.7j * hamiltonian)
        assert_close(targets.evolution(convert(hamiltonian), 0.7), expected)


def test_a_size_of_a_narrow_integer_type():
    assert_close(targets.fractional_dft(np.uint8(255), 0.5), targets.fractional_dft(255, 0.5))


def test_hopping():
    assert_close(targets.hopping(4, [1, 2]), -scipy.linalg.toeplitz([0, 1, 2, 0]))
    for size in (3, 4, 16):
        k = 2 * np.pi * np.arange(size) / size
        energies = np.linalg.eigvalsh(targets.hopping(size, [1, 2], periodic=True))
        assert_close(energies, np.sort(-2 * np.cos(k) - 4 * np.cos(2 * k)))


def test_tree_like():
    assert_close(targets.tree_like(8, 1)[0], -np.array([0, 1, 2, 0, 4, 0, 2, 1]) / 4)
    assert_close(targets.tree_like(8, -1)[1], -np.array([4, 0, 4, 2, 0, 1, 0, 2]) / 4)
    assert_close(targets.tree_like(1), [[0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: targets.evolution([[0, 1], [0, 0]], 1), r"not Hermitian: entry \[0, 1\]"),
        (lambda: targets.evolution([[0, 1e-20], [0, 0]], 1), "not Hermitian"),
        (lambda: targets.evolution(np.eye(2), 1j), "time must be"),
        (lambda: targets.dft(0), "at least 1"),
        (lambda: targets.dft(2.5), "integer"),
        (lambda: targets.dft(10**6), "limit"),
        (lambda: targets.fractional_dft(4, np.nan), "order"),
    ],
)
def test_bad_targets(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("size", [5, 8])
def test_the_centred_fractional_transform(size):
    assert_close(sl.targets.fractional_dft(size, 1, centered=True), sl.targets.dft(size))


def test_a_graph_as_a_hamiltonian():
    graph = networkx.Graph([(2, 0, {"weight": 3.0}), (0, 1)])
    adjacency = np.array([[0, 1, 3], [1, 0, 0], [3, 0, 0]])
    assert_close(sl.targets.evolution(graph, 0.4), scipy.linalg.expm(-0.4j * adjacency))
