import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import SCHEMES, assert_close, generators, haar, hermitian
from tests.pennylane_plugin.circuits import (
    ALL_GATES,
    assert_like_default_qubit,
    hopping,
    random_gate,
    run,
)

LABELS = ["a", 3, "aux", 0, 7]


def amplitudes_after(wires, operations):
    return run(qml.device("superlattice.sim", wires=wires), operations, [ps.amplitudes()])


def spread(wires):
    return ps.ModeState(haar(len(wires), 9)[0], wires)


@given(generators, st.sampled_from(SCHEMES), st.booleans())
def test_random_circuits_on_any_labels(rng, scheme, loaded):
    gates = [random_gate(rng, LABELS, ALL_GATES) for _ in range(rng.integers(10))]
    if loaded:
        gates.insert(0, qml.X(LABELS[rng.integers(5)]))
    assert_like_default_qubit(LABELS, [*gates, qml.GlobalPhase(0.3)], scheme=scheme)


def test_mode_unitary_is_u_and_not_its_transpose():
    columns = [amplitudes_after(5, [qml.X(j), ps.ModeUnitary(haar(5), range(5))]) for j in range(5)]
    assert_close(np.transpose(columns), haar(5))


class ByMatrix(qml.operation.Operation):
    @staticmethod
    def compute_matrix(angle):
        return np.diag([1, np.exp(1j * angle), 1, 1j]) @ qml.SISWAP.compute_matrix()


class ByCnots(qml.operation.Operation):
    @staticmethod
    def compute_decomposition(angle, wires):
        return [qml.GlobalPhase(0.2), qml.CNOT(wires), qml.CRY(angle, wires[::-1]), qml.CNOT(wires)]


class ByGenerator(qml.operation.Operation):
    def generator(self):
        first, last = self.wires[0], self.wires[-1]
        return qml.X(first) @ qml.X(last) + qml.Y(first) @ qml.Y(last)


@pytest.mark.parametrize(
    "gate",
    [
        ByMatrix(0.3, [3, 1]),
        ByCnots(0.3, [3, 1]),
        qml.QubitUnitary(scipy.linalg.block_diag(1j, haar(2), -1), [2, 0]),
        qml.adjoint(qml.QubitUnitary(scipy.linalg.block_diag(1j, haar(2), -1), [2, 0])),
        qml.DiagonalQubitUnitary(np.exp(1j * np.arange(8)), [2, 0, 1]),
        qml.pow(qml.SWAP([0, 3]), 0.5),
        qml.pow(qml.SingleExcitation(0.4, [0, 3]), -1.5),
        qml.pow(qml.adjoint(qml.Permute([1, 2, 0], [0, 1, 2])), 2),
        qml.ctrl(qml.SingleExcitation(0.4, [1, 2]), 0, control_values=[0]),
        qml.prod(qml.S(1), qml.ISWAP([1, 2])),
        qml.PauliRot(0.3, "ZIZ", [0, 1, 2]),
        qml.MultiRZ(0.3, range(10)),
        qml.adjoint(qml.MultiRZ(0.3, range(10))),
        qml.FermionicSingleExcitation(0.7, wires=range(9, -1, -1)),
        qml.FermionicDoubleExcitation(0.7, wires1=[0, 1], wires2=[2, 3]),
        qml.exp(qml.X(0) @ qml.X(2) + qml.Y(0) @ qml.Y(2), 0.3j),
        qml.adjoint(ps.GlobalX(0.3, 1, range(10))),
        qml.Barrier([0, 1]),
    ],
    ids=lambda gate: gate.name,
)
def test_gates_are_judged_by_what_they_do(gate):
    assert_like_default_qubit(10, [spread(range(10)), gate])


def test_a_wide_operator_with_only_a_generator():
    final = amplitudes_after(60, [qml.X(0), ByGenerator(0.3, range(60))])
    assert_close(final[[0, 59]], [np.cos(0.6), 1j * np.sin(0.6)])


