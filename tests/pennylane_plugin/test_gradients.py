import jax
import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import assert_close, generators, haar, hermitian
from tests.pennylane_plugin.circuits import (
    ALL_GATES,
    FREE_ON_NEIGHBOURS,
    FREE_ON_ONE,
    WIDE,
    forget_eigenvectors,
    hopping,
    random_gate,
    random_word,
)

WIRES = list(range(4))
TORCH = pytest.param("torch", marks=pytest.mark.torch)
FRAMEWORKS = ["autograd", "jax", "jit", TORCH]
SHIFT = {"diff_method": "parameter-shift"}
HOPS = [p(i) @ p(i + 1) for i in range(3) for p in (qml.X, qml.Y)]


def node(function, name="superlattice.sim", wires=4, options=None, **settings):
    return qml.QNode(function, qml.device(name, wires=wires, **(options or {})), **settings)


def jacobian(framework, function, value):
    """The Jacobian of a real function; for a complex argument, d/dRe - i d/dIm."""
    if framework == "autograd":
        return qml.jacobian(function)(pnp.array(value, requires_grad=True))
    if framework == "torch":
        torch = pytest.importorskip("torch")
        return torch.autograd.functional.jacobian(function, torch.tensor(value)).numpy().conj()
    derivative = jax.jacobian(function)
    return np.asarray(
        (jax.jit(derivative) if framework == "jit" else derivative)(jax.numpy.array(value))
    )


def by_differences(function, value, step=1e-3):
    def slope(direction):
        values = [function(value + k * step * direction) for k in (1, -1, 2, -2)]
        return (8 * (values[0] - values[1]) - (values[2] - values[3])) / (12 * step)

    return np.stack([slope(direction) for direction in np.eye(len(value))], axis=-1)


@given(generators, st.integers(0, 3))
def test_random_circuits_against_default_qubit(rng, atoms):
    seed, angles = rng.integers(2**32), rng.normal(size=5) * (rng.random(5) < 0.8)
    kinds = ALL_GATES if atoms < 2 else [*FREE_ON_ONE, *FREE_ON_NEIGHBOURS, *WIDE, ps.LocalZ]

    def circuit(angles):
        rng = np.random.default_rng(seed)
        qml.BasisState(rng.permutation(4) < atoms, WIRES)
        ps.ModeUnitary(haar(4, rng), WIRES)
        for angle in angles:
            random_gate(rng, WIRES, kinds, neighbours=atoms > 1, angle=angle)
        ps.GlobalX(angles[0], 1, WIRES)
        return (
            qml.expval(random_word(rng, WIRES)),
            qml.var(random_word(rng, WIRES) + 0.5 * random_word(rng, WIRES)),
            qml.var(qml.sum(*HOPS)),
            qml.probs([2, 0]),
            qml.probs(op=qml.X(1) @ qml.Y(2)),
            ps.occupations(),
        )

    def flattened(qnode):
        return lambda angles: qml.math.hstack(qnode(angles))

    forget_eigenvectors()
    reference = flattened(node(circuit, "default.qubit"))
    found = qml.grad(lambda x: flattened(node(circuit))(x) @ np.cos(np.arange(15)), argnums=0)(
        angles
    )
    assert_close(found, np.cos(np.arange(15)) @ by_differences(reference, angles, 2e-4), 1e-9)


def ansatz(x):
    qml.RZ(x[0], 1)
    qml.X(1)
    ps.GlobalX(x[0], 1, WIRES)
    qml.SingleExcitation(x[1], [2, 0])
    ps.LocalZ(x[1:], WIRES)
    qml.PSWAP(x[2], [0, 3])
    qml.RZ(x[3], 2)
    qml.GlobalPhase(x[4])
    qml.evolve(qml.sum(*HOPS, qml.Z(0)), x[4])


ANGLES = np.array([0.4, -0.9, 1.3, 0.2, 0.6])


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize(
    "measure",
    [
        lambda: qml.expval(qml.X(0) @ qml.Y(2)),
        ps.occupations,
        ps.amplitudes,
        qml.state,
        lambda: qml.density_matrix([2, 1]),
    ],
)
def test_every_framework(framework, measure):
    def circuit(x):
        ansatz(x)
        return measure()

    def real(qnode):
        return lambda x: qml.math.real((1 + 2j) * qnode(x))

    expected = by_differences(real(node(circuit, "default.qubit")), ANGLES, 2e-4)
    assert_close(jacobian(framework, real(node(circuit)), ANGLES), expected, 1e-9)


