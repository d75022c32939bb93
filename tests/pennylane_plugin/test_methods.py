"""Each gradient method is right or refuses, under every framework and transformation."""

import itertools

import jax
import numpy as np
import pennylane as qml
import pytest
from jax import numpy as jnp
from pennylane import X, Y, Z
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import assert_close, haar
from tests.pennylane_plugin.test_gradients import FRAMEWORKS, TORCH, by_differences, jacobian, node

SIM, QUDIT = "superlattice.sim", "superlattice.qudit"
HOP = X(0) @ X(1) + Y(0) @ Y(1) + 0.5 * Z(0)
CENTRAL = {"h": 1e-4, "approx_order": 2, "strategy": "center"}
DIFFERENCES = {"diff_method": "finite-diff", "gradient_kwargs": CENTRAL}


def split(angle):
    X(0)
    qml.SingleExcitation(angle, [0, 1])


def occupations(angle):
    split(angle)
    return ps.occupations()


def exact_occupations(angle):
    return jnp.stack([jnp.cos(angle / 2) ** 2, jnp.sin(angle / 2) ** 2])


TRANSFORMATIONS = {"jit": jax.jit, "vmap": jax.vmap, "jacrev": jax.jacrev, "jacfwd": jax.jacfwd}


@pytest.mark.parametrize(
    ("name", "settings"), [(SIM, {}), (SIM, {"max_diff": 2}), (QUDIT, {})], ids=str
)
@pytest.mark.parametrize(
    "order",
    [
        *itertools.permutations(("jit", "vmap", "jacrev")),
        *(("jacfwd", "vmap"), ("vmap", "jacrev", "vmap"), ("jit", "jacfwd")),
        *(("jacrev", "jacfwd"), ("jacrev", "jit", "jacrev", "vmap"), ("jacfwd", "jacfwd", "jit")),
    ],
    ids="-".join,
)
def test_jax_transformations_compose(order, name, settings):
    found, expected = node(occupations, name, 2, **settings), exact_occupations
    for step in order:
        found, expected = TRANSFORMATIONS[step](found), TRANSFORMATIONS[step](expected)
    batches = order.count("vmap")
    angles = jnp.array([0.3, 0.9, -0.4, 2.0][: 2**batches]).reshape((2,) * batches)
    assert_close(found(angles), expected(angles))


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("at", [0.4, 0.0])
@pytest.mark.parametrize("wrap", [lambda op: op, lambda op: qml.adjoint(op @ qml.S(1))])
def test_coefficients_alone(framework, at, wrap):
    def circuit(c):
        X(0)
        qml.SISWAP([0, 1])
        wrap(qml.evolve(qml.dot([c[0], c[0], 1.0], [X(0) @ X(1), Y(0) @ Y(1), Z(0)]), 0.5))
        return qml.expval(Z(0))

    expected = by_differences(node(circuit, "default.qubit", 2), np.array([at]))
    assert_close(jacobian(framework, node(circuit, SIM, 2), np.array([at])), expected, 1e-8)


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize(
    ("name", "settings"),
    [(SIM, {}), (SIM, {"diff_method": "parameter-shift"}), (SIM, DIFFERENCES), (QUDIT, {})],
    ids=str,
)
def test_variances_sums_and_uneven_spectra(framework, name, settings):
    def circuit(x):
        split(x[0])
        qml.evolve(HOP + 0.3 * Z(2), x[1])
        qml.ctrl(qml.adjoint(qml.RZ(x[2], 1)), 2, [0])
        qml.SISWAP([0, 1])
        return qml.var(Z(1) + 0.5 * X(0) @ X(1)), qml.probs([0])

    def flat(qnode):
        return lambda x: qml.math.hstack([qml.math.reshape(part, (-1,)) for part in qnode(x)])

    at = np.array([1.0, 0.4, -0.7])
    expected = by_differences(flat(node(circuit, "default.qubit", 3)), at)
    assert_close(jacobian(framework, flat(node(circuit, name, 3, **settings)), at), expected, 1e-6)


def test_the_variance_of_a_sum_with_shots():
    def circuit(angle):
        split(angle)
        return qml.var(Z(1) + Z(2))

    qnode = node(circuit, wires=3, options={"seed": 0}, shots=10**5)
    assert_close(qml.grad(qnode)(pnp.array(1.0)), np.sin(2), 0.03)


