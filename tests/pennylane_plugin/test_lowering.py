import numpy as np
import pennylane as qml
import pytest
import scipy.integrate
import scipy.linalg
from pennylane import X, Y, Z
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
from superlattice.circuits import apparatus
from tests.oracles import assert_close, haar, hermitian
from tests.pennylane_plugin.circuits import assert_like_default_qubit, run

HOP = X(0) @ X(1) + Y(0) @ Y(1) + 0.5 * Z(0)
TWO_FERMIONS = [X(0), X(2), ps.ModeUnitary(haar(4), range(4))]


def string(letter, width):
    return letter + "Z" * (width - 2) + letter


@pytest.mark.parametrize(
    "operations",
    [
        [X(0), qml.IsingXX(0.4, [0, 1]), qml.T(3), qml.IsingYY(0.4, [0, 1])],
        [X(0), qml.evolve(X(0) @ X(1), 0.2), qml.IsingYY(0.4, [0, 1])],
        [qml.IsingXX(np.pi, [0, 1]), qml.SISWAP([1, 2])],
        [qml.RX(np.pi, 0), Y(2), qml.SISWAP([0, 1])],
        [X(0) @ Y(3) @ Z(1), qml.SISWAP([2, 3])],
        [qml.PauliRot(np.pi, "XZY", [0, 1, 3])],
        [qml.H(0), qml.CNOT([0, 1]), X(1), qml.SISWAP([1, 2])],
        [qml.H(1), Z(1), qml.H(1)],
        [*TWO_FERMIONS, *qml.SingleExcitation(0.7, [1, 2]).decomposition()],
        [*TWO_FERMIONS, qml.CZ([0, 1]), qml.IsingXY(0.3, [0, 2]), qml.CZ([0, 1])],
        [X(1), qml.SISWAP([0, 1]), X(0), qml.CSWAP([0, 1, 2]), X(0)],
        [X(0), qml.evolve(HOP, 0.6) @ qml.S(1)],
        [X(0), qml.s_prod(1j, qml.evolve(HOP, 0.6))],
        [X(0), qml.pow(qml.evolve(HOP, 0.6) @ qml.S(1), 0.3)],
        [X(0), qml.pow(qml.ISWAP([0, 1]), 1001)],
        [X(0), qml.evolve(qml.Hermitian(scipy.linalg.block_diag(1, hermitian(2), 3), [0, 1]), 0.4)],
        [X(0), qml.SISWAP([0, 2]), qml.ctrl(ps.ModeUnitary(haar(2), [0, 1]), 2, [0])],
        [X(0), qml.SISWAP([0, 2]), qml.ctrl(qml.evolve(HOP, 0.4), [2, 3], [1, 0])],
        [X(0), qml.SISWAP([0, 2]), qml.ctrl(qml.GlobalPhase(0.4), [2, 3], [0, 0])],
        [qml.Superposition(np.array([0.6, 0.8]), np.array([[1, 0, 0], [0, 1, 0]]), range(3), 3)],
        [qml.MottonenStatePreparation(np.array([0, 0.6, 0.8j, 0]), [2, 0])],
    ],
)
def test_pieces_wrappers_and_loading(operations):
    assert_like_default_qubit(4, operations)


def test_wide_pieces_and_controls():
    start = [X(0), X(4), ps.ModeUnitary(haar(10), range(10))]
    hop = [qml.PauliRot(0.3, string(letter, 10), range(10)) for letter in "XY"]
    assert_like_default_qubit(10, [*start, *hop])
    assert_like_default_qubit(10, [qml.PauliRot(np.pi, string("Y", 10), range(10))])
    for bit in (0, 1):
        rotation = ps.ModeUnitary(haar(9), range(1, 10))
        assert_like_default_qubit(10, [*start[1:], qml.ctrl(rotation, 0, [bit])])


def test_a_leading_reset():
    def circuit():
        X(1)
        for wire in range(2):
            qml.measure(wire, reset=True)
        X(0)
        return qml.probs()

    assert_close(qml.QNode(circuit, qml.device("superlattice.sim", wires=2))(), [0, 0, 1, 0])


def test_broadcasting_inside_wrappers():
    gate = qml.SingleExcitation(np.array([0.3, 0.5]), [0, 1])
    assert_like_default_qubit(2, [X(0), qml.adjoint(gate @ Z(0))], [qml.expval(X(0) @ X(1))])