@pytest.mark.parametrize(
    "template",
    [
        qml.GateFabric(np.full((2, 1, 2), 0.3), range(4), np.array([0, 1, 0, 0]), include_pi=True),
        qml.AllSinglesDoubles(
            [0.1, 0.2], range(4), np.array([1, 0, 0, 0]), [[0, 2]], [[0, 1, 2, 3]]
        ),
        qml.BasisEmbedding(2, range(4)),
        qml.ParticleConservingU1(np.full((2, 3, 2), 0.3), range(4), np.array([0, 1, 0, 0])),
        qml.ParticleConservingU2(np.full((2, 7), 0.3), range(4), np.array([0, 1, 1, 0])),
        qml.UCCSD(np.array([0.2]), range(4), [[0, 1, 2]], init_state=np.array([1, 1, 0, 0])),
    ],
    ids=lambda template: template.name,
)
def test_templates(template):
    assert_like_default_qubit(4, [template])


@pytest.mark.parametrize("size", range(2, 7))
@pytest.mark.parametrize("kind", ["complex", "rotation", "reflection"])
@pytest.mark.parametrize("atoms", [1, 2])
def test_basis_rotation(size, kind, atoms):
    matrix = scipy.stats.special_ortho_group.rvs(size, random_state=size)
    matrix = haar(size) if kind == "complex" else matrix if kind == "rotation" else matrix[:, ::-1]
    if kind == "reflection":
        matrix[0] *= -np.sign(np.linalg.det(matrix))
    for start in range(size - atoms + 1):
        loading = [qml.X(start + atom) for atom in range(atoms)]
        rotation = qml.BasisRotation(wires=range(size), unitary_matrix=matrix)
        assert_like_default_qubit(size, [*loading, rotation])


@pytest.mark.parametrize("matrix", [np.diag([1, 1j, -1]), np.eye(3, dtype=complex)[[1, 2, 0]]])
def test_basis_rotation_where_default_qubit_fails(matrix):
    rotation = qml.BasisRotation(wires=range(3), unitary_matrix=matrix)
    assert_close(amplitudes_after(3, [qml.X(1), rotation]), matrix.T[:, 1])


def chain(sites, periodic=False):
    pairs = [(i, (i + 1) % sites) for i in range(sites - (not periodic))]
    terms = [(0.3 + 0.1 * i) * (p(i) @ p(j)) for i, j in pairs for p in (qml.X, qml.Y)]
    return qml.sum(*terms, 0.4 * qml.Z(1), 0.2 * qml.I(0))


@pytest.mark.parametrize(
    ("hamiltonian", "atoms"),
    [
        (chain(5), 2),
        (chain(5, periodic=True) + 0.7 * qml.Z(0) @ qml.Z(3), 1),
        (hopping(hermitian(4).real), 3),
        (hopping(np.diag([1 + 1j, 0, 2j], 1) + np.diag([1 - 1j, 0, -2j], -1)), 2),
    ],
)
@pytest.mark.parametrize(
    "evolve",
    [
        lambda h: qml.evolve(h, 0.7),
        lambda h: qml.adjoint(qml.evolve(h, 0.7)),
        lambda h: qml.ApproxTimeEvolution(h, 0.7, 3),
        lambda h: qml.adjoint(qml.TrotterProduct(h.simplify(), 0.7, n=2)),
        *(lambda h, k=k: qml.TrotterProduct(h.simplify(), 0.7, n=2, order=k) for k in (1, 2, 4)),
    ],
)
def test_evolution(hamiltonian, atoms, evolve):
    start = [*map(qml.X, range(atoms)), ps.ModeUnitary(haar(5), range(5))]
    gate = evolve(hamiltonian)
    exact = qml.QubitUnitary(qml.matrix(gate), gate.wires)
    expected = run(qml.device("default.qubit", wires=5), [*start, exact], [qml.state()])
    assert_close(
        run(qml.device("superlattice.sim", wires=5), [*start, gate], [qml.state()]), expected
    )


def test_evolution_on_300_wires():
    terms = [0.5 * (p(i) @ p(i + 1)) for i in range(299) for p in (qml.X, qml.Y)]
    final = amplitudes_after(300, [qml.X(150), qml.evolve(qml.sum(*terms), 20.0)])
    distances = np.arange(300) - 150
    assert_close(final, (-1j) ** distances * scipy.special.jv(distances, 40))


