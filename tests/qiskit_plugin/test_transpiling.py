import warnings

import ffsim
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit import library as gates
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import PassManager, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import ElidePermutations

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import SCHEMES, assert_close, generators, haar, hermitian, replay
from tests.qiskit_plugin.circuits import LEVELS, NATIVE, assert_transpiles, one_atom, random_circuit

pytestmark = pytest.mark.filterwarnings(
    "ignore::scipy.sparse.SparseEfficiencyWarning", "ignore:Level 3 replaces"
)
ROUTE = "optimization_level=2 or HoppingEvolution"
every_level = pytest.mark.parametrize("level", LEVELS)


@every_level
@given(generators, st.integers(1, 5), st.integers(0, 3), st.sampled_from(SCHEMES))
def test_random_circuits(level, rng, sites, atoms, scheme):
    circuit = random_circuit(rng, sites, atoms)
    native = assert_transpiles(circuit, level, qs.SuperlatticeBackend(sites, scheme=scheme))
    if "local_z" not in circuit.count_ops():
        assert native.metadata["resources"]["depth"] <= sites


def test_mode_unitary_is_u_and_not_its_transpose():
    circuit = QuantumCircuit(5)
    circuit.append(qs.ModeUnitary(haar(5)), range(5))
    states = 1 << np.arange(5)
    assert_close(Operator(circuit).data[np.ix_(states, states)], haar(5))
    assert_close(replay(qs.to_program(transpile(circuit, qs.SuperlatticeBackend(5)))), haar(5))
    assert_close(replay(qs.to_program(circuit.inverse())), haar(5).conj().T)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_circuit_without_atoms_keeps_its_whole_operator(scheme):
    circuit = QuantumCircuit(6)
    circuit.rz(0.3, 0)
    circuit.append(gates.XXPlusYYGate(0.4, 0.2), [2, 3])
    native = transpile(circuit, qs.SuperlatticeBackend(6, scheme=scheme))
    assert_close(Operator(native).data, Operator(circuit).data)


@pytest.mark.parametrize("qubits", [[0, 1], [1, 0]])
def test_xx_plus_yy_in_either_order(qubits):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.append(gates.XXPlusYYGate(2, 0), qubits)
    assert_close(qs.SuperlatticeBackend(2).amplitudes(circuit), [np.cos(1), -1j * np.sin(1)])


@every_level
def test_swaps_really_move_the_atom(level):
    circuit, backend = QuantumCircuit(5), qs.SuperlatticeBackend(5)
    circuit.x(1)
    circuit.swap(1, 4)
    assert_close(backend.amplitudes(assert_transpiles(circuit, level)), [0, 0, 0, 0, 1])
    circuit.measure_all()
    native = generate_preset_pass_manager(level, backend).run(circuit)
    assert set(native.count_ops()) <= NATIVE
    assert backend.run(native, shots=9).result().get_counts() == {"10000": 9}


@given(generators)
def test_the_pass_alone_undoes_elided_swaps(rng):
    circuit = random_circuit(rng, 5, 1)
    circuit.append(gates.PermutationGate(rng.permutation(5).tolist()), range(5))
    manager = PassManager([ElidePermutations(), qs.ClementsSynthesis(scheme="robust")])
    native = manager.run(circuit)
    assert_close(one_atom(native), one_atom(circuit))
    assert manager.property_set["resources"] == qs.to_program(native).resources
    assert native.metadata["resources"] == vars(qs.to_program(native).resources)
    circuit.measure_all()
    measures = manager.run(circuit).get_instructions("measure")
    assert all(
        circuit.find_bit(m.qubits[0])[0] == circuit.find_bit(m.clbits[0])[0] for m in measures
    )


@every_level
@pytest.mark.parametrize("loading", ["first", "midway", "second atom"])
def test_consolidated_blocks(level, loading):
    circuit = QuantumCircuit(3)
    for pair in ([0, 1], [1, 2]) if loading == "second atom" else ([0, 1],):
        for step in range(30):
            if step == (5 if loading == "midway" else 0):
                circuit.x(pair[1])
            circuit.append(gates.XXPlusYYGate(0.1 * step + 0.1, step), pair)
            circuit.rz(0.3, pair[0])
    assert_transpiles(circuit, level)


