"""Random circuits, and the comparison with default.qubit."""

import numpy as np
import pennylane as qml

import pennylane_superlattice as ps
from tests.oracles import assert_close, haar

FREE_ON_ONE = [qml.PhaseShift, qml.U1, qml.S, qml.T, qml.Z, qml.RZ]
FREE_ON_NEIGHBOURS = [qml.SingleExcitation, qml.IsingXY, qml.ISWAP, qml.SISWAP, qml.FermionicSWAP]
NOT_FREE = [
    *(qml.SingleExcitationPlus, qml.SingleExcitationMinus, qml.SWAP, qml.PSWAP, qml.CZ),
    *(qml.CPhase, qml.IsingZZ, qml.CRZ, qml.CSWAP, qml.DoubleExcitation, qml.MultiRZ),
]
WIDE = [qml.OrbitalRotation, qml.FermionicSingleExcitation, qml.BasisRotation, ps.ModeUnitary]
ALL_GATES = [*FREE_ON_ONE, *FREE_ON_NEIGHBOURS, *NOT_FREE, *WIDE, qml.Permute, ps.LocalZ]


def make_gate(kind, wires, rng, angle=None):
    angle = rng.normal() if angle is None else angle
    if kind is qml.BasisRotation:
        return kind(wires=wires, unitary_matrix=haar(len(wires), rng))
    if kind is ps.ModeUnitary:
        return kind(haar(len(wires), rng), wires)
    if kind is qml.Permute:
        return kind([wires[i] for i in rng.permutation(len(wires))], wires)
    if kind is ps.LocalZ:
        return kind(angle * rng.normal(size=len(wires)), wires)
    return kind(wires=wires) if kind.num_params == 0 else kind(angle, wires=wires)


def random_gate(rng, labels, kinds, *, neighbours=False, angle=None):
    kind = kinds[rng.integers(len(kinds))]
    width = kind.num_wires if isinstance(kind.num_wires, int) else rng.integers(2, len(labels) + 1)
    if neighbours:
        start = rng.integers(len(labels) - width + 1)
        wires = labels[start : start + width][:: rng.choice([1, -1])]
    else:
        wires = [labels[i] for i in rng.permutation(len(labels))[:width]]
    gate, wrapper = make_gate(kind, wires, rng, angle), rng.integers(6)
    if wrapper == 0:
        return qml.adjoint(gate)
    return qml.pow(gate, int(rng.integers(2, 4))) if wrapper == 1 else gate


def forget_eigenvectors():
    """default.qubit wrongly reuses them for an equal sum whose wires are in another order."""
    qml.ops.op_math.CompositeOp._eigs.clear()


def run(device, operations, measurements, shots=None):
    forget_eigenvectors()
    tape = qml.tape.QuantumScript(operations, measurements, shots=shots)
    (results,) = qml.execute([tape], device)
    return results


def assert_like_default_qubit(wires, operations, measurements=None, **options):
    measurements = measurements or [qml.state()]
    found = run(qml.device("superlattice.sim", wires=wires, **options), operations, measurements)
    expected = run(qml.device("default.qubit", wires=wires), operations, measurements)
    for pair in zip(found, expected, strict=True) if len(measurements) > 1 else [(found, expected)]:
        assert_close(*pair, 1e-9)


def random_word(rng, labels):
    chosen = rng.permutation(len(labels))[: rng.integers(1, len(labels) + 1)]
    return qml.prod(*([qml.X, qml.Y, qml.Z, qml.Z][rng.integers(4)](labels[i]) for i in chosen))


def hopping(matrix):
    """The Jordan-Wigner form of Σ h a†a."""
    words = {qml.fermi.from_string(f"{i}+ {j}-"): h for (i, j), h in np.ndenumerate(matrix) if h}
    return qml.jordan_wigner(qml.fermi.FermiSentence(words), tol=1e-14)
