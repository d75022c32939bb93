"""Every way to differentiate, batch and trace in Torch, against default.qubit."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
from tests.oracles import assert_close, haar
from tests.pennylane_plugin import transformations as table
from tests.pennylane_plugin.transformations import CASES, IDS, POINT, TOLERANCES

torch = pytest.importorskip("torch")
func, functional, forward_ad = torch.func, torch.autograd.functional, torch.autograd.forward_ad
pytestmark = [pytest.mark.torch, pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")]


def pair(x):
    return torch.stack([x, 2 * x])


def total(f):
    return lambda x: (f(x) ** 2).sum()


def backward(f, x):
    x = x.clone().requires_grad_()
    total(f)(x).backward()
    return x.grad


def with_graph(f, x):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(total(f)(x), x, create_graph=True)[0]


def dual(f, x):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(f(forward_ad.make_dual(x, 2 * x))).tangent


def checkpoint(f):
    return lambda x: torch.utils.checkpoint.checkpoint(f, x, use_reentrant=False)


# Each way, and for those that default.qubit cannot take, a plain way to the same numbers.
WAYS = {
    "backward": (backward,),
    "create_graph": (with_graph,),
    "checkpoint": (lambda f, x: backward(checkpoint(f), x), backward),
    "dual": (dual, lambda f, x: functional.jacobian(f, x) @ (2 * x)),
    "double-backward jvp": (lambda f, x: functional.jvp(f, x, 2 * x)[1],),
    "jacobian": (functional.jacobian,),
    "vectorised": (lambda f, x: functional.jacobian(f, x, vectorize=True), functional.jacobian),
    "vectorised forward": (
        lambda f, x: functional.jacobian(f, x, vectorize=True, strategy="forward-mode"),
        functional.jacobian,
    ),
    "hessian": (lambda f, x: functional.hessian(total(f), x),),
    "vectorised hessian": (
        lambda f, x: functional.hessian(total(f), x, vectorize=True),
        lambda f, x: functional.hessian(total(f), x),
    ),
    "func.grad": (lambda f, x: func.grad(total(f))(x), backward),
    "func.jacrev": (lambda f, x: func.jacrev(f)(x), functional.jacobian),
    "func.jacfwd": (lambda f, x: func.jacfwd(f)(x), functional.jacobian),
    **{
        f"func.{outer.__name__} of {inner.__name__}": (
            lambda f, x, outer=outer, inner=inner: outer(inner(total(f)))(x),
            lambda f, x: functional.hessian(total(f), x),
        )
        for outer in (func.jacrev, func.jacfwd)
        for inner in (func.jacrev, func.jacfwd)
    },
    "vmap of vmap": (
        lambda f, x: func.vmap(func.vmap(f))(pair(pair(x))),
        lambda f, x: torch.stack([torch.stack([f(a) for a in row]) for row in pair(pair(x))]),
    ),
    "vmap of grad": (
        lambda f, x: func.vmap(func.grad(total(f)))(pair(x)),
        lambda f, x: torch.stack([backward(f, row) for row in pair(x)]),
    ),
    "backward of vmap": (
        lambda f, x: backward(lambda x: func.vmap(lambda a: f(torch.stack([a, x[1]])))(2 * x), x),
        lambda f, x: backward(lambda x: torch.stack([f(torch.stack([a, x[1]])) for a in 2 * x]), x),
    ),
    "trace": (lambda f, x: torch.jit.trace(f, 3 * x)(x), lambda f, x: f(x)),
    "backward of trace": (lambda f, x: backward(torch.jit.trace(f, 3 * x), x), backward),
}


@pytest.mark.parametrize("case", CASES, ids=IDS)
@pytest.mark.parametrize("way", WAYS)
def test_torch(way, case):
    (ours, theirs), point = table.ours_and_theirs(*case), torch.tensor(POINT)
    found, expected = WAYS[way][0](ours, point), WAYS[way][-1](theirs, point)
    assert_close(found.detach(), expected.detach(), TOLERANCES["float64"])


@pytest.mark.parametrize("case", CASES[::3], ids=IDS[::3])
@pytest.mark.parametrize("way", ["backward", "dual", "hessian", "func.jacrev"])
@pytest.mark.parametrize("precision", ["float32", "float16", "bfloat16"])
def test_lower_precision(precision, way, case):
    ours, theirs = table.ours_and_theirs(*case)
    point = torch.tensor(POINT, dtype=getattr(torch, precision))
    found, expected = WAYS[way][0](ours, point), WAYS[way][-1](theirs, point.double())
    assert_close(found.double(), expected, TOLERANCES[precision])


@pytest.mark.parametrize("case", CASES[::3], ids=IDS[::3])
def test_compiled_functions_follow_their_arguments(case):
    theirs, point = table.ours_and_theirs(*case)[1], torch.tensor(POINT)
    qnode = qml.QNode(case[0], qml.device("superlattice.sim", wires=3))
    compiled = torch.compile(lambda x: torch.hstack(qnode(x)), backend="aot_eager")
    for x in (point, 2 * point):
        assert_close(backward(compiled, x), backward(theirs, x), TOLERANCES["float64"])


@pytest.mark.parametrize("case", CASES[::3], ids=IDS[::3])
def test_graphs_that_would_freeze_the_result_are_refused(case):
    from torch.fx.experimental.proxy_tensor import make_fx

    ours, point = table.ours_and_theirs(*case)[0], torch.tensor(POINT)
    for trace in (make_fx(ours), lambda x: func.linearize(ours, x)):
        with pytest.raises(DeviceError, match="make_fx"):
            trace(point)


@pytest.mark.parametrize("constant", [np.eye(2), torch.eye(2, dtype=torch.float64)])
def test_a_constant_that_is_changed_after_the_call(constant):
    found, expected = (
        backward(
            lambda x, name=name: table.changed_after_the_call(name, x[0], constant),
            torch.tensor(POINT),
        )
        for name in ("superlattice.sim", "default.qubit")
    )
    assert_close(found, expected)


def test_complex_parameters_and_results():
    @qml.qnode(qml.device("superlattice.sim", wires=2))
    def circuit(unitary):
        qml.X(0)
        ps.ModeUnitary(unitary, [0, 1])
        return ps.amplitudes()

    def unitary(x):
        return torch.tensor(haar(2)) * torch.exp(1j * x[:, None] ** 2)

    def cost(column):
        return lambda x: (column(unitary(x)).prod() * (1 + 2j)).real

    for way in (func.grad, func.jacfwd, func.hessian):
        found, expected = (way(cost(f))(torch.tensor(POINT)) for f in (circuit, lambda u: u[:, 0]))
        assert_close(found, expected, 1e-8)


def test_a_trace_draws_fresh_shots():
    @qml.set_shots(shots=100)
    @qml.qnode(qml.device("superlattice.sim", wires=2, seed=0))
    def circuit(angle):
        qml.X(0)
        qml.SingleExcitation(angle, [0, 1])
        return qml.sample(wires=0)

    traced = torch.jit.trace(lambda x: circuit(x), torch.tensor(1.5), check_trace=False)
    assert (traced(torch.tensor(1.5)) != traced(torch.tensor(1.5))).any()
