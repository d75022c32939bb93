import io
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.quantum_info import SparsePauliOp

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, generators, haar, hermitian, replay
from tests.qiskit_plugin.circuits import assert_transpiles, one_atom, random_circuit


def through_qpy(circuit):
    stream = io.BytesIO()
    qpy.dump(circuit, stream)
    return qpy.load(io.BytesIO(stream.getvalue()))[0]


@given(generators)
def test_logical_and_native_circuits_survive_qpy(rng):
    circuit, backend = random_circuit(rng, 4, 1), qs.SuperlatticeBackend(5)
    assert_close(one_atom(assert_transpiles(through_qpy(circuit), 2)), one_atom(circuit))
    native = transpile(circuit, backend)
    assert qs.to_program(through_qpy(native)) == qs.to_program(native)
    assert_close(backend.amplitudes(through_qpy(native))[:4], one_atom(circuit))


def test_unbound_circuits_survive_qpy():
    circuit, backend = QuantumCircuit(3), qs.SuperlatticeBackend(3)
    circuit.x(1)
    circuit.append(qs.HoppingEvolution(hermitian(3), Parameter("t")), range(3))
    circuit.append(qs.GlobalX(Parameter("u"), 1, 3), range(3))
    for saved in (circuit, transpile(circuit, backend)):
        final = backend.amplitudes(through_qpy(saved).assign_parameters([0.7, 0]))
        assert_close(final, sl.targets.evolution(hermitian(3), 0.7)[:, 1])


@pytest.mark.parametrize(
    "program",
    [sl.compile_unitary(haar(4), scheme="robust"), sl.compile_separable(haar(2), haar(3))],
)
def test_a_program_converts_to_a_circuit_and_back(program):
    circuit = qs.to_circuit(program)
    for copy in (circuit, through_qpy(circuit), pickle.loads(pickle.dumps(circuit))):
        assert qs.to_program(copy).instructions == program.instructions
        assert_close(replay(qs.to_program(copy)), replay(program))


def test_native_circuits_export_to_openqasm_3():
    circuit = QuantumCircuit(4)
    circuit.x(1)
    circuit.append(qs.ModeUnitary(haar(4)), range(4))
    native = transpile(circuit, qs.SuperlatticeBackend(4))
    assert_close(abs(np.vdot(one_atom(qasm3.loads(qasm3.dumps(native))), haar(4)[:, 1])), 1)


def test_drawings_are_narrow():
    drawing = str(qs.to_circuit(sl.compile_permutation([1, 0, 2])).draw(fold=-1))
    assert "X even(π/2)" in drawing
    assert len(drawing.splitlines()[0]) < 80


def assert_survives_qasm(circuit, transpiled=True):
    def occupations(own):
        numbers = {p: int(re.sub(r"\D", "", p.name) or 0) for p in own.parameters}
        return backend.occupations(own.assign_parameters({p: 0.3 + n for p, n in numbers.items()}))

    backend = qs.SuperlatticeBackend(circuit.num_qubits)
    text = qasm3.dumps(transpile(circuit, backend) if transpiled else circuit)
    assert_close(occupations(qasm3.loads(text)), occupations(circuit))


@pytest.mark.parametrize("transpiled", [False, True])
def test_many_parameters_and_expressions_keep_their_places_in_openqasm(transpiled):
    circuit, v = QuantumCircuit(12), ParameterVector("v", 12)
    circuit.x(1)
    circuit.append(qs.GlobalX(v[3] * v[10] + 1, 0, 12), range(12))
    circuit.append(qs.LocalZ([2 - angle for angle in v[::-1]]), range(12))
    circuit.append(qs.HoppingEvolution(hermitian(12), v[11] / 3), range(12))
    if transpiled:
        inner = QuantumCircuit(3)
        for index, angle in enumerate(v):
            inner.append(XXPlusYYGate(angle + 1, 0.3 * index), [index % 2, index % 2 + 1])
        circuit.append(inner.to_gate(), [0, 1, 2])
    assert_survives_qasm(circuit, transpiled)


@pytest.mark.parametrize("time", [Parameter("t"), 0.9])
def test_an_evolution_is_exported_exactly_or_not_at_all(time):
    def circuit(*words):
        inner, outer = QuantumCircuit(3), QuantumCircuit(3)
        inner.append(PauliEvolutionGate(SparsePauliOp(words), time), [0, 1, 2])
        outer.x(0)
        outer.append(inner.to_gate(), [0, 1, 2])
        outer.p(Parameter("u"), 0)
        return outer

    assert_survives_qasm(circuit("IXX", "IYY", "XZX", "YZY", "IZI"))
    assert_survives_qasm(circuit("IXX", "IYY", "IZZ"))
    with pytest.raises(qasm3.QASM3ExporterError, match="exactly"):
        assert_survives_qasm(circuit("IXX", "IYY", "ZZI"))
