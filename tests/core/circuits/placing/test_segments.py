import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from tests.examples import assert_within, evolved
from tests.oracles import assert_close, haar, hofstadter


def test_both_plugins_take_a_bound():
    hops = [(word, [site, site + 1], -0.5) for site in range(39) for word in ("XX", "YY")]
    chain, backend = sl.targets.hopping(40), qs.SuperlatticeBackend(40, max_infidelity=1e-4)
    programs = []
    for gate in (
        qs.HoppingEvolution(chain, 1.0),
        PauliEvolutionGate(SparsePauliOp.from_sparse_list(hops, 40), 1.0),
    ):
        circuit = QuantumCircuit(40)
        circuit.append(gate, range(40))
        programs.append(qs.to_program(transpile(circuit, backend)))

    @qml.qnode(qml.device("superlattice.sim", wires=40, max_infidelity=1e-4))
    def walk(time):
        qml.X(20)
        terms = [p(site) @ p(site + 1) for site in range(39) for p in (qml.X, qml.Y)]
        qml.evolve(-0.5 * qml.sum(*terms), time)
        return ps.amplitudes()

    for program in (*programs, ps.compile_program(walk)(1.0)):
        assert_within(program, evolved(chain, 1), 1e-4)
        assert program.resources.depth <= 8
    assert_close(walk(1.0), program.unitary()[:, 20])
    with pytest.raises(DeviceError, match="approximation"):
        qml.grad(lambda time: qml.math.real(walk(time)[0]), argnums=0)(1.0)


def test_a_bound_in_2d_after_a_preparation():
    state, hamiltonian = haar(25)[0], hofstadter(5, 5)

    @qml.qnode(qml.device("superlattice.sim", shape=(5, 5), max_infidelity=1e-3))
    def circuit():
        ps.ModeState(state, range(25))
        ps.ModeUnitary(evolved(hamiltonian, 0.5), range(25))
        return ps.amplitudes()

    assert 1e-6 < 1 - abs(np.vdot(circuit(), evolved(hamiltonian, 0.5) @ state)) ** 2 < 3e-3


def test_a_bound_does_not_refuse_a_circuit_beyond_the_dense_limit():
    circuit = QuantumCircuit(9000)
    for first in (0, 8998):
        circuit.iswap(first, first + 1)
        circuit.append(qs.ModeUnitary(haar(2)), [first, first + 1])
    assert (
        qs.to_program(circuit, qs.SuperlatticeBackend(9000, max_infidelity=1e-3)).resources.depth
        == 1
    )
