"""Operations that are no gates, Hamiltonians as matrices, and observables with projectors."""

import numpy as np
import pytest
import scipy
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, Operation, Parameter, PowerModifier, library
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp, Statevector
from qiskit.transpiler import TranspilerError

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, haar

BACKENDS = [qs.SuperlatticeBackend, qs.QuditBackend]


def loaded(sites, op, atoms=(0,)):
    circuit = QuantumCircuit(sites)
    circuit.x(atoms)
    circuit.append(op, range(sites))
    return circuit


@pytest.mark.parametrize("kind", [Clifford, library.LinearFunction])
@pytest.mark.parametrize("sites", [3, 10])
def test_operations_that_are_no_gates(sites, kind):
    swaps, backend = QuantumCircuit(sites), qs.SuperlatticeBackend(sites)
    swaps.swap(0, sites - 1)
    circuit = loaded(sites, kind(swaps))
    for own in (circuit, transpile(circuit, backend), backend.pass_manager().run(circuit)):
        assert_close(backend.occupations(own), np.eye(sites)[-1])


def test_an_operation_that_says_nothing_of_itself_is_refused():
    class Opaque(Operation):
        name, num_qubits, num_clbits = "opaque", 1, 0

    with pytest.raises(TranspilerError, match="opaque"):
        qs.SuperlatticeBackend(1).occupations(loaded(1, Opaque()))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("words", [["IXX", "IYY", "XXI", "YYI"], ["IXX", "IYY", "ZZI"]])
def test_a_hamiltonian_gate_with_a_parameter(words, backend):
    circuit = loaded(3, library.HamiltonianGate(SparsePauliOp(words).to_matrix(), Parameter("t")))
    native = transpile(circuit, backend(3)).assign_parameters([0.3])
    found = qs.EstimatorV2(backend(3)).run([(native, "IXY")]).result()[0].data.evs
    expected = Statevector(circuit.assign_parameters([0.3])).expectation_value(SparsePauliOp("IXY"))
    assert_close(found, expected.real)


@pytest.mark.parametrize("as_matrix", [False, True])
def test_bosons_on_a_ring(as_matrix):
    hops = [(word, [site, (site + 1) % 4], 1) for site in range(4) for word in ("XX", "YY")]
    ring = SparsePauliOp.from_sparse_list(hops, 4)
    gate = (
        library.HamiltonianGate(ring, 0.7) if as_matrix else library.PauliEvolutionGate(ring, 0.7)
    )
    backend = qs.SuperlatticeBackend(4, statistics="bosons")
    chances = abs(scipy.linalg.expm(1.4j * sl.targets.hopping(4, periodic=True))) ** 2
    assert_close(
        backend.occupations(transpile(loaded(4, gate, [0, 2]), backend)), chances @ [1, 0, 1, 0]
    )


def test_pi_in_single_precision_loads_an_atom():
    circuit = QuantumCircuit(1)
    circuit.rx(np.float32(np.pi), 0)
    assert_close(qs.SuperlatticeBackend(1).occupations(circuit), [1])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("atoms", [[0], [0, 2]])
def test_the_estimator_takes_projectors(atoms, backend):
    circuit = loaded(6, qs.ModeUnitary(haar(6)), atoms)
    labels = ["IIIII1", "II+-rl", "0X0Y1Z", "000010", "0010+0"]
    observables = [*labels, SparseObservable.from_list([(label, 0.5) for label in labels])]
    found = qs.EstimatorV2(backend(6)).run([(circuit, observables)]).result()[0].data.evs
    paulis = [SparsePauliOp.from_sparse_observable(SparseObservable(own)) for own in observables]
    assert_close(found, [Statevector(circuit).expectation_value(own).real for own in paulis])


def test_a_projector_on_many_sites_is_not_expanded():
    pub = loaded(60, qs.GlobalX(1.0, 0, 60)), "0" * 59 + "1"
    found = qs.EstimatorV2(qs.SuperlatticeBackend(60)).run([pub]).result()[0].data.evs
    assert_close(found, np.cos(0.5) ** 2)


def test_fractional_powers_and_wide_controls():
    root = AnnotatedOperation(library.SwapGate(), PowerModifier(0.5))
    assert_close(qs.SuperlatticeBackend(2).occupations(loaded(2, root)), [0.5, 0.5])
    controlled = library.SwapGate().control(8, annotated=False)
    assert_close(qs.SuperlatticeBackend(10).occupations(loaded(10, controlled, [8])), np.eye(10)[8])


def test_a_job_has_finished_when_it_is_made():
    job = qs.EstimatorV2(qs.SuperlatticeBackend(1)).run([(QuantumCircuit(1), "Z")])
    states = job.done(), job.in_final_state(), job.running(), job.cancelled(), job.cancel()
    assert states == (True, True, False, False, False)