@pytest.mark.parametrize("framework", ["autograd", "jit"])
@pytest.mark.parametrize("atoms", [1, 2])
def test_parameter_shift(framework, atoms):
    def circuit(x):
        qml.BasisState(np.arange(4) < atoms, WIRES)
        qml.SingleExcitation(x[0], [1, 2])
        qml.IsingXY(x[1], [0, 1])
        ps.GlobalX(x[2], 0, WIRES)
        ps.LocalZ(x[1:], WIRES)
        ps.GlobalX(x[3], 1, WIRES)
        return qml.probs([1, 2])

    expected = by_differences(node(circuit, "default.qubit"), ANGLES)
    assert_close(jacobian(framework, node(circuit, **SHIFT), ANGLES), expected, 1e-9)


def test_the_devices_own_jacobian():
    def tape(x):
        operations = [
            qml.X(1),
            qml.IsingXY(x[0], [1, 2]),
            ps.LocalZ(x[1:], WIRES),
            qml.SISWAP([1, 2]),
        ]
        return qml.tape.QuantumScript(operations, [qml.expval(qml.Z(1)), ps.amplitudes()])

    device = qml.device("superlattice.sim", wires=4)
    for index, (by_angle, by_layer) in enumerate(device.compute_derivatives(tape(ANGLES))):
        expected = by_differences(lambda x, index=index: device.execute(tape(x))[index], ANGLES)
        assert_close(by_angle, expected[..., 0])
        assert_close(by_layer, expected[..., 1:])


def test_parameter_shift_is_the_default_with_shots():
    def circuit(x):
        qml.X(0)
        qml.SingleExcitation(x, [0, 1])
        return qml.expval(qml.Z(0))

    estimate = jacobian("autograd", node(circuit, options={"seed": 1}, shots=20_000), 0.7)
    assert 0 < abs(estimate - np.sin(0.7)) < 0.03


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_the_gradient_by_a_complex_matrix(framework):
    def circuit(unitary):
        qml.X(1)
        ps.ModeUnitary(unitary, WIRES)
        return qml.expval(qml.Projector([1], [2]))

    expected = np.zeros((4, 4), dtype=complex)
    expected[2, 1] = 2 * haar(4)[2, 1].conj()
    assert_close(jacobian(framework, node(circuit), haar(4)), expected)


def cayley(x, generators):
    """A unitary that every framework can differentiate."""
    like = x[0] * qml.math.convert_like(generators[0], x) + x[1] * qml.math.convert_like(
        generators[1], x
    )
    one = qml.math.convert_like(np.eye(len(generators[0]), dtype=generators[0].dtype), x)
    return qml.math.linalg.inv(one - like) @ (one + like)


SKEW = [1j * hermitian(4, seed) for seed in (1, 2)]
PAIR = [scipy.linalg.block_diag(0.3j, 1j * hermitian(2, seed), 0.1j) for seed in (1, 2)]


@pytest.mark.parametrize("framework", ["autograd", "jit", TORCH])
@pytest.mark.parametrize(
    ("gate", "atoms"),
    [
        (lambda x: ps.ModeUnitary(cayley(x, SKEW), WIRES), 2),
        (lambda x: qml.adjoint(ps.ModeUnitary(cayley(x, SKEW), [2, 0, 3, 1])), 1),
        (lambda x: qml.BasisRotation(wires=WIRES, unitary_matrix=cayley(x, SKEW)), 2),
        (
            lambda x: qml.BasisRotation(
                wires=WIRES, unitary_matrix=cayley(x, [g.real for g in SKEW])
            ),
            1,
        ),
        (lambda x: qml.QubitUnitary(cayley(x, PAIR), [3, 1]), 1),
        (lambda x: qml.DiagonalQubitUnitary(qml.math.exp(1j * x), [1]), 2),
        (
            lambda x: qml.evolve(
                qml.dot([x[0], x[0], 0.3, 0.3, x[1]], [*HOPS[:4], qml.Z(1)]), x[1]
            ),
            2,
        ),
        (lambda x: qml.TrotterProduct(qml.dot([x[0], x[0], 0.3, 0.3], HOPS[:4]), x[1], 2, 2), 2),
        (lambda x: qml.ApproxTimeEvolution(hopping(hermitian(2)), x[0], 2), 2),
        (lambda x: qml.pow(qml.IsingXY(x[0], [1, 2]), 40), 2),
    ],
)
def test_matrices_and_hamiltonians(framework, gate, atoms):
    def circuit(x):
        qml.BasisState(np.arange(4) < atoms, WIRES)
        ps.ModeUnitary(haar(4), WIRES)
        gate(x)
        return qml.expval(hopping(hermitian(4, 5)) + qml.Z(0) @ qml.Z(2))

    expected = by_differences(node(circuit), ANGLES[:2], 1e-4)
    assert_close(jacobian(framework, node(circuit), ANGLES[:2]), expected, 1e-8)


