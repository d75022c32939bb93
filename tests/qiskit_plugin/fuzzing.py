"""Random circuits with every awkward feature. Each check returns "agreed" or "refused".

A mismatch, or any exception but a refusal, fails. Run this module for a long campaign:

    python -m tests.qiskit_plugin.fuzzing 20000
"""

import sys
import warnings
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier, PowerModifier
from qiskit.circuit import library as gates
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp, Statevector, random_pauli
from qiskit.transpiler import TranspilerError

import qiskit_superlattice as qs
from tests.oracles import assert_close
from tests.qiskit_plugin.circuits import NATIVE, free_gates, other_gates

SPECIAL = (0.0, np.pi, 1e-9, -np.pi / 2, 2 * np.pi)
ROUTES = ("untranspiled", "pass_manager", 0, 1, 2, 3, "target")


def pick(rng, options):
    return options[rng.integers(len(options))]


def block(*steps):
    circuit = QuantumCircuit(max(max(qubits) for _, qubits in steps) + 1)
    for step in steps:
        circuit.append(*step)
    return circuit.to_gate()


def plain_gate(rng, free, evolves):
    angle = pick(rng, SPECIAL) if rng.random() < 0.3 else rng.normal()
    hops = SparsePauliOp(["XXI", "YYI", "IXY", "IYX", "ZII"], [1, 1, 0.5, -0.5, 0.3])
    options = [
        gates.XXPlusYYGate(angle, 0.3),
        gates.RZGate(angle),
        gates.HamiltonianGate(hops.to_matrix(), angle),
        block((gates.RXXGate(angle), [0, 1]), (gates.RYYGate(angle), [0, 1])),
        block((gates.XGate(), [0]), (gates.PhaseGate(angle), [0]), (gates.XGate(), [0])),
        *([gates.PauliEvolutionGate(hops, angle)] * 2 if evolves else []),
    ]
    others = free_gates(rng) + ([] if free else other_gates(rng))
    return pick(rng, options if rng.random() < 0.4 else others)


def wrapped_gate(rng, free, evolves, depth=2):
    if not depth or rng.random() < 0.5:
        return plain_gate(rng, free, evolves)
    inner, wrapper = wrapped_gate(rng, free, evolves, depth - 1), rng.integers(6)
    if wrapper < 2 and not free and inner.num_qubits < 4:
        state = int(rng.integers(2))
        if wrapper and type(inner) is not Gate and inner.num_qubits < 3:
            return inner.control(1, ctrl_state=state, annotated=not isinstance(inner, Gate))
        return AnnotatedOperation(inner, ControlModifier(1, state))
    if wrapper == 2:
        return AnnotatedOperation(inner, PowerModifier(int(pick(rng, [-2, 0, 2, 3]))))
    if wrapper == 3 and isinstance(inner, Gate):
        return block((inner, range(inner.num_qubits)), (gates.TGate(), [0]))
    return inner.inverse() if wrapper == 4 else AnnotatedOperation(inner, InverseModifier())


def awkward_circuit(rng, evolves):
    circuit, atoms = QuantumCircuit(4, global_phase=rng.normal()), pick(rng, [0, 1, 1, 1, 2, 2, 3])
    if rng.random() < 0.1:
        circuit.reset(range(4))
    for site in rng.permutation(4)[:atoms].tolist():
        loaders = [gates.XGate(), gates.XGate(), gates.YGate(), gates.RXGate(np.pi)]
        circuit.append(pick(rng, loaders), [site])
    if rng.random() < 0.3:
        circuit.swap(*rng.permutation(4)[:2].tolist())
    if rng.random() < 0.1:
        circuit.append(Clifford(gates.iSwapGate()), [1, 2])
    for _ in range(rng.integers(1, 6)):
        free = atoms > 1 and rng.random() < 0.95
        gate = wrapped_gate(rng, free, evolves)
        sites = np.arange(rng.integers(5 - gate.num_qubits), 4) if free else rng.permutation(4)
        circuit.append(gate, sites[: gate.num_qubits].tolist())
    return circuit


def check(seed):
    rng, route = np.random.default_rng(seed), ROUTES[seed % len(ROUTES)]
    on_sites = rng.random() < 0.8
    backend = qs.SuperlatticeBackend(5) if on_sites else qs.QuditBackend(5)
    # Without our stages, or before them at level 3, Qiskit turns an evolution into a Trotter step.
    circuit = awkward_circuit(rng, evolves=route not in (3, "target") or not on_sites)
    sites = list(range(4))
    options = {"seed_transpiler": 0}
    if route != "untranspiled" and rng.random() < 0.4:
        options["initial_layout"] = sites = (
            np.arange(4) + 1 if rng.random() < 0.6 else rng.permutation(5)[:4]
        ).tolist()
    try:
        if route == "untranspiled":
            native = circuit
        elif route == "pass_manager":
            native = backend.pass_manager(int(rng.integers(4)), **options).run(circuit)
        elif route == "target":
            level = int(rng.integers(4))
            native = transpile(circuit, target=backend.target, optimization_level=level, **options)
        else:
            native = transpile(circuit, backend, optimization_level=route, **options)
        found = backend.occupations(native)
    except TranspilerError:
        assert on_sites
        return "refused"

    # Qiskit's own passes drop rotations below about 1e-5.
    expected, tolerance = Statevector(circuit), 1e-8 if route in ROUTES[:4] else 1e-6
    if on_sites:
        means = [expected.probabilities([qubit])[1] for qubit in range(4)]
        assert_close(found[sites], means, tolerance)
        assert route in ("untranspiled", "target") or set(native.count_ops()) <= NATIVE
    else:
        assert_close(found, expected.probabilities(), tolerance)
    labels = [random_pauli(4, seed=rng).to_label(), "IIXX", "IXYI", "ZIIZ"]
    labels.append("".join(rng.choice(list("IZ01+-rl"), 4)))
    written = SparseObservable.from_list([(label, 1) for label in labels])
    observable = SparsePauliOp.from_sparse_observable(written)
    moved = written.apply_layout(native.layout) if native.layout else written
    (result,) = qs.EstimatorV2(backend).run([(native, moved)]).result()
    assert_close(result.data.evs, expected.expectation_value(observable).real, 10 * tolerance)
    return "agreed"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(Counter(map(check, range(int(sys.argv[1])))))