@every_level
@pytest.mark.parametrize("state", [[0, 0.6, 0, 0, 0.8j, 0, 0, 0], "010", "110", 4])
@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
def test_state_preparation(level, state, method):
    circuit = QuantumCircuit(4)
    getattr(circuit, method)(state, [2, 0, 3])
    assert_transpiles(circuit, level)


@pytest.mark.parametrize("level", [0, 1, 2])
def test_pauli_evolution_is_exact_and_builds_no_large_matrix(level):
    def evolution(sites):
        terms = [(word, [i, i + 1], 0.5) for i in range(sites - 1) for word in ("XX", "YY")]
        terms += [("XZY", [0, 1, 2], 0.3), ("YZX", [0, 1, 2], -0.3), ("Z", [1], 0.2)]
        operator = SparsePauliOp.from_sparse_list(terms, sites)
        return operator, gates.PauliEvolutionGate(operator, 0.8)

    (operator, gate), circuit = evolution(5), QuantumCircuit(5)
    circuit.x([0, 3])
    expected = Statevector(circuit).evolve(scipy.linalg.expm(-0.8j * operator.to_matrix()))
    circuit.append(gate, range(5))
    assert_transpiles(circuit, level, expected=expected)

    wide, backend = QuantumCircuit(60), qs.SuperlatticeBackend(60)
    wide.x(30)
    wide.append(evolution(60)[1], range(60))
    wide.append(gates.PermutationGate([*range(1, 60), 0]), range(60))
    means = backend.occupations(transpile(wide, backend, optimization_level=level))
    assert_close(means, scipy.special.jv(np.arange(60) - 29, 1.6) ** 2)


@pytest.mark.parametrize(
    "words",
    [
        ("XXI", "YYI", "IXX", "IYY"),
        ("XZX", "YZY", "IIZ"),
        ("XXI", "YYI", "XYI", "-YXI", "ZII", "IZI", "IXX", "IYY", "IXY", "-IYX"),
    ],
)
def test_level_3_never_runs_a_trotter_step_silently(words):
    circuit = QuantumCircuit(3)
    circuit.append(gates.PauliEvolutionGate(SparsePauliOp(words), 0.8), range(3))
    backend = qs.SuperlatticeBackend(3)
    with pytest.warns(UserWarning, match=f"Trotter.*{ROUTE}"):
        assert set(transpile(circuit, backend, optimization_level=3).count_ops()) <= NATIVE
    with warnings.catch_warnings(action="error", category=UserWarning):
        native = backend.pass_manager(3).run(circuit)
    states = 1 << np.arange(3)
    assert_close(replay(qs.to_program(native)), Operator(circuit).data[np.ix_(states, states)])


@every_level
def test_swaps_between_global_pulses_and_wide_permutations(level):
    circuit = QuantumCircuit(4)
    circuit.x(0)
    for pair in ([0, 1], [1, 3], [2, 1]):
        circuit.swap(*pair)
        circuit.append(qs.GlobalX(0.7, 1, 4), range(4))
    assert_transpiles(circuit, level)

    order, wide = np.random.default_rng(0).permutation(64), QuantumCircuit(64)
    wide.x(range(20))
    wide.append(gates.PermutationGate(order), range(64))
    backend = qs.SuperlatticeBackend(shape=(8, 8))
    assert_close(
        backend.occupations(transpile(wide, backend, optimization_level=level)), order < 20
    )


