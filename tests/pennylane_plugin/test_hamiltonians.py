"""Hamiltonians as people write them: in any precision, with walls, projectors and matrices."""

import numpy as np
import pennylane as qml
import pytest
import scipy
from pennylane import X, Y, Z
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import assert_close
from tests.pennylane_plugin.circuits import assert_like_default_qubit, run
from tests.pennylane_plugin.test_gradients import by_differences, node


def hops(sites, periodic=False):
    bonds = [(site, (site + 1) % sites) for site in range(sites - 1 + periodic)]
    return qml.sum(*(pauli(i) @ pauli(j) for i, j in bonds for pauli in (X, Y)))


def occupations(sites, operations, **options):
    return run(
        qml.device("superlattice.sim", wires=sites, **options), operations, [ps.occupations()]
    )


def spread(matrix, loaded):
    return (abs(scipy.linalg.expm(-1j * matrix)) ** 2)[:, loaded].sum(axis=1)


@pytest.mark.parametrize("kind", [np.float32, np.float16, lambda x: float(np.float32(x))])
@pytest.mark.parametrize(
    "flip",
    [
        lambda pi: qml.RX(pi, 0),
        lambda pi: qml.Rot(0.1, pi, 0.2, 0),
        lambda pi: qml.evolve(Y(0), pi / 2),
        lambda pi: qml.PauliRot(pi, "XZ", [0, 1]),
        lambda pi: qml.adjoint(qml.RY(-pi, 0)),
    ],
)
def test_pi_in_any_precision_loads_an_atom(flip, kind):
    assert_close(occupations(2, [flip(kind(np.pi))]), [1, 0], 1e-5)
    with pytest.raises(DeviceError, match="number of atoms"):
        occupations(2, [flip(kind(3.1))])


def test_single_precision_excuses_only_its_own_rounding():
    single = np.float32(0.3)
    for gates in (
        [qml.IsingXX(single, [0, 1]), qml.IsingYY(0.3, [0, 1])],
        [qml.evolve(single * (X(0) @ X(1)) + 0.3 * (Y(0) @ Y(1)), 0.5)],
    ):
        assert_close(occupations(2, [X(0), *gates])[1], np.sin(0.3) ** 2, 1e-6)
    flip = qml.QubitUnitary(qml.RX.compute_matrix(float(np.float32(np.pi))).astype("complex64"), 0)
    assert_close(occupations(1, [flip]), [1])
    for angle in (np.pi + 1e-8, np.float32(1e7)):
        with pytest.raises(DeviceError, match="number of atoms"):
            occupations(1, [qml.RX(angle, 0)])


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("word", [Z(0) @ Z(1), X(1), X(0) @ X(2)], ids=str)
def test_a_rounding_residue_is_no_term(word, unit):
    def circuit(time, weight):
        X(0), X(2), qml.evolve(unit * (hops(3) + weight * word), time[0] / unit)
        return ps.occupations()

    qnode, residue, time = node(circuit, wires=3), 0.1 + 0.2 - 0.3, qml.numpy.array([0.7])
    assert_close(qnode(time, residue), spread(1.4 * sl.targets.hopping(3), [0, 2]))
    expected = by_differences(lambda time: qnode(time, 0.0), time)
    assert_close(qml.jacobian(qnode)(time, residue), expected, 1e-8)
    with pytest.raises(DeviceError, match="not supported"):
        qnode(time, 1e-6)


@pytest.mark.parametrize("sites", [3, 12])
@pytest.mark.parametrize("form", ["projector", "hermitian", "sparse", "one sparse matrix"])
def test_projectors_and_matrices_evolve(form, sites):
    number = np.diag([0.0, 1])
    trap = {
        "projector": qml.Projector([1], [1]),
        "hermitian": qml.Hermitian(number, 1),
    }.get(form) or qml.SparseHamiltonian(scipy.sparse.csr_matrix(number), 1)
    hamiltonian = hops(sites) + 0.8 * trap
    if form == "one sparse matrix":
        hamiltonian = qml.SparseHamiltonian(
            (hops(sites) - 0.4 * Z(1)).sparse_matrix(), range(sites)
        )
    matrix = -2 * sl.targets.hopping(sites) + np.diag(0.8 * (np.arange(sites) == 1))
    found = occupations(sites, [X(0), X(2), qml.evolve(hamiltonian, 0.3)])
    assert_close(found, spread(0.3 * matrix, [0, 2]))


def test_interacting_projectors_and_matrices_are_right_for_one_atom():
    pair = qml.Projector([1], [0]) @ qml.Projector([0], [9])
    for hamiltonian in (
        hops(10) + 2 * pair,
        hops(10) + qml.Projector(np.eye(9, dtype=int)[1], range(9)),
    ):
        gate = qml.QubitUnitary(
            scipy.linalg.expm(-0.4j * qml.matrix(hamiltonian, range(10))), range(10)
        )
        found, expected = (
            occupations(10, [X(0), op]) for op in (qml.evolve(hamiltonian, 0.4), gate)
        )
        assert_close(found, expected)
    swap = qml.SparseHamiltonian(scipy.sparse.csr_matrix(qml.SWAP.compute_matrix()), [0, 1])
    assert_close(occupations(3, [X(0), X(2), qml.evolve(swap, np.pi / 2)]), [0, 1, 1])
    assert_like_default_qubit(3, [X(0), qml.SISWAP([0, 1])], [qml.expval(swap)])


@pytest.mark.parametrize("statistics", ["bosons", "distinguishable"])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_bosons_need_no_strings(statistics, as_matrix):
    ring = qml.Hermitian(qml.matrix(hops(4, True)), range(4)) if as_matrix else hops(4, True)
    operations = [X(0), X(2), qml.evolve(ring, 0.7)]
    expected = spread(1.4 * sl.targets.hopping(4, periodic=True), [0, 2])
    assert_close(occupations(4, operations, statistics=statistics), expected)
    with pytest.raises(DeviceError, match="Jordan-Wigner"):
        occupations(4, operations)
    with pytest.raises(DeviceError, match="each atom alike"):
        occupations(4, [X(0), X(2), qml.evolve(hops(4) + Z(0) @ Z(1))], statistics=statistics)


@pytest.mark.parametrize("wall", [1e12, 1e20])
def test_a_wall_hides_nothing(wall):
    def circuit(x):
        X(1), qml.evolve(qml.s_prod(x[0], hops(4)) + wall * Z(0), x[1])
        return ps.occupations()

    def without(x):
        return np.r_[0, spread(2 * x[0] * x[1] * sl.targets.hopping(3), [0])]

    qnode, point = node(circuit), qml.numpy.array([0.5, 1.25])
    assert_close(qnode(point), without(point))
    assert_close(qml.jacobian(qnode)(point), by_differences(without, point), 1e-8)
    with pytest.raises(DeviceError, match="number of atoms"):
        occupations(12, [qml.evolve(hops(12) + wall * Z(0) + X(5))])
    with pytest.raises(DeviceError, match="not unitary"):
        occupations(4, [qml.evolve(hops(4) + wall * Z(0) + 0.1j * Z(1))])


def test_a_shift_rule_is_refused_beside_a_wall():
    def circuit(time):
        X(1), qml.evolve(hops(3) + 1e10 * Z(0), time)
        return qml.expval(Z(1))

    with pytest.raises(DeviceError, match="adjoint"):
        qml.grad(node(circuit, diff_method="parameter-shift"))(qml.numpy.array(0.3))
