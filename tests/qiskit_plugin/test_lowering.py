import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier, Parameter
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import TranspilerError

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, haar, hermitian
from tests.qiskit_plugin.circuits import LEVELS, assert_transpiles, one_atom
from tests.qiskit_plugin.test_serialising import through_qpy

pytestmark = pytest.mark.filterwarnings(
    "ignore::scipy.sparse.SparseEfficiencyWarning", "ignore:Level 3 replaces"
)
every_level = pytest.mark.parametrize("level", LEVELS)
HOP = gates.XXPlusYYGate(np.pi / 2)
CHAIN = SparsePauliOp(["IXX", "IYY", "XXI", "YYI"])


def through_qasm(circuit):
    return qasm3.loads(qasm3.dumps(circuit))


def spread(sites):
    circuit = QuantumCircuit(sites)
    circuit.x(0)
    circuit.append(qs.ModeUnitary(haar(sites)), range(sites))
    return circuit


@every_level
@pytest.mark.parametrize(
    "gate",
    [
        gates.PermutationGate([1, 2, 0]).power(2, annotated=True),
        gates.PermutationGate([1, 2, 0]).inverse(annotated=True),
        qs.ModeUnitary(haar(3)).power(0.5, annotated=True),
        qs.ModeUnitary(haar(2)).control(1, ctrl_state=0, annotated=False),
        qs.ModeUnitary(haar(2)).control(2, ctrl_state=1, annotated=True),
        gates.CSwapGate(ctrl_state=0),
        AnnotatedOperation(
            gates.PauliEvolutionGate(CHAIN, 0.4), [InverseModifier(), ControlModifier(1, 0)]
        ),
        AnnotatedOperation(gates.RZGate(0.3), [ControlModifier(1, 0), ControlModifier(2, 1)]),
    ],
    ids=lambda gate: gate.name,
)
def test_annotations_and_controls(gate, level):
    circuit = spread(4)
    circuit.append(gate, range(gate.num_qubits))
    assert_transpiles(circuit, level)


@every_level
@pytest.mark.parametrize(
    "build",
    [
        lambda c: (c.reset([0, 1, 2]), c.rx(np.pi, 0)),
        lambda c: (c.x(1), c.reset(1), c.y(0), c.x(2)),
        lambda c: c.pauli("XZY", [0, 1, 2]),
        lambda c: (c.x(0), c.rxx(0.4, 0, 1), c.ryy(0.4, 0, 1)),
        lambda c: (c.h(0), c.cx(0, 1), c.x(1)),
        lambda c: (c.x(0), c.unitary(Operator(HOP).data.round(8), [0, 1]), c.x(2), c.iswap(1, 2)),
    ],
)
def test_pieces_and_loading(build, level):
    circuit, backend = QuantumCircuit(3), qs.SuperlatticeBackend(3)
    build(circuit)
    circuit.append(qs.ModeUnitary(haar(3).round(8)), range(3))
    native = transpile(circuit, backend, optimization_level=level)
    assert_close(Statevector(native).data, Statevector(circuit).data, 1e-7)


def test_the_pass_manager_keeps_what_transpile_drops():
    circuit, backend = spread(3), qs.SuperlatticeBackend(3)
    circuit.append(gates.PauliEvolutionGate(CHAIN, np.pi), range(3))
    circuit.p(1e-7, 0)
    circuit.swap(0, 2)
    for level in LEVELS:
        native = backend.pass_manager(level).run(circuit)
        assert_close(backend.amplitudes(native), one_atom(circuit), 1e-12)


def interacting():
    body = QuantumCircuit(3)
    body.append(HOP, [0, 1])
    body.cz(1, 2)
    body.append(HOP, [0, 1])
    return body


def after_loading(sites, circuit):
    loading = QuantumCircuit(circuit.num_qubits)
    loading.x(sites)
    return loading.compose(circuit)