@every_level
@pytest.mark.parametrize(
    ("preparation", "rotation"),
    [
        (
            ffsim.qiskit.PrepareHartreeFockJW(3, (2, 1)),
            ffsim.qiskit.OrbitalRotationJW(3, (haar(3, 1), haar(3, 2))),
        ),
        (
            ffsim.qiskit.PrepareHartreeFockSpinlessJW(6, 3),
            ffsim.qiskit.OrbitalRotationSpinlessJW(6, haar(6)),
        ),
        (
            ffsim.qiskit.PrepareSlaterDeterminantSpinlessJW(6, [4, 1], haar(6, 3)),
            ffsim.qiskit.OrbitalRotationSpinlessJW(6, haar(6), max_layers=2),
        ),
        (
            ffsim.qiskit.PrepareSlaterDeterminantJW(3, ([0, 2], [1]), haar(3)),
            ffsim.qiskit.OrbitalRotationJW(3, haar(3, 5)),
        ),
    ],
)
def test_ffsim_gates(level, preparation, rotation):
    circuit = QuantumCircuit(6)
    circuit.append(preparation, range(6))
    circuit.append(rotation, range(6))
    native = transpile(circuit, qs.SuperlatticeBackend(6), optimization_level=level)
    assert set(native.count_ops()) <= NATIVE
    assert_close(abs(Statevector(native).inner(Statevector(circuit))), 1)


def test_ffsim_on_200_sites():
    circuit, backend = QuantumCircuit(200), qs.SuperlatticeBackend(200)
    slater = ffsim.qiskit.PrepareSlaterDeterminantSpinlessJW(200, range(50), haar(200, 1))
    circuit.append(slater, range(200))
    assert qs.to_program(circuit).resources.cells == 50 * 150
    circuit.append(ffsim.qiskit.OrbitalRotationSpinlessJW(200, haar(200, 2)), range(200))
    expected = (np.abs(haar(200, 2) @ haar(200, 1)[:, :50]) ** 2).sum(axis=1)
    assert_close(backend.occupations(transpile(circuit, backend)), expected)


@every_level
@pytest.mark.parametrize("layout", [None, [5, 0, 2]])
def test_narrow_circuits_registers_and_layouts(level, layout):
    left, right = QuantumRegister(2, "empty"), QuantumRegister(1, "b")
    circuit = QuantumCircuit(left, right, ClassicalRegister(1, "c"), ClassicalRegister(3, "d"))
    circuit.x(0)
    circuit.iswap(0, 2)
    backend, options = (
        qs.SuperlatticeBackend(6),
        {"optimization_level": level, "initial_layout": layout},
    )
    native = transpile(circuit, backend, **options)
    observable = SparsePauliOp("ZII").apply_layout(native.layout)
    assert_close(qs.EstimatorV2(backend).run([(native, observable)]).result()[0].data.evs, -1)
    assert "X " in str(native.draw())
    circuit.measure([2, 0, 2], [3, 1, 0])
    native = transpile(circuit, backend, **options)
    assert backend.run(native, shots=4).result().get_counts() == {"100 1": 4}


@every_level
@given(generators)
def test_layouts_swaps_and_long_runs_together(level, rng):
    circuit, backend = random_circuit(rng, 4, 1), qs.SuperlatticeBackend(6)
    for step in range(rng.choice([0, 25])):
        circuit.append(gates.SwapGate() if step % 4 else gates.RZZGate(rng.normal()), [1, 2])
    layout = rng.permutation(6)[:4].tolist()
    native = transpile(circuit, backend, optimization_level=level, initial_layout=layout)
    assert native.layout.final_index_layout() == layout
    expected = one_atom(circuit)
    assert_close(backend.amplitudes(native)[layout], expected, 1e-9)
    circuit.measure_all()
    native = transpile(circuit, backend, optimization_level=level, initial_layout=layout)
    read = {
        native.find_bit(m.clbits[0])[0]: native.find_bit(m.qubits[0])[0] for m in native.data[-4:]
    }
    assert_close(
        backend.occupations(native)[[read[bit] for bit in range(4)]], abs(expected) ** 2, 1e-9
    )


@every_level
def test_parameters_are_bound_after_transpiling(level):
    angles, time = ParameterVector("a", 2), Parameter("t")
    circuit, backend = QuantumCircuit(3, global_phase=time / 2), qs.SuperlatticeBackend(3)
    circuit.x(0)
    circuit.append(gates.XXPlusYYGate(2 * angles[0], angles[1]), [0, 2])
    circuit.append(qs.HoppingEvolution(hermitian(3), time), range(3))
    circuit.append(qs.LocalZ([angles[0], 0.1, -time]), range(3))
    circuit.append(qs.GlobalX(time, 1, 3), range(3))
    once = transpile(circuit, backend, optimization_level=level)
    assert once.parameters == circuit.parameters
    for values in ([0.1, 0.2, 0.3], [1, 0, -2]):
        expected = one_atom(circuit.assign_parameters(values))
        assert_close(backend.amplitudes(once.assign_parameters(values)), expected)
        assert_transpiles(once.assign_parameters(values), level)
    with pytest.raises(QiskitError, match=r"unbound parameters \(a\[0\].*assign_parameters"):
        backend.run(once)


