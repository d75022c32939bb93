import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Parameter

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
