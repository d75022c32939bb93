import numpy as np
import pennylane as qml
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from superlattice.compiling.cells.mesh import depth_of
from superlattice.compiling.exact.elimination import eliminate
from superlattice.linear_algebra.exponentials import exponential
from superlattice.linear_algebra.matrices import dense
from tests.oracles import (
    SCHEMES,
    assert_close,
    errors_of,
    generators,
    haar,
    hofstadter,
    permutation_matrix,
    replay,
)

shapes = st.tuples(st.integers(1, 5), st.integers(1, 5))


def evolved(hamiltonian, time):
    return scipy.linalg.expm(-1j * time * hamiltonian)


def disordered(sites, strength=2.0):
    rng = np.random.default_rng(0)
    hops = rng.uniform(0.5, 1.5, sites - 1) * np.exp(1j * rng.normal(size=sites - 1))
    diagonals = [hops, hops.conj(), strength * rng.uniform(-1, 1, sites)]
    return scipy.sparse.diags_array(diagonals, offsets=[1, -1, 0])


def assert_within(program, target, bound):
    mean, worst = errors_of(program.unitary(), target)
    assert mean <= bound
    assert worst <= 10 * bound


@given(generators, st.integers(5, 90), st.integers(1, 4), st.sampled_from(SCHEMES))
def test_a_band_costs_four_times_its_width_and_never_more_than_elimination(
    rng, sites, size, scheme
):
    unitary = np.eye(sites, dtype=complex)
    for _ in range(2):
        for start in range(rng.integers(size), sites - size, size + 1):
            block = slice(start, start + size + 1)
            unitary[block] = haar(size + 1, rng) @ unitary[block]
    width = np.abs(np.subtract(*np.nonzero(unitary))).max()
    program = sl.compile_unitary(unitary, scheme=scheme)
    assert_close(program.unitary(), unitary)
    assert program.resources.depth <= min(4 * width, depth_of(eliminate(unitary), (sites,)))


@given(generators, shapes, st.sampled_from(SCHEMES))
def test_any_unitary_and_any_slater_determinant_in_2d(rng, shape, scheme):
    sites = int(np.prod(shape))
    unitary, atoms = haar(sites, rng), rng.integers(sites + 1)
    program = sl.compile_unitary(unitary, shape=shape, scheme=scheme)
    assert_close(replay(program), unitary)
    assert program.shape == shape
    assert program.resources.depth <= 2 * sites
    filled = replay(sl.compile_slater(unitary[:, :atoms], shape=shape, scheme=scheme))[:, :atoms]
    assert_close(np.linalg.det(unitary[:, :atoms].conj().T @ filled), 1)


def test_structure_keeps_its_shallow_route_in_2d():
    plaquettes, grid = np.zeros((64, 64), dtype=complex), np.arange(64).reshape(8, 8)
    for seed, block in enumerate(grid.reshape(4, 2, 4, 2).swapaxes(1, 2).reshape(16, 4)):
        plaquettes[np.ix_(block, block)] = haar(4, seed)
    shuffle = (
        permutation_matrix(np.random.default_rng(0).permutation(64))
        * haar(64)[0]
        / abs(haar(64)[0])
    )
    rows = scipy.linalg.block_diag(*(haar(8, seed) for seed in range(8)))
    for unitary, depth in [
        (np.kron(haar(8), haar(8, 1)), 16),
        (shuffle, 24),
        (rows, 8),
        (plaquettes, 8),
    ]:
        program = sl.compile_unitary(unitary, shape=(8, 8))
        assert_close(program.unitary(), unitary)
        assert program.resources.depth <= depth


@pytest.mark.parametrize(("strength", "time"), [(0, 1), (3, -2), (400, 1), (1, 0)])
def test_the_sparse_exponential(strength, time):
    hamiltonian = disordered(400, strength)
    found = exponential(scipy.sparse.csr_array(hamiltonian), time)
    assert scipy.sparse.issparse(found)
    assert_close(dense(found), evolved(hamiltonian.toarray(), time), 1e-12)


