"""Random circuits with every awkward feature. Each check returns "agreed" or "refused".

A mismatch, or any exception but our own refusal, fails. Run this module for a long campaign:

    python -m tests.pennylane_plugin.fuzzing 20000
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
from tests.oracles import assert_close, haar
from tests.pennylane_plugin.circuits import (
    FREE_ON_NEIGHBOURS,
    FREE_ON_ONE,
    NOT_FREE,
    forget_eigenvectors,
    random_word,
)

SPECIAL = (0.0, np.pi, 1e-9, -np.pi / 2, 2 * np.pi)
METHODS = ("adjoint", "parameter-shift", "finite-diff", "by hand", "qudit", "qudit by hand")
CENTRAL = {"h": 1e-5, "approx_order": 2, "strategy": "center"}


def pick(rng, options):
    return options[rng.integers(len(options))]


def hamiltonian(a, b, hop, field):
    words = [qml.X(a) @ qml.X(b), qml.Y(a) @ qml.Y(b), qml.Z(a)]
    return qml.sum(*map(qml.s_prod, [hop, hop, field], words))


def plain_gate(rng, wires, angle, free):
    """A gate on the first wires. ``angle()`` gives the next parameter."""
    a, b = wires[:2]
    makers = [
        lambda: qml.evolve(hamiltonian(a, b, 0.7, 0.3), angle()),
        lambda: qml.evolve(qml.X(a) @ qml.X(b) + qml.Y(a) @ qml.Y(b), angle()),
        lambda: qml.evolve(hamiltonian(a, b, angle(scalar=True), angle(scalar=True)), 0.6),
        lambda: qml.evolve(hamiltonian(a, b, 0.7, 0) + 0.4 * qml.Projector([1], [b]), angle()),
        lambda: qml.evolve(hamiltonian(a, b, 0.7, 0.3) + 6e-17 * (qml.Z(a) @ qml.Z(b)), angle()),
        lambda: qml.evolve(qml.Hermitian(qml.matrix(hamiltonian(a, b, 1, 2)), [a, b]), angle()),
        lambda: qml.evolve(hamiltonian(a, b, 0.7, 500.0), 0.4),
        lambda: qml.TrotterProduct(hamiltonian(a, b, 0.7, 0.3), angle(scalar=True), n=2, order=2),
        lambda: qml.IsingYY(shared := angle(), [a, b]) @ qml.IsingXX(shared, [a, b]),
        lambda: qml.CNOT([a, b]) @ qml.CRY(angle(), [b, a]) @ qml.CNOT([a, b]),
        lambda: qml.X(a) @ qml.PhaseShift(angle(), a) @ qml.X(a),
        lambda: qml.Rot(angle(), 0.0, angle(), a),
        lambda: qml.GlobalPhase(angle(), a),
        lambda: ps.ModeUnitary(haar(2, rng), [a, b]),
        lambda: ps.LocalZ(qml.math.stack([angle(scalar=True), angle(scalar=True)]), [a, b]),
        lambda: qml.FermionicSingleExcitation(angle(scalar=True), wires[:3]),
    ]
    if rng.random() < 0.5:
        return pick(rng, makers)()
    kinds = [*FREE_ON_ONE, *FREE_ON_NEIGHBOURS, *([] if free else NOT_FREE)]
    kind = pick(rng, [kind for kind in kinds if (kind.num_wires or 2) <= len(wires)])
    return kind(*(angle() for _ in range(kind.num_params)), wires=wires[: kind.num_wires or 2])


def wrapped_gate(rng, wires, angle, free, depth):
    """A gate, and the same in a form whose matrix default.qubit is sure to get right."""
    wrapper = rng.integers(7) if depth else 6
    if wrapper == 2 and len(wires) > 2 and not free:
        inner = wrapped_gate(rng, wires[:-1], angle, free, depth - 1)
        return qml.ops.Controlled(inner, wires[-1], [int(rng.integers(2))])
    if wrapper > 3:
        return plain_gate(rng, wires, angle, free)
    inner = wrapped_gate(rng, wires, angle, free, depth - 1)
    if wrapper == 0:
        return qml.adjoint(inner)
    if wrapper == 1:
        return qml.pow(inner, int(pick(rng, [-2, -1, 0, 2, 3])))
    return qml.prod(inner, wrapped_gate(rng, wires, angle, free, depth - 1))


def matrix_of(op):
    """PennyLane's own matrices, put together here: its wrappers have faults of their own."""
    if isinstance(op, qml.ops.Adjoint):
        return matrix_of(op.base).conj().T
    if isinstance(op, qml.ops.Pow):
        return np.linalg.matrix_power(matrix_of(op.base), op.z)
    if isinstance(op, qml.ops.Prod):
        factors = [qml.math.expand_matrix(matrix_of(f), f.wires, op.wires) for f in op.operands]
        return np.linalg.multi_dot(factors)
    if type(op) in (qml.ops.Controlled, qml.ops.ControlledOp):
        chosen = np.diag(np.arange(2) == op.control_values[0])
        base = matrix_of(op.base)
        return np.kron(chosen, base) + np.kron(np.eye(2) - chosen, np.eye(len(base)))
    return qml.matrix(op, wire_order=op.wires)


