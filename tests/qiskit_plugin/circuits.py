"""Random circuits, and the comparison with Statevector."""

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library as gates
from qiskit.quantum_info import Statevector

import qiskit_superlattice as qs
from tests.oracles import assert_close, haar, hermitian

LEVELS = range(4)
NATIVE = {"x", "global_x", "local_z", "measure", "barrier"}


def hop_from_cnots(angle):
    """A custom gate that conserves atoms although its pieces do not."""
    circuit = QuantumCircuit(3, name="hop", global_phase=0.1)
    circuit.cx(0, 1)
    circuit.cry(angle, 1, 0)
    circuit.cx(0, 1)
    circuit.t(2)
    return circuit.to_gate()


def free_gates(rng):
    a, b = rng.normal(size=2)
    return [
        *(gates.PhaseGate(a), gates.RZGate(a), gates.SGate(), gates.ZGate()),
        *(gates.XXPlusYYGate(a, b), gates.iSwapGate(), hop_from_cnots(a)),
        *(qs.ModeUnitary(haar(size, rng)) for size in (1, 2, 3)),
        qs.HoppingEvolution(hermitian(3, rng), a),
        qs.LocalZ([a, b]),
    ]


def other_gates(rng):
    a = rng.normal()
    return [
        *(gates.SwapGate(), gates.CZGate(), gates.CPhaseGate(a), gates.RZZGate(a)),
        *(gates.CSwapGate(), gates.PermutationGate(rng.permutation(3).tolist())),
        gates.UnitaryGate(scipy.linalg.block_diag(1j, haar(2, rng), -1)),
        gates.DiagonalGate(np.exp(1j * rng.normal(size=8)).tolist()),
    ]


def random_circuit(rng, sites, atoms):
    circuit = QuantumCircuit(sites, global_phase=rng.normal())
    for site in rng.permutation(sites)[:atoms].tolist():
        circuit.x(site)
    if sites > 1:
        circuit.swap(*rng.permutation(sites)[:2].tolist())
    for _ in range(rng.integers(14)):
        options = free_gates(rng) + (other_gates(rng) if atoms < 2 else [])
        options = [gate for gate in options if gate.num_qubits <= sites]
        gate = options[rng.integers(len(options))]
        start = rng.integers(sites - gate.num_qubits + 1)
        qubits = rng.permutation(sites) if atoms < 2 else np.arange(start, sites)
        circuit.append(gate, qubits[: gate.num_qubits].tolist())
        if rng.random() < 0.1:
            circuit.barrier()
    return circuit


def one_atom(circuit):
    return Statevector(circuit).data[1 << np.arange(circuit.num_qubits)]


def assert_transpiles(circuit, level, backend=None, expected=None):
    backend = backend or qs.SuperlatticeBackend(circuit.num_qubits)
    native = transpile(circuit, backend, optimization_level=level)
    expected = expected or Statevector(circuit)
    assert set(native.count_ops()) <= NATIVE
    assert_close(Statevector(native).data, expected.data, 1e-9)
    means = [expected.probabilities([site])[1] for site in range(circuit.num_qubits)]
    assert_close(backend.occupations(native), means, 1e-9)
    return native