def test_exact_evolution_is_as_deep_as_atoms_move():
    chain = sl.targets.hopping(300)
    for program in (sl.compile_evolution(chain, 1), sl.compile_unitary(evolved(chain, 1))):
        assert_close(program.unitary(), evolved(chain, 1))
        assert program.resources.depth <= 64
    plane = scipy.sparse.kronsum(disordered(5), disordered(4)).toarray()
    program = sl.compile_evolution(plane, 0.7, shape=(4, 5))
    assert_close(replay(program), evolved(plane, 0.7))
    assert program.resources.depth <= 9


@pytest.mark.parametrize(
    ("hamiltonian", "time", "shape", "bound", "depth"),
    [
        (sl.targets.hopping(400), 1, None, 1e-6, 12),
        (disordered(100).toarray(), 1, None, 1e-6, 12),
        (sl.targets.hopping(60, [1, 2]), 1.5, None, 1e-4, 40),
        (hofstadter(8, 8), 1, (8, 8), 1e-4, 30),
        (hofstadter(5, 6) + np.diag(np.cos(np.arange(30) ** 2)), 0.2, (5, 6), 1e-10, 40),
    ],
)
def test_evolution_within_a_bound(hamiltonian, time, shape, bound, depth):
    program = sl.compile_evolution(hamiltonian, time, shape=shape, max_infidelity=bound)
    assert_within(program, evolved(hamiltonian, time), bound)
    assert program.resources.depth <= depth


@settings(max_examples=15)
@given(
    generators,
    st.sampled_from([(1,), (2,), (7,), (1, 3), (2, 3)]),
    st.sampled_from([0.3, 1e-2, 1e-5]),
)
def test_the_bound_holds_for_any_matrix(rng, shape, bound):
    sites = int(np.prod(shape))
    target = scipy.linalg.fractional_matrix_power(haar(sites, rng), rng.choice([0.02, 1]))
    program = sl.compile_unitary(target, shape=shape, max_infidelity=bound)
    assert_within(program, target, bound)
    assert program.resources.depth <= sl.compile_unitary(target, shape=shape).resources.depth


def test_a_defect_that_the_mean_would_hide():
    target = evolved(sl.targets.hopping(200), 0.02)
    target[100:104] = haar(4) @ target[100:104]
    assert_within(sl.compile_unitary(target, max_infidelity=0.02), target, 0.02)


def test_a_limit_on_depth():
    target = evolved(sl.targets.hopping(24), 1)
    programs = [sl.compile_unitary(target, max_depth=depth) for depth in (0, 2, 4, 6, 24)]
    assert [program.resources.depth for program in programs] == [0, 2, 4, 6, 24]
    errors = [errors_of(program.unitary(), target)[0] for program in programs]
    assert errors == sorted(errors, reverse=True)
    assert errors[3] < 1e-4
    assert programs[2] == sl.compile_unitary(target, max_depth=4)
    with pytest.raises(ValueError, match=f"reached an infidelity of {errors[2]:.1g}"[:-1]):
        sl.compile_unitary(target, max_depth=4, max_infidelity=1e-8)
    assert sl.compile_unitary(target, max_depth=9, max_infidelity=1e-3).resources.depth < 7


