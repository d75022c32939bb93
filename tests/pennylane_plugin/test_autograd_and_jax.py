"""Every way to differentiate, batch and trace in autograd and JAX, against default.qubit."""

import functools

import autograd
import jax
import numpy as np
import pennylane as qml
import pytest
from jax import numpy as jnp
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import assert_close
from tests.pennylane_plugin import transformations as table
from tests.pennylane_plugin.test_gradients import by_differences
from tests.pennylane_plugin.transformations import CASES, IDS, POINT, TOLERANCES


def pair(x):
    return qml.math.stack([x, 2 * x])


def total(f):
    return lambda x: (f(x) ** 2).sum()


def tangent(f):
    return lambda x: autograd.make_jvp(f)(x)(np.array([1.0, 2.0]))[1]


def slope(f):
    return lambda x: by_differences(f, x)


def rows(f):
    return lambda x: np.array([f(row) for row in x])


def beside_second(vmap, f):
    return total(lambda x: vmap(lambda first: f(qml.math.stack([first, x[1]])))(2 * x))


# What each way must give, by differences of default.qubit's plain results.
EXPECTED = {
    "value": lambda f: f,
    "jacobian": slope,
    "jvp": lambda f: lambda x: slope(f)(x) @ [1, 2],
    "gradient": lambda f: slope(total(f)),
    "hessian": lambda f: slope(slope(total(f))),
    "hvp": lambda f: lambda x: slope(slope(total(f)))(x) @ [1, 2],
    "gradient of jvp": lambda f: slope(total(lambda x: slope(f)(x) @ [1, 2])),
    "second jacobian": lambda f: slope(slope(f)),
    "jacobians": lambda f: lambda x: rows(slope(f))(pair(x)),
    "jacobian of rows": lambda f: slope(lambda x: rows(f)(pair(x))),
    "partly batched": lambda f: slope(beside_second(rows, f)),
    "rows of rows": lambda f: lambda x: rows(rows(f))(pair(pair(x))),
    "gradient of rows": lambda f: slope(total(lambda x: rows(f)(pair(x)))),
}
AUTOGRAD = {
    "jacobian": ("jacobian", autograd.jacobian),
    "jvp": ("jvp", tangent),
    "hessian": ("hessian", lambda f: autograd.hessian(total(f))),
    "jvp of grad": ("hvp", lambda f: tangent(autograd.grad(total(f)))),
    "grad of jvp": ("gradient of jvp", lambda f: autograd.grad(total(tangent(f)))),
    "checkpoint": ("gradient", lambda f: autograd.grad(total(autograd.checkpoint(f)))),
}
JAX = {
    "jit": ("value", jax.jit),
    "jacrev": ("jacobian", jax.jacrev),
    "jacfwd": ("jacobian", jax.jacfwd),
    "linearize": ("jvp", lambda f: lambda x: jax.linearize(f, x)[1](jnp.array([1.0, 2.0]))),
    "jit of grad": ("gradient", lambda f: jax.jit(jax.grad(total(f)))),
    "grad of jit": ("gradient", lambda f: jax.grad(total(jax.jit(f)))),
    "vmap of jacrev": ("jacobians", lambda f: lambda x: jax.vmap(jax.jacrev(f))(pair(x))),
    "jacrev of vmap": (
        "jacobian of rows",
        lambda f: jax.jacrev(lambda x: jax.vmap(f, 1)(pair(x).T)),
    ),
    "partly batched": ("partly batched", lambda f: jax.grad(beside_second(jax.vmap, f))),
    "jit of vmap of vmap": (
        "rows of rows",
        lambda f: lambda x: jax.jit(jax.vmap(jax.vmap(f)))(pair(pair(x))),
    ),
    "hessian": ("hessian", lambda f: jax.hessian(total(f))),
    "jit of jacrev of jacrev": ("second jacobian", lambda f: jax.jit(jax.jacrev(jax.jacrev(f)))),
    "jacrev of jacfwd": ("second jacobian", lambda f: jax.jacrev(jax.jacfwd(f))),
    "jacfwd of jacfwd": ("second jacobian", lambda f: jax.jacfwd(jax.jacfwd(f))),
    "grad of checkpoint": ("gradient", lambda f: jax.grad(total(jax.checkpoint(f)))),
    "grad of scan": (
        "gradient of rows",
        lambda f: jax.grad(total(lambda x: jax.lax.map(f, pair(x)))),
    ),
    "grad of cond": (
        "gradient",
        lambda f: jax.grad(total(lambda x: jax.lax.cond(x[0] > 0, f, f, x))),
    ),
}


