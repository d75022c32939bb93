import jax
import numpy as np
import pennylane as qml
import pytest
from jax import numpy as jnp
from pennylane.exceptions import DeviceError

import pennylane_superlattice as ps
import superlattice as sl
from tests.examples import evolved
from tests.oracles import assert_close


def hop(a, b):
    return -0.5 * (qml.X(a) @ qml.X(b) + qml.Y(a) @ qml.Y(b))


def wave(amplitude, time):
    return amplitude * jnp.cos(time)


def driven_chain(sites):
    parts = [qml.X(0) @ qml.X(1), qml.Y(0) @ qml.Y(1), qml.Z(2), qml.Z(sites - 1)]
    fixed = [hop(site, site + 1) for site in range(1, sites - 1)]
    return qml.dot([0.8] * len(fixed) + [wave] * 4, fixed + parts)


def test_a_parametrized_hamiltonian_agrees_with_default_qubit():
    sites = 9  # the least that goes without a qubit matrix

    def circuit():
        qml.X(0), qml.X(3)
        qml.evolve(driven_chain(sites))([0.6, 0.6, 0.3, -0.5], [0.2, 1.1], atol=1e-11, rtol=1e-11)
        return qml.state()

    names = "superlattice.sim", "default.qubit"
    with jax.enable_x64():
        assert_close(*(qml.QNode(circuit, qml.device(n, wires=sites))() for n in names), 1e-7)


def test_a_wide_drive_runs_and_its_gradient_is_refused():
    hamiltonian = wave * qml.sum(*(hop(site, site + 1) for site in range(39)))

    @qml.qnode(qml.device("superlattice.sim", wires=40))
    def circuit(amplitude):
        qml.X(20)
        qml.evolve(hamiltonian)([amplitude], 1.0)
        return ps.occupations()

    with jax.enable_x64(False):
        expected = abs(evolved(sl.targets.hopping(40), 2 * np.sin(1))[20]) ** 2
        assert_close(circuit(2.0), expected, 1e-6)
        with pytest.raises(DeviceError, match="drive of ParametrizedEvolution"):
            jax.grad(lambda amplitude: circuit(amplitude)[20])(2.0)


def test_a_drive_that_creates_atoms_is_refused():
    @qml.qnode(qml.device("superlattice.sim", wires=9))
    def circuit():
        qml.evolve(driven_chain(9))([0.6, 0.5, 0.3, -0.5], 1.0)
        return ps.occupations()

    with pytest.raises(DeviceError, match="number of atoms"):
        circuit()


@pytest.mark.parametrize("atoms", [[2], [0, 3, 4]])
def test_a_layout_is_an_order_of_the_wires(atoms):
    ring = sl.targets.hopping(30, periodic=True)
    order, unitary = np.argsort(sl.find_layout(ring)).tolist(), evolved(ring, 0.8)

    @qml.qnode(qml.device("superlattice.sim", wires=order, max_infidelity=1e-5))
    def circuit():
        for mode in atoms:
            qml.X(mode)
        ps.ModeUnitary(unitary[np.ix_(order, order)], wires=order)
        return ps.occupations(wires=range(30))

    assert_close(circuit(), (abs(unitary[:, atoms]) ** 2).sum(axis=1), 3e-3)
    assert ps.compile_program(circuit)().resources.depth < 20