class Case:
    """A random circuit, as a function of its parameters."""

    def __init__(self, seed, gates=5):
        rng = np.random.default_rng(seed)
        self.seed, self.gates, self.atoms = seed, gates, int(pick(rng, [0, 1, 1, 1, 2, 2, 3]))
        self.labels = pick(rng, [[0, 1, 2, 3], [0, 1, 2, 3], ["a", 3, "aux", 0]])
        self.values = []

        def draw(scalar=False):
            self.values.append(pick(rng, SPECIAL) if rng.random() < 0.25 else rng.normal())
            self.scalar.append(scalar)
            return 0.1

        self.scalar = []
        self.build(draw)

    def build(self, angle):
        rng, labels = np.random.default_rng([self.seed, 1]), self.labels
        with qml.QueuingManager.stop_recording():
            loaders = [qml.X, qml.X, qml.Y, lambda wire: qml.RX(np.pi, wire)]
            chosen = rng.permutation(4)[: self.atoms]
            operations = [pick(rng, loaders)(labels[site]) for site in chosen]
            if rng.random() < 0.5:
                operations.append(ps.ModeUnitary(haar(4, rng), labels))
            for _ in range(rng.integers(1, self.gates + 1)):
                free = self.atoms > 1 and rng.random() < 0.95
                sites = np.arange(rng.integers(3), 4) if free else rng.permutation(4)
                wires = [labels[site] for site in sites]
                operations.append(wrapped_gate(rng, wires, angle, free, depth=2))
            a, b = (labels[site] for site in rng.permutation(4)[:2])
            measurements = [
                qml.expval(random_word(rng, labels)),
                qml.expval(hamiltonian(a, b, 0.4, 1.0)),
                qml.var(qml.Z(a) + 0.5 * qml.Z(b)),
                qml.probs([a, b]),
                ps.occupations(),
            ]
        return operations, pick(rng, measurements)

    def at(self, values):
        given = iter(values)
        return self.build(lambda scalar=False: next(given))

    def expected(self, values, wires, measure=None):
        operations, measurement = self.at(values)
        gates = [qml.QubitUnitary(matrix_of(op), op.wires) for op in operations]
        forget_eigenvectors()
        tape = qml.tape.QuantumScript(gates, [measure() if measure else measurement])
        return qml.execute([tape], qml.device("default.qubit", wires=wires))[0]

    def qnode(self, name, wires, index, measure=None, **settings):
        """The circuit as a function of one parameter."""

        def circuit(value):
            operations, measurement = self.at(
                [*self.values[:index], value, *self.values[index + 1 :]]
            )
            for op in operations:
                qml.apply(op)
            return measure() if measure else qml.apply(measurement)

        return qml.QNode(circuit, qml.device(name, wires=wires), **settings)

    def replaced(self, index, value):
        return [*self.values[:index], value, *self.values[index + 1 :]]


def check_values(seed):
    case, rng = Case(seed), np.random.default_rng([seed, 2])
    wires = case.labels if rng.random() < 0.7 else None
    name = "superlattice.sim" if rng.random() < 0.85 else "superlattice.qudit"
    measure = qml.state if rng.random() < 0.6 else None
    index = rng.integers(len(case.values)) if case.values else 0
    value = (case.values or [0.0])[index]
    if case.values and not case.scalar[index] and rng.random() < 0.3:
        value = np.array([value, rng.normal()])
    try:
        found = case.qnode(name, wires, index, measure)(value)
    except DeviceError:
        assert name == "superlattice.sim"
        return "refused"
    expected = [
        case.expected(case.replaced(index, v), wires, measure) for v in np.atleast_1d(value)
    ]
    if np.ndim(value) and np.shape(found) == np.shape(expected[0]):  # the power 0 of that gate
        found = [found, found]
    assert_close(found, expected if np.ndim(value) else expected[0], 1e-8)
    return "agreed"


def check_gradient(seed, method):
    case, rng = Case(seed, gates=3), np.random.default_rng([seed, 2])
    if not case.values:
        return check_values(seed)
    index, name = rng.integers(len(case.values)), "superlattice.sim"
    if method.startswith("qudit"):
        name, method = "superlattice.qudit", method.removeprefix("qudit").strip() or "best"
    settings = {"gradient_kwargs": CENTRAL} if method == "finite-diff" else {}
    qnode = case.qnode(
        name, case.labels, index, diff_method=method.replace("by hand", "best"), **settings
    )
    derivative = qml.gradients.param_shift if method == "by hand" else qml.jacobian
    try:
        found = derivative(qnode)(qml.numpy.array(case.values[index]))
    except DeviceError:
        return "refused"
    except (UnboundLocalError, ValueError):
        # PennyLane's own transform fails, on any device, if it finds nothing to shift.
        tape = qml.workflow.construct_tape(qnode)(qml.numpy.array(case.values[index]))
        if method != "by hand" or qml.gradients.param_shift(tape)[0][1:]:
            raise
        return "nothing to shift"
    near = [
        case.expected(case.replaced(index, case.values[index] + step * 1e-4), case.labels)
        for step in (1, -1, 2, -2)
    ]
    expected = (8 * (near[0] - near[1]) - (near[2] - near[3])) / 12e-4
    assert_close(found if np.size(found) else 0 * expected, expected, 1e-6)
    return "agreed"


def check(seed):
    return (
        check_values(seed) if seed % 2 else check_gradient(seed, METHODS[seed // 2 % len(METHODS)])
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(Counter(map(check, range(int(sys.argv[1])))))