@pytest.mark.parametrize(
    "gate",
    [
        lambda x: qml.TrotterProduct(HOP, x[0], n=2),
        lambda x: qml.TrotterProduct(qml.dot([x[0], x[1]], [X(0) @ X(1), Z(0)]), 0.7, order=2),
        lambda x: qml.ApproxTimeEvolution(qml.Hamiltonian([x[0], x[1]], [X(0), Y(0)]), x[1], 2),
        lambda x: qml.QubitUnitary(qml.Rot.compute_matrix(x[0], x[1], 0.3), 0),
        lambda x: qml.ctrl(qml.Rot(x[0], x[1], 0.3, 0), 1, [0]),
        lambda x: qml.pow(qml.RX(x[0], 0), 0.5),
    ],
)
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")  # in PennyLane's own ZYZ
def test_gradients_on_the_qudit_device(gate):
    def circuit(x):
        qml.RY(0.4, 0)
        gate(x)
        return qml.expval(Z(0))

    at = np.array([0.7, 0.3])
    expected = by_differences(node(circuit, "default.qubit", 2), at)
    assert_close(jacobian("autograd", node(circuit, QUDIT, 2), at), expected, 1e-8)


@pytest.mark.parametrize("name", [SIM, QUDIT])
@pytest.mark.parametrize("settings", [{}, {"diff_method": "parameter-shift"}, DIFFERENCES], ids=str)
@pytest.mark.parametrize("order", [("jit", "jacrev"), ("jacrev", "jit")], ids="-".join)
def test_constants_under_jit_are_not_differentiated(order, settings, name):
    def circuit(angle):
        qml.BasisState(jnp.array([1, 0]), [0, 1])
        qml.RX(jnp.array(0.0), 1)
        ps.ModeUnitary(jnp.eye(2), [0, 1])
        qml.SingleExcitation(angle, [0, 1])
        return qml.expval(qml.Hermitian(jnp.array([[1.0, 0], [0, -1]]), 0))

    function = node(circuit, name, 2, **settings)
    for step in order:
        function = TRANSFORMATIONS[step](function)
    assert_close(function(0.4), np.sin(0.4), 1e-7)


def test_counts_and_samples_beside_a_gradient():
    def circuit(angle):
        split(angle)
        return qml.expval(Z(0)), qml.counts(), qml.sample()

    qnode = node(circuit, wires=2, options={"seed": 0}, shots=4000)
    assert_close(jax.grad(lambda angle: qnode(angle)[0])(0.7), np.sin(0.7), 0.05)
    assert_close(qml.grad(lambda angle: qnode(angle)[0], argnums=0)(0.7), np.sin(0.7), 0.05)
    with pytest.raises(DeviceError, match=r"jax\.jit"):
        jax.jit(qnode)(0.7)


@pytest.mark.parametrize("framework", ["autograd", "jax", TORCH])
def test_second_derivatives_of_a_sum_and_a_variance(framework):
    def circuit(angle):
        split(angle)
        return qml.expval(Z(0) + 0.5 * Z(1)), qml.var(Z(0) + 0.5 * Z(1))

    def total(angle):
        return sum(node(circuit, wires=2, max_diff=2)(angle))

    if framework == "torch":
        torch = pytest.importorskip("torch")
        found = torch.autograd.functional.hessian(total, torch.tensor(0.4, dtype=torch.float64))
    else:
        found = (
            jax.hessian(total)(0.4)
            if framework == "jax"
            else qml.grad(qml.grad(total))(pnp.array(0.4))
        )
    assert_close(found, np.cos(0.4) / 2 + np.cos(0.8) / 2)


def shared_coefficient(c):
    split(c)
    qml.evolve(qml.s_prod(c, Z(0)), 1.0)
    qml.SISWAP([0, 1])
    return qml.expval(Z(0))


def test_finite_differences_see_hidden_coefficients():
    expected = by_differences(lambda c: node(shared_coefficient, "default.qubit", 2)(c[0]), [0.3])
    found = qml.grad(node(shared_coefficient, wires=2, diff_method="finite-diff"))(pnp.array(0.3))
    assert_close(found, expected[0], 1e-5)


def test_a_parameter_that_would_create_atoms():
    def circuit(time, late):
        qml.evolve(X(0) @ X(1) + Z(1), time)
        if late:
            X(0)
        return qml.expval(X(0) @ Y(1) - Y(0) @ X(1) if late else X(0) @ Y(1))

    for late, message in ((False, "would notice"), (True, "loaded later")):
        with pytest.raises(DeviceError, match=message):
            qml.grad(node(circuit, wires=2))(pnp.array(0.0), late=late)


