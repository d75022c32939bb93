import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile

import qiskit_superlattice as qs
import superlattice as sl
from tests.examples import evolved
from tests.oracles import assert_close


@pytest.mark.parametrize("atoms", [[2], [0, 3, 4]])
def test_a_layout_is_an_initial_layout(atoms):
    ring = sl.targets.hopping(30, periodic=True)
    sites = sl.find_layout(ring)
    order, circuit = np.argsort(sites).tolist(), QuantumCircuit(30)
    circuit.x(atoms)
    circuit.append(qs.HoppingEvolution(ring[np.ix_(order, order)], 0.8), order)
    circuit.measure_all()
    backend = qs.SuperlatticeBackend(30, max_infidelity=1e-4)
    native = transpile(circuit, backend, initial_layout=sites.tolist())
    assert native.count_ops()["global_x"] <= 2 * 14

    counts = backend.run(native, shots=20_000, seed_simulator=0).result().get_counts()
    means = sum(count * np.array(list(bits[::-1]), int) for bits, count in counts.items()) / 20_000
    assert_close(means, (abs(evolved(ring, 0.8)[:, atoms]) ** 2).sum(axis=1), 0.02)
