"""The circuits of the table of transformations, which each framework's tests fill in."""

import numpy as np
import pennylane as qml
from pennylane import X, Y, Z

import pennylane_superlattice as ps
from tests.oracles import haar

POINT = np.array([0.4, -0.9])
# What a result may be off by: a few roundings of the parameters, or the error of differences.
TOLERANCES = {"float64": 1e-8, "float32": 1e-5, "float16": 2e-2, "bfloat16": 1e-1}
SETTINGS = {
    "adjoint": ("superlattice.sim", {}),
    "shift": ("superlattice.sim", {"diff_method": "parameter-shift"}),
    "qudit": ("superlattice.qudit", {}),
}


def angles(x):
    X(0)
    qml.SingleExcitation(x[0], [0, 1])
    ps.ModeUnitary(haar(3), [0, 1, 2])
    qml.IsingXY(x[0] * x[1], [1, 2])
    return qml.probs([1]), qml.var(Z(0) + 0.5 * Z(2))


def coefficients(x):
    X(0)
    qml.SISWAP([0, 1])
    # default.qubit differentiates a product formula by its coefficients, though not an evolution.
    hamiltonian = qml.sum(*map(qml.s_prod, [x[0], x[0], x[1]], [X(0) @ X(1), Y(0) @ Y(1), Z(0)]))
    qml.TrotterProduct(hamiltonian, 0.7, check_hermitian=False)
    ps.LocalZ(x, [0, 1])
    qml.SISWAP([0, 1])
    return qml.probs([1]), qml.expval(Z(0))


CASES = [(angles, name) for name in SETTINGS] + [(coefficients, "adjoint")]
IDS = [f"{circuit.__name__}-{name}" for circuit, name in CASES]


def ours_and_theirs(circuit, name):
    """The circuit as a function from two numbers to three, here and on default.qubit."""
    device, settings = SETTINGS[name]

    def flat(qnode):
        return lambda x: qml.math.concatenate([qml.math.reshape(part, (-1,)) for part in qnode(x)])

    ours = qml.QNode(circuit, qml.device(device, wires=3), **settings)
    return flat(ours), flat(qml.QNode(circuit, qml.device("default.qubit", wires=3)))


def changed_after_the_call(device, weight, constant):
    """A cost that refills one array, of a gate and of an observable, between its circuits."""

    @qml.qnode(qml.device(device, wires=2))
    def circuit(weight, matrix):
        X(0)
        qml.SingleExcitation(weight, [0, 1])
        ps.LocalZ(matrix[0], [0, 1])
        qml.SingleExcitation(1.0, [0, 1])
        return qml.expval(qml.Hermitian(matrix, 0))

    total = 0
    for value in (0.2, 2.5):
        constant[0, 0] = value
        total = total + circuit(weight, constant if device != "default.qubit" else 1 * constant)
    return total