@pytest.mark.parametrize(
    "copy",
    [
        lambda c: c,
        through_qpy,
        through_qasm,
        lambda c: c.inverse(),
        lambda c: QuantumCircuit(3).compose(c.to_gate()),
        lambda c: transpile(c, qs.SuperlatticeBackend(3)),
    ],
)
def test_a_native_circuit_refuses_atoms_that_it_is_not_exact_for(copy):
    backend = qs.SuperlatticeBackend(3)
    native = copy(transpile(interacting(), backend))
    assert_close(backend.occupations(after_loading([0], native)), [0, 1, 0])
    with pytest.raises(TranspilerError, match="at most one atom"):
        backend.occupations(after_loading([0, 2], native))


def test_signs_and_preparations_tie_a_native_circuit_to_its_atoms():
    jump, prepared, backend = QuantumCircuit(4), QuantumCircuit(4), qs.SuperlatticeBackend(4)
    jump.x([0, 3])
    jump.append(HOP, [0, 2])
    prepared.prepare_state([0, 0.6, 0.8, 0], [2, 3])
    for circuit in (jump, prepared):
        with pytest.raises(TranspilerError, match="atoms that it was compiled with"):
            backend.occupations(after_loading([1], transpile(circuit, backend)))


def test_an_unknown_input():
    backend, free = qs.SuperlatticeBackend(3, scheme="robust"), spread(3)
    free.compose(interacting(), inplace=True)
    with pytest.raises(TranspilerError, match="several fermions"):
        transpile(free, backend, qubits_initially_zero=False)
    free = spread(3)
    free.cz(0, 1)
    free.append(HOP, [0, 2])
    free.cz(0, 1)
    native = transpile(free, backend, qubits_initially_zero=False)
    assert_close(Operator(native).data, Operator(free).data)


@every_level
@pytest.mark.parametrize("layout", [None, [3, 0, 1]])
def test_transpiling_never_changes_what_the_qudit_backend_computes(level, layout):
    circuit, backend = QuantumCircuit(3), qs.QuditBackend(4)
    circuit.x(0)
    circuit.swap(0, 1)
    circuit.append(gates.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), 1.0), [0])
    circuit.append(gates.PermutationGate([1, 2, 0]), range(3))
    options = {"optimization_level": level, "initial_layout": layout}
    assert_close(
        backend.amplitudes(transpile(circuit, backend, **options)), Statevector(circuit).data, 1e-8
    )
    chances = Statevector(circuit).probabilities_dict(decimals=9)
    native = transpile(circuit.measure_all(inplace=False), backend, **options)
    assert backend.run(native, seed_simulator=0).result().get_counts().keys() == chances.keys()


def test_swaps_that_qiskit_elided_without_our_stages():
    circuit, backend = QuantumCircuit(4), qs.SuperlatticeBackend(4)
    circuit.x(0)
    circuit.swap(0, 3)
    circuit.swap(3, 1)
    assert_close(backend.occupations(transpile(circuit, target=backend.target)), [0, 1, 0, 0])
    native = transpile(circuit.measure_all(inplace=False), target=backend.target)
    assert backend.run(native, shots=3).result().get_counts() == {"0010": 3}


def test_a_changed_definition_counts_and_not_the_stored_matrix():
    class Backwards(qs.ModeUnitary):
        def _define(self):
            self.definition = qs.ModeUnitary(self.unitary.conj().T).definition

    replaced, edited, built = (qs.ModeUnitary(haar(3, 1)) for _ in range(3))
    replaced.definition = qs.ModeUnitary(haar(3, 2)).definition
    edited.definition.s(0)
    assert built.definition
    for gate in (replaced, edited, built.reverse_ops(), Backwards(haar(3, 1))):
        circuit = spread(3)
        circuit.append(gate, range(3))
        assert_close(qs.SuperlatticeBackend(3).amplitudes(circuit), one_atom(circuit))