@pytest.mark.parametrize("framework", ["autograd", "jit"])
@pytest.mark.parametrize("wide", [True, False])
def test_trainable_states_coefficients_and_batches(framework, wide):
    def circuit(x):
        state = qml.math.stack(
            [qml.math.cos(x[0]) + 0j, qml.math.sin(x[0]) * qml.math.exp(1j * x[1])]
        )
        if wide:
            ps.ModeState(state, [0, 2])
        else:
            qml.StatePrep(state @ np.eye(4)[1:3], [2, 0])
        qml.IsingXY(x[2:], [0, 2])
        return qml.expval(qml.dot([x[0], x[1]], [qml.Z(0), qml.Z(2)]))

    assert_close(
        jacobian(framework, node(circuit), ANGLES), by_differences(node(circuit), ANGLES), 1e-9
    )


def test_jit_around_a_traced_basis_rotation():
    def circuit(unitary, bits):
        qml.BasisState(bits, WIRES)
        qml.BasisRotation(wires=WIRES, unitary_matrix=unitary)
        return ps.occupations()

    assert_close(jax.jit(node(circuit))(haar(4), np.array([0, 1, 0, 0])), np.abs(haar(4)[1]) ** 2)


def test_one_pass_gives_all_gradients():
    def circuit(x):
        qml.X(0)
        for site in range(99):
            qml.SingleExcitation(x[site], [site, site + 1])
        return qml.expval(qml.Projector([1], [99]))

    qnode, angles = node(circuit, wires=100), np.full(99, 3.0)
    with qml.Tracker(qnode.device) as tracker:
        gradient = qml.grad(qnode, argnums=0)(angles)
    assert (tracker.totals["executions"], tracker.totals["vjps"]) == (1, 1)
    assert_close(gradient, np.full(99, np.sin(1.5) ** 198 / np.tan(1.5)))


def test_vmap_of_a_gradient():
    def circuit(x, y):
        ansatz(x)
        qml.IsingXY(y, [0, 1])
        return qml.expval(qml.Z(1))

    gradient, batch = jax.grad(node(circuit), argnums=(0, 1)), np.array([ANGLES, 2 * ANGLES])
    by_x, by_y = jax.vmap(gradient, in_axes=(0, None))(batch, 0.3)
    for index, x in enumerate(batch):
        assert_close(by_x[index], gradient(x, 0.3)[0])
        assert_close(by_y[index], gradient(x, 0.3)[1])


def test_a_template_built_from_cnots():
    def circuit(x):
        qml.ParticleConservingU2(
            x[np.array([[0, 1, 2, 3, 4, 0, 1]] * 2)], WIRES, np.array([1, 0, 1, 0])
        )
        return qml.expval(qml.Z(1))

    expected = jacobian("autograd", node(circuit, "default.qubit"), ANGLES)
    assert_close(jacobian("autograd", node(circuit), ANGLES), expected)


def test_constants_from_pennylane_numpy_are_not_differentiated():
    def circuit(x):
        qml.StatePrep(pnp.array([0.0, 0, 0, 1]), [0, 1])
        qml.QubitUnitary(pnp.array(qml.SISWAP.compute_matrix()), [1, 2])
        qml.RX(pnp.array(0.0), 3)
        qml.SingleExcitation(x, [1, 2])
        weighted = qml.Hamiltonian(pnp.array([0.5, 2.0]), [qml.Z(1), qml.X(1) @ qml.X(2)])
        return qml.expval(weighted), qml.var(qml.Hermitian(pnp.array(hermitian(2)), 1))

    found, expected = (
        qml.grad(lambda x, name=name: sum(node(circuit, name)(x)))(pnp.array(0.4))
        for name in ("superlattice.sim", "default.qubit")
    )
    assert_close(found, expected)