@functools.cache
def expected(kind, circuit):
    return EXPECTED[kind](table.ours_and_theirs(circuit, "adjoint")[1])(POINT)


def check(entry, case, point):
    found = entry[1](table.ours_and_theirs(*case)[0])(point)
    assert_close(np.array(found, float), expected(entry[0], case[0]), TOLERANCES[point.dtype.name])


@pytest.mark.parametrize("case", CASES, ids=IDS)
@pytest.mark.parametrize("way", AUTOGRAD)
def test_autograd(way, case):
    check(AUTOGRAD[way], case, POINT)


@pytest.mark.parametrize("case", CASES, ids=IDS)
@pytest.mark.parametrize("way", JAX)
def test_jax(way, case):
    check(JAX[way], case, jnp.array(POINT))


@pytest.mark.parametrize("case", CASES[::3], ids=IDS[::3])
@pytest.mark.parametrize("precision", ["float32", "float16", "bfloat16"])
def test_lower_precision(precision, case):
    for way in ("jacfwd", "jit of grad"):
        check(JAX[way], case, jnp.array(POINT, precision))
    if precision != "bfloat16":
        check(AUTOGRAD["hessian"], case, POINT.astype(precision))


def test_jax_without_doubles():
    with jax.enable_x64(False):
        check(JAX["jacrev"], CASES[0], jnp.array(POINT))


def test_high_orders_are_right_or_refused():
    @qml.qnode(qml.device("superlattice.sim", wires=2))
    def circuit(angle):
        qml.X(0)
        qml.SingleExcitation(angle, [0, 1])
        return qml.expval(qml.Z(0))

    third = jax.grad(jax.grad(jax.grad(circuit)))
    assert_close(third(0.7), -np.sin(0.7), 1e-8)
    with pytest.raises(DeviceError, match="parameter-shift"):
        jax.grad(third)(0.7)


def test_the_second_derivative_by_a_matrix_and_by_a_gate_in_pieces():
    def circuit(x):
        qml.X(0)
        ps.ModeUnitary(qml.Rot.compute_matrix(x[1], x[0], x[0] * x[1]), [0, 1])
        qml.IsingXX(x[0], [0, 1])
        qml.IsingYY(x[0], [0, 1])
        return qml.expval(qml.Z(0))

    def closed_form(x):
        atom = qml.RX.compute_matrix(2 * x[0]) @ qml.Rot.compute_matrix(x[1], x[0], x[0] * x[1])
        return 1 - 2 * abs(atom[0, 0]) ** 2

    qnode = qml.QNode(circuit, qml.device("superlattice.sim", wires=2))
    assert_close(jax.jit(jax.hessian(qnode))(POINT), slope(slope(closed_form))(POINT), 1e-8)


@pytest.mark.parametrize("grad", [autograd.grad, jax.grad, lambda f: jax.jit(jax.grad(f))])
def test_a_constant_that_is_changed_after_the_call(grad):
    found, expected = (
        grad(lambda x, name=name: table.changed_after_the_call(name, x, np.eye(2)))(0.3)
        for name in ("superlattice.sim", "default.qubit")
    )
    assert_close(found, expected)


@pytest.mark.parametrize("shots", [None, 1000])
def test_compiled_functions_draw_afresh(shots):
    noise = None if shots else sl.NoiseModel(tunnelling_sigma=0.1)

    @qml.set_shots(shots=shots)
    @qml.qnode(qml.device("superlattice.sim", wires=2, seed=1, noise=noise, samples=1))
    def circuit(angle):
        qml.X(0)
        qml.SingleExcitation(angle, [0, 1])
        return qml.expval(qml.Z(0))

    angle, inner = jnp.array(1.5), jax.jit(circuit)
    constant = jax.jit(lambda: circuit(angle))
    draws = [
        [constant() for _ in range(4)],
        jax.jit(lambda: [inner(angle) for _ in range(4)])(),
        jax.lax.scan(lambda carry, _: (carry, circuit(angle)), 0, length=4)[1],
    ]
    if shots:
        slope = jax.jit(jax.grad(lambda angle: circuit(angle / 3)))
        draws.append([slope(angle) for _ in range(4)])
    assert all(np.ptp(np.array(own)) > 0 for own in draws)