@pytest.mark.parametrize("options", [{"max_infidelity": 1}, {"max_depth": -1}, {"shape": (2, 3)}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sl.compile_evolution(sl.targets.hopping(4), 1, **options)


def test_a_chain_beyond_the_dense_limit():
    hamiltonian, state = disordered(9000), np.exp(1j * np.arange(9000) ** 2.0) / np.sqrt(9000)
    expected = scipy.sparse.linalg.expm_multiply(-0.1j * hamiltonian.tocsr(), state)
    assert_close(sl.simulate(sl.compile_evolution(hamiltonian, 0.1), state), expected)
    rough = sl.compile_evolution(hamiltonian, 0.1, max_infidelity=1e-3)
    error = sl.infidelity(rough, target=exponential(hamiltonian.tocsr(), 0.1)).mean
    assert error == pytest.approx(
        1 - abs(np.vdot(expected, sl.simulate(rough, state))) ** 2, rel=0.1
    )
    assert (error <= 1e-3, rough.resources.depth) == (True, 2)
    with pytest.raises(ValueError, match="not Hermitian"):
        sl.compile_evolution(scipy.sparse.eye_array(9000, k=1), 1)


def test_infidelity_holds_approximation_and_noise_together():
    target = evolved(sl.targets.hopping(12), 1)
    program = sl.compile_unitary(target, max_depth=4)
    assert_close(sl.infidelity(program, target=target).mean, errors_of(replay(program), target)[0])
    leaky = replay(program, crosstalk=0.02)
    noise = sl.NoiseModel(crosstalk=0.02)
    assert_close(sl.infidelity(program, noise, target=target).mean, errors_of(leaky, target)[0])
    found = sl.infidelity(program, noise, target=target, states=np.eye(12)[3]).mean
    assert_close(found, 1 - abs(np.vdot(target[:, 3], leaky[:, 3])) ** 2)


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


def square(rows, columns):
    return scipy.sparse.kronsum(disordered(columns), sl.targets.hopping(rows))


@pytest.mark.parametrize("options", [{"max_infidelity": 1e-12}, {"max_depth": 66}])
def test_a_limit_is_never_deeper_than_the_exact_program_on_a_large_plane(options):
    hamiltonian, shape = square(33, 33), (33, 33)
    assert sl.compile_evolution(hamiltonian, 1, shape=shape, **options).resources.depth <= 66
    swaps = permutation_matrix(np.r_[1, 0, np.arange(2, 33 * 33)]) * np.exp(1j * np.arange(33 * 33))
    assert sl.compile_unitary(swaps, shape=shape, **options) == sl.compile_unitary(
        swaps, shape=shape
    )


@settings(max_examples=10)
@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from([0.2, 1e-3, 1e-9]))
def test_a_separable_evolution_is_two_chains_within_one_bound(rows, columns, bound):
    hamiltonian, shape = (
        square(rows, columns) if columns > 1 else sl.targets.hopping(rows),
        (rows, columns),
    )
    target = evolved(dense(hamiltonian), 0.6)
    for program in (
        sl.compile_evolution(hamiltonian, 0.6, shape=shape, max_infidelity=bound),
        sl.compile_unitary(target, shape=shape, max_infidelity=bound),
    ):
        assert_within(program, target, bound)
        assert program.resources.depth <= rows + columns


def test_two_chains_share_a_depth_and_need_no_matrix_of_the_plane():
    hamiltonian = square(12, 12)
    program = sl.compile_evolution(hamiltonian, 1, shape=(12, 12), max_depth=12)
    assert program.resources.depth == 12
    assert errors_of(program.unitary(), evolved(hamiltonian.toarray(), 1))[0] < 1e-3
    large = sl.compile_evolution(square(200, 200), 1, shape=(200, 200), max_infidelity=1e-3)
    assert large.resources.depth <= 12


def test_a_wall_does_not_make_a_hamiltonian_separable():
    hamiltonian = hofstadter(4, 4) + np.diag(1e20 * (np.arange(16) < 4))
    found = sl.compile_evolution(hamiltonian, 1, shape=(4, 4)).unitary()
    assert_close(found[4:, 4:], evolved(hamiltonian[4:, 4:], 1))


def test_a_bound_does_not_refuse_a_circuit_beyond_the_dense_limit():
    circuit = QuantumCircuit(9000)
    for first in (0, 8998):
        circuit.iswap(first, first + 1)
        circuit.append(qs.ModeUnitary(haar(2)), [first, first + 1])
    assert (
        qs.to_program(circuit, qs.SuperlatticeBackend(9000, max_infidelity=1e-3)).resources.depth
        == 1
    )