@pytest.mark.parametrize(
    ("operations", "measurements"),
    [
        ([qml.Identity([0, 1, 2]), X(1)], [qml.probs()]),
        ([X(2), qml.RZ(0.1, 1)], [qml.probs(), qml.expval(Z(0)), ps.occupations()]),
        ([X(2), qml.SISWAP([2, 1]), qml.Barrier([5])], [qml.state(), qml.expval(Z(0))]),
    ],
)
def test_wires_are_listed_as_on_default_qubit(operations, measurements):
    assert_like_default_qubit(None, operations, measurements)


@pytest.mark.parametrize("name", ["superlattice.sim", "superlattice.qudit"])
def test_numbers_that_are_right_to_a_few_digits(name):
    energy = scipy.linalg.block_diag(0, hermitian(2), np.trace(hermitian(2)))
    integrated = scipy.integrate.solve_ivp(
        lambda _, u: -1j * (energy @ u.reshape(4, 4)).ravel(),
        (0, 1),
        np.eye(4, dtype=complex).ravel(),
        rtol=1e-7,
        atol=1e-9,
    ).y[:, -1]
    exact = scipy.linalg.expm(-1j * energy)
    for state, matrix in [(haar(2)[0].round(8), exact.round(8)), (haar(2)[0], integrated)]:
        typed, meant = (
            [
                qml.StatePrep([0, *vector, 0], [0, 1]),
                X(2),
                qml.QubitUnitary(gate, [1, 2]),
                ps.ModeUnitary(modes, range(3)),
            ]
            for vector, gate, modes in (
                (state, matrix.reshape(4, 4), haar(3).round(8)),
                (haar(2)[0], exact, haar(3)),
            )
        )
        expected = run(qml.device("default.qubit", wires=3), meant, [qml.state()])
        assert_close(run(qml.device(name, wires=3), typed, [qml.state()]), expected, 1e-6)


def test_a_2d_pulse_keeps_its_axis_through_a_transform():
    device = qml.device("superlattice.sim", shape=(2, 2))

    def circuit():
        X(0)
        ps.GlobalX(np.pi, 0, range(4), axis=0)
        return ps.occupations()

    assert_close(qml.compile(qml.QNode(circuit, device))(), [0, 0, 1, 0])
    tapes, _ = qml.compile(qml.tape.make_qscript(circuit)())
    with pytest.raises(DeviceError, match="shape="):
        qml.execute(tapes, device)


def test_native_pulses_refuse_atoms_that_they_were_not_compiled_for():
    tape = qml.tape.QuantumScript([qml.SISWAP([0, 1]), qml.CZ([1, 2]), qml.SISWAP([0, 1])])
    (native,), _ = ps.to_native(tape)
    device = qml.device("superlattice.sim", wires=3)
    assert_close(run(device, [X(0), *native.operations], [ps.occupations()]), [0, 1, 0])
    with pytest.raises(DeviceError, match="at most one atom"):
        run(device, [X(0), X(2), *native.operations], [ps.occupations()])


def test_an_internal_error_is_not_blamed_on_the_user(monkeypatch):
    def broken(*_):
        raise ValueError("ours")

    monkeypatch.setattr(apparatus, "segment_network", broken)
    with pytest.raises(ValueError, match="ours") as caught:
        run(qml.device("superlattice.sim", wires=2), [qml.SISWAP([0, 1])], [qml.state()])
    assert not isinstance(caught.value, DeviceError)


@pytest.mark.parametrize(
    "kind",
    [
        *(qml.SingleExcitation, qml.SingleExcitationPlus, qml.SingleExcitationMinus, qml.IsingXY),
        *(qml.FermionicSWAP, qml.ControlledPhaseShift, qml.CRZ, qml.OrbitalRotation, qml.U1),
    ],
)
def test_gates_of_a_kind_that_was_seen_before(kind):
    def circuit(angles):
        qml.X(0)
        qml.SISWAP([0, 1])
        qml.SISWAP([1, 2])
        for angle in [*angles, 2, np.float32(0.5)]:
            kind(angle, wires=range(kind.num_wires))
        qml.SISWAP([0, 1])
        return qml.expval(qml.Z(0) + 2 * qml.Z(2))

    angles = np.array([0.0, np.pi, -7.3])
    ours = qml.QNode(circuit, qml.device("superlattice.sim", wires=4))
    theirs = qml.QNode(circuit, qml.device("default.qubit"), diff_method="parameter-shift")
    assert np.isclose(ours(angles), theirs(angles), rtol=0, atol=1e-6)  # theirs is in float32
    assert np.allclose(*(qml.grad(node, argnums=0)(angles) for node in (ours, theirs)), atol=1e-6)