@every_level
def test_native_instructions_run_as_written(level):
    program = sl.compile_separable(haar(2), haar(2)).then(sl.Program((2, 2), [sl.GlobalX(0, 0)]))
    circuit = QuantumCircuit(4)
    circuit.x([0, 1])
    circuit.append(qs.to_circuit(program), range(4))
    native = assert_transpiles(circuit, level, qs.SuperlatticeBackend(shape=(2, 2)))
    assert qs.to_program(native).instructions == program.instructions


def test_2d_products_and_permutations():
    circuit, backend = QuantumCircuit(6), qs.SuperlatticeBackend(shape=(2, 3))
    circuit.x([0, 4])
    circuit.append(gates.PermutationGate([3, 5, 0, 1, 2, 4]), range(6))
    circuit.append(qs.ModeUnitary(np.kron(haar(2), haar(3))), range(6))
    assert qs.to_program(assert_transpiles(circuit, 2, backend)).shape == (2, 3)
    circuit.append(qs.ModeUnitary(haar(6)), range(6))
    assert assert_transpiles(circuit, 2, backend).metadata["resources"]["depth"] <= 12


def impostor(name, build):
    gate = Gate(name, 2, [0.3])
    gate.definition = QuantumCircuit(2)
    build(gate.definition)
    return gate


@pytest.mark.parametrize("name", ["global_x", "local_z", "mode_unitary", "orb_rot_jw"])
def test_a_users_gate_with_one_of_our_names_keeps_its_meaning(name):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.append(impostor(name, lambda inner: inner.iswap(0, 1)), [0, 1])
    assert_transpiles(circuit, 2)


def branch(circuit):
    with circuit.if_test((0, 1)):
        circuit.s(0)


@every_level
@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: c.h(2), "'h'.*number of atoms.*QuditBackend"),
        (lambda c: c.cx(0, 2), "'cx'.*number of atoms"),
        (lambda c: c.ccx(0, 1, 2), "'ccx'.*number of atoms"),
        (lambda c: c.x(1), "'x' on site 1.*Load all atoms"),
        (lambda c: c.rx(Parameter("t"), 2), "'rx'.*number of atoms"),
        (lambda c: c.reset(0), "'reset'"),
        (lambda c: c.initialize([0, 1], 0), "'initialize'.*cannot be reset"),
        (lambda c: c.initialize("+", 2), "no fixed number"),
        (lambda c: (c.measure(0, 0), c.iswap(0, 1)), "mid-circuit 'measure'"),
        (branch, "'if_else'"),
        (lambda c: c.append(qs.GlobalX(1, 0, 2), [0, 1]), "'global_x' is global"),
        (lambda c: c.append(Gate("mystery", 2, []), [0, 1]), "mystery"),
        (
            lambda c: c.append(gates.PauliEvolutionGate(SparsePauliOp("XXI")), range(3)),
            "HoppingEvolution",
        ),
        (lambda c: (c.x(2), c.cz(1, 2)), "'cz'.*several fermions"),
        (
            lambda c: (c.x(2), c.append(gates.XXPlusYYGate(1, 0), [1, 2]), c.swap(0, 1)),
            "several fermions.*ModeUnitary",
        ),
        (lambda c: c.add_register(QuantumRegister(1, "more")), "4"),
    ],
)
def test_refusals(level, build, message):
    circuit, backend = QuantumCircuit(3, 1), qs.SuperlatticeBackend(3)
    circuit.x(0)
    circuit.append(gates.XXPlusYYGate(1, 0), [0, 1])
    build(circuit)
    with pytest.raises(TranspilerError, match=message):
        transpile(circuit, backend, optimization_level=level)
    with pytest.raises(QiskitError, match=f"{message}|unbound"):
        backend.run(circuit)