def test_a_gate_that_contradicts_itself_is_refused():
    class Confused(Gate):
        def __array__(self, dtype=None, copy=None):
            return np.diag([1, 1j])

        def _define(self):
            self.definition = gates.ZGate().definition

    with pytest.raises(TranspilerError, match="disagree"):
        qs.to_program(QuantumCircuit(1).compose(Confused("confused", 1, [])))


@pytest.mark.parametrize(
    "angle", [lambda t: (t - 2) ** 0.5, lambda t: (t - 2).log(), lambda t: (4 - t).arcsin()]
)
def test_parameters_are_not_tried_outside_their_domain(angle):
    circuit, backend = spread(2), qs.SuperlatticeBackend(2)
    circuit.append(gates.XXPlusYYGate(angle(Parameter("t")), 0), [0, 1])
    found = backend.amplitudes(transpile(circuit, backend).assign_parameters([3.5]))
    assert_close(found, one_atom(circuit.assign_parameters([3.5])))


@pytest.mark.parametrize("transpiled", [False, True])
@pytest.mark.parametrize(
    "copy", [through_qasm, through_qpy, lambda c: QuantumCircuit(3).compose(c.to_gate())]
)
def test_parametric_circuits_convert(copy, transpiled):
    time, angle = Parameter("time"), Parameter("u")
    circuit, backend = spread(3), qs.SuperlatticeBackend(3)
    circuit.append(qs.HoppingEvolution(hermitian(3), 2 * time), range(3))
    circuit.append(qs.GlobalX(time + angle, 1, 3), range(3))
    circuit.append(qs.LocalZ([angle, 0.1, -time]), range(3))
    circuit.append(HOP, [0, 1])
    saved = copy(transpile(circuit, backend) if transpiled else circuit)
    values = {"time": 0.3, "u": 0.8}
    found, expected = (backend.occupations(c.assign_parameters(values)) for c in (saved, circuit))
    assert_close(found, expected)
    assert_close(expected, abs(one_atom(circuit.assign_parameters(values))) ** 2)


@pytest.mark.parametrize("shape", [(4,), (2, 2)])
def test_openqasm_keeps_the_pulses(shape):
    circuit, backend = QuantumCircuit(4), qs.SuperlatticeBackend(shape=shape, scheme="robust")
    circuit.x(1)
    circuit.append(qs.ModeUnitary(np.kron(haar(2), haar(2, 1))), range(4))
    native = transpile(circuit, backend)
    for copy in (
        through_qasm(native),
        transpile(through_qasm(native), backend, optimization_level=0),
    ):
        kept = qs.to_program(copy, backend).instructions
        assert kept == qs.to_program(native).instructions


def test_jobs_pickle():
    backend, circuit = qs.SuperlatticeBackend(2, seed=0), spread(2)
    measured = circuit.measure_all(inplace=False)
    job, sampled = backend.run(measured), qs.SamplerV2(backend).run([measured])
    estimated = qs.EstimatorV2(backend).run([(circuit, "ZI")])
    copies = pickle.loads(pickle.dumps([job, sampled, estimated]))
    assert copies[0].result().get_counts() == job.result().get_counts()
    assert copies[1].result()[0].data.meas == sampled.result()[0].data.meas
    assert copies[2].result()[0].data.evs == estimated.result()[0].data.evs


def test_circuits_that_release_0_1_saved():
    saved = (Path(__file__).parent / "saved" / "release_0_1.qpy").read_bytes()
    logical, native, *parametric = qpy.load(io.BytesIO(saved))
    backend, state = qs.SuperlatticeBackend(4), sl.targets.dft(4)[:, 1]
    assert qs.to_program(native).resources.depth == 4
    for circuit in (logical, native):
        assert_close(backend.amplitudes(circuit), state)
    for circuit in parametric:
        evolved = scipy.linalg.expm(-0.7j * sl.targets.hopping(4)) @ state
        assert_close(
            backend.amplitudes(transpile(circuit, backend).assign_parameters([0.7])), evolved
        )