@pytest.mark.parametrize(
    "operations",
    [
        [qml.StatePrep(np.array([0, 0.6, 0.8j, 0]), [3, 1])],
        [qml.StatePrep(np.array([0, 0, 0, 1j]), [3, 1])],
        [qml.StatePrep(scipy.sparse.csr_matrix([[0, 0.6, 0.8, 0]]), [0, 1])],
        [spread([3, 0, 2])],
        [qml.BasisState(np.array([0, 1]), [2, 0]), qml.S(0)],
        [qml.RZ(0.3, 0), qml.SingleExcitation(1.0, [0, 1]), qml.X(0)],
        [qml.X(1), qml.X(1), qml.X(2)],
        [qml.X(0) @ qml.X(1), qml.adjoint(qml.X(3))],
        [qml.X(0), qml.ISWAP([0, 1]), qml.T(2), qml.X(2), qml.SISWAP([1, 2])],
    ],
)
def test_loading(operations):
    assert_like_default_qubit(4, operations)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (qml.Hadamard(0), "Hadamard.*number of atoms.*superlattice.qudit"),
        (qml.CNOT([0, 1]), "CNOT.*number of atoms"),
        (qml.RX(0.1, 2), "RX.*number of atoms"),
        (qml.Y(1), "PauliY.*number of atoms"),
        (qml.X(1), "PauliX on site 1.*Load all atoms at the start"),
        (qml.BasisState(np.array([1]), [0]), "BasisState.*cannot be reset"),
        (qml.StatePrep(np.array([0.6, 0.8]), [2]), "StatePrep.*neither"),
        (qml.evolve(qml.X(0) @ qml.X(1), 0.1), "Evolution.*XX and YY"),
        (
            qml.TrotterProduct(qml.sum(*chain(3)[0:4:2], *chain(3)[1:4:2]), 0.1),
            "next to each other",
        ),
        (qml.BitFlip(0.1, 0), "NoiseModel"),
        (ps.GlobalX(0.1, 0, [0, 1]), "GlobalX is global"),
        (ps.GlobalX(0.1, 0, range(3), axis=1), "only axis 0"),
        (ps.ModeUnitary(haar(3).round(4), range(3)), "nearest_unitary"),
        (qml.QubitUnitary(np.diag([1, 2]), 0), "not unitary"),
        (qml.RZ(np.nan, 0), "RZ must be finite"),
        (ps.LocalZ(np.array([np.nan]), 0), "LocalZ must be finite"),
    ],
)
def test_refusals(gate, message):
    with pytest.raises(DeviceError, match=message):
        amplitudes_after(3, [qml.X(0), qml.SISWAP([0, 1]), gate])


@pytest.mark.parametrize(("reset", "message"), [(True, "reset"), (False, "mid-circuit")])
@pytest.mark.parametrize("shots", [None, 10])
def test_mid_circuit_measurements(reset, message, shots):
    @qml.qnode(qml.device("superlattice.sim", wires=2), shots=shots)
    def circuit():
        qml.cond(qml.measure(0, reset=reset), qml.S)(1)
        return qml.expval(qml.Z(1))

    with pytest.raises(DeviceError, match=f"{message}.*superlattice.qudit"):
        circuit()


@pytest.mark.parametrize("gate", [qml.QFT(range(30)), qml.PauliRot(0.3, "X" * 30, range(30))])
def test_a_wide_refusal_names_what_the_user_wrote(gate):
    with pytest.raises(DeviceError, match=f"{gate.name}.*number of atoms"):
        amplitudes_after(30, [gate])


def test_a_matrix_must_fit_its_wires():
    with pytest.raises(ValueError, match=r"3 wires needs a square matrix of shape \(3, 3\)"):
        ps.ModeUnitary(np.eye(8), range(3))
    with pytest.raises(ValueError, match="needs 4 wires"):
        ps.NativeProgram(sl.Program(4), range(3))