def test_the_occupations_of_bosons():
    def circuit(x):
        qml.BasisState(np.array([1, 1, 0, 0]), WIRES)
        qml.SingleExcitation(x[0], [1, 3])
        ps.GlobalX(x[1], 0, WIRES)
        return ps.occupations()

    qnode = node(circuit, options={"statistics": "bosons"})
    assert_close(jacobian("autograd", qnode, ANGLES[:2]), by_differences(qnode, ANGLES[:2]))


NOISY = {"options": {"noise": sl.NoiseModel(phase_sigma=0.01)}}
QUDIT = {"name": "superlattice.qudit"}
BOSONS = {"options": {"statistics": "bosons"}}


def hop(x):
    qml.IsingXY(x, [1, 2])


def rotate_basis(x):
    qml.adjoint(qml.BasisRotation(wires=WIRES, unitary_matrix=qml.math.exp(1j * x) * haar(4)))


def rotate(x):
    ps.ModeUnitary(qml.math.exp(1j * x) * haar(4), WIRES)


@pytest.mark.parametrize(
    ("gate", "measure", "atoms", "settings", "message"),
    [
        (lambda x: qml.RX(x, 3), None, 1, {}, "RX.*as soon as"),
        (lambda x: qml.CPhase(x, [0, 1]), None, 2, {}, "several fermions"),
        (
            lambda x: qml.QubitUnitary(qml.RX.compute_matrix(x), 3),
            lambda x: qml.expval(qml.Y(3)),
            1,
            {},
            "notice",
        ),
        (
            lambda x: qml.QubitUnitary(qml.CRZ.compute_matrix(x), [0, 1]),
            None,
            2,
            {},
            "interactions",
        ),
        (hop, lambda x: qml.expval(qml.Hermitian(x * np.eye(2), 0)), 1, {}, "observable"),
        (hop, lambda x: qml.vn_entropy([0]), 1, {}, "density_matrix"),
        (hop, None, 1, NOISY, "noise"),
        (hop, None, 1, NOISY | SHIFT, "noise"),
        (hop, None, 1, NOISY | {"shots": 10}, "noise"),
        (hop, None, 1, NOISY | {"diff_method": "finite-diff"}, "noise"),
        (hop, None, 2, BOSONS, "only occupations"),
        (hop, None, 2, BOSONS | SHIFT, "except for occupations"),
        (hop, None, 2, BOSONS | {"shots": 10}, "except for occupations"),
        (rotate, None, 1, SHIFT, "ModeUnitary"),
        (rotate_basis, None, 1, SHIFT, "BasisRotation"),
        (rotate_basis, None, 1, {"shots": 10}, "shots"),
        (rotate_basis, None, 1, QUDIT, "BasisRotation"),
        (lambda x: qml.evolve(qml.s_prod(x, qml.Z(0)), 1.0), None, 1, QUDIT, "Evolution"),
        (hop, lambda x: ps.amplitudes(), 1, SHIFT, "amplitudes"),
        (hop, lambda x: ps.amplitudes(), 1, QUDIT, "amplitudes"),
        (hop, lambda x: qml.purity([1]), 1, SHIFT, "purity"),
        (rotate, None, 1, {"shots": 10}, "shots"),
        (rotate, None, 1, {"name": "default.qubit"}, "ModeUnitary"),
        (
            lambda x: qml.evolve(qml.dot([x, 1], [qml.Z(0), qml.Z(1)]), 1.0),
            None,
            1,
            SHIFT,
            "Evolution",
        ),
    ],
)
def test_what_cannot_be_differentiated_raises(gate, measure, atoms, settings, message):
    def circuit(x):
        qml.BasisState(np.arange(4) < atoms, WIRES)
        ps.ModeUnitary(haar(3), [0, 1, 2])
        gate(x)
        return measure(x) if measure else qml.expval(qml.Z(1))

    with pytest.raises(DeviceError, match=message):
        qml.grad(node(circuit, **settings))(pnp.array(0.0))
