import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
from tests.oracles import assert_close, assert_drawn_from, generators, haar, replay
from tests.pennylane_plugin.circuits import run

LABELS = ["b", 0, "a"]


@given(generators)
def test_random_circuits(rng):
    operations = [
        qml.StatePrep(haar(4, rng)[0], ["a", "b"]),
        qml.StronglyEntanglingLayers(rng.normal(size=(2, 3, 3)), LABELS),
        qml.GlobalPhase(rng.normal()),
        qml.QFT([0, "a"]),
    ][rng.integers(2) :]
    found = run(qml.device("superlattice.qudit", wires=LABELS), operations, [qml.state()])
    assert_close(found, run(qml.device("default.qubit", wires=LABELS), operations, [qml.state()]))


def test_a_bell_pair_runs_as_one_atom_on_four_sites():
    @qml.qnode(qml.device("superlattice.qudit", wires=2, seed=0), shots=1000)
    def bell():
        qml.H(0)
        qml.CNOT([0, 1])
        return qml.counts()

    with qml.Tracker(bell.device) as tracker:
        assert_drawn_from(bell(), {"00": 0.5, "11": 0.5})
    program = ps.compile_program(bell)()
    assert_close(replay(program), qml.matrix(bell)())
    assert tracker.totals["depth"] == program.resources.depth <= 4
    with pytest.raises(DeviceError, match="compile_program"):
        ps.to_native(bell)()


def test_a_deferred_measurement_and_a_gradient():
    @qml.qnode(qml.device("superlattice.qudit"))
    def circuit(x):
        qml.RY(x, 0)
        qml.cond(qml.measure(0), qml.X)(1)
        return qml.expval(qml.Z(1))

    assert_close(qml.grad(circuit, argnums=0)(0.4), -np.sin(0.4))


def test_the_limit():
    with pytest.raises(ValueError, match="limit is 13"):
        qml.device("superlattice.qudit", wires=14)
    with pytest.raises(DeviceError, match="limit is 13"):
        run(qml.device("superlattice.qudit"), [*map(qml.H, range(40))], [qml.expval(qml.Z(0))])