def variance(angle):
    split(angle)
    return qml.var(Z(1) + Z(2))


def two_atoms(angle):
    X(1)
    split(angle)
    return qml.probs([0])


@pytest.mark.parametrize(
    ("transform", "circuit", "options", "message"),
    [
        (qml.gradients.param_shift, variance, {}, "var.*qml.grad"),
        (qml.gradients.param_shift, two_atoms, {"statistics": "bosons"}, "finite-diff"),
        (qml.gradients.param_shift, two_atoms, {"noise": sl.NoiseModel(crosstalk=0.1)}, "noise"),
        (qml.gradients.param_shift_hessian, two_atoms, {"statistics": "bosons"}, "bosons"),
        (qml.gradients.finite_diff, shared_coefficient, {}, "coefficient of Evolution"),
        (qml.gradients.spsa_grad, shared_coefficient, {}, "coefficient of Evolution"),
        (qml.metric_tensor, variance, {}, "adjoint_metric_tensor"),
    ],
)
def test_transforms_applied_by_hand_are_held_to_the_allow_list(
    transform, circuit, options, message
):
    with pytest.raises(DeviceError, match=message):
        transform(node(circuit, wires=3, options=options))(pnp.array(0.3))


@pytest.mark.parametrize("name", [SIM, QUDIT, "default.qubit"])
@pytest.mark.parametrize("transform", [qml.gradients.param_shift, qml.gradients.finite_diff])
def test_transforms_applied_by_hand_still_run(name, transform):
    expected = np.sin(0.3) * np.array([-0.5, 0.5])
    assert_close(transform(node(occupations, name, 2))(pnp.array(0.3)), expected, 1e-6)


def test_methods_that_pennylane_carries_out():
    def circuit(angle):
        qml.RY(angle, 0)
        return qml.expval(Z(0))

    for method, options in (("spsa", {}), ("hadamard", {"aux_wire": 1})):
        qnode = node(circuit, QUDIT, 2, diff_method=method, gradient_kwargs=options)
        assert_close(qml.grad(qnode)(pnp.array(0.3)), -np.sin(0.3), 1e-6)
        assert_close(jax.jit(jax.grad(qnode))(0.3), -np.sin(0.3), 1e-6)
    with pytest.raises(DeviceError, match="coefficient of Evolution"):
        qml.grad(node(shared_coefficient, wires=2, diff_method="spsa"))(pnp.array(0.3))


def test_a_step_that_is_lost_in_the_noise_is_refused():
    def slope(**settings):
        qnode = node(occupations, wires=2, options={"seed": 0}, shots=10**5, **settings)
        return qml.jacobian(qnode)(pnp.array(1.0))[1]

    with pytest.raises(DeviceError, match=r"'h': 0\.1"):
        slope(diff_method="finite-diff")
    advised = slope(diff_method="finite-diff", gradient_kwargs=CENTRAL | {"h": 0.1})
    assert_close(advised, np.sin(1) / 2, 0.05)


def test_a_users_gate_in_pieces_trains_under_any_measurement():
    class Hop(qml.operation.Operation):
        @staticmethod
        def compute_decomposition(angle, wires):
            return [qml.IsingXX(angle, wires), qml.IsingYY(angle, wires)]

    def circuit(x):
        X(0)
        ps.ModeUnitary(haar(2), [0, 1])
        Hop(x[0], [0, 1])
        return qml.expval(X(0) @ Y(1))

    expected = by_differences(node(circuit, "default.qubit", 2), np.array([0.3]))
    assert_close(jacobian("autograd", node(circuit, wires=2), np.array([0.3])), expected, 1e-8)


def test_the_device_gives_a_vector_jacobian_product_by_hand():
    tape = qml.workflow.construct_tape(node(occupations, wires=2))(pnp.array(0.3))
    assert_close(qml.device(SIM, wires=2).compute_vjp(tape, np.array([0, 2.0])), [np.sin(0.3)])


def test_a_broadcast_circuit_in_native_form():
    qnode, angles = node(occupations, wires=2), np.array([0.3, 1.0])
    assert_close(ps.to_native(qnode)(angles), exact_occupations(angles).T)
    with pytest.raises(DeviceError, match="diff_method=None"):
        qml.jacobian(node(occupations, wires=2, diff_method=None))(pnp.array(0.3))
