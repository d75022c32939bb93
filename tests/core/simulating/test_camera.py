import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from


def test_pairs_are_lost_before_the_camera_errs():
    noise = sl.NoiseModel(imaging_loss=0.3, imaging_false=0.1)
    options = {"statistics": "bosons", "noise": noise, "seed": 0}
    images = sl.sample(sl.Program(2), [2, 3], parity=True, shots=4000, **options)
    assert_drawn_from(images, {(0, 0): 0.27, (0, 1): 0.63, (1, 0): 0.03, (1, 1): 0.07})

    # Two bosons leave a splitter together, so only false counts are left.
    empty = {"00": 0.81, "01": 0.09, "10": 0.09, "11": 0.01}
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.append(qs.GlobalX(np.pi / 2, 0, 2), [0, 1])
    circuit.measure_all()
    counts = qs.SuperlatticeBackend(2, **options).run(circuit, shots=4000).result().get_counts()
    assert_drawn_from(dict(counts), empty)

    @qml.set_shots(shots=4000)
    @qml.qnode(qml.device("superlattice.sim", wires=2, **options))
    def splitter():
        qml.BasisState(np.array([1, 1]), [0, 1])
        qml.SISWAP([0, 1])
        return qml.probs(), qml.expval(qml.Z(0))

    chances, parity = splitter()
    assert_drawn_from(dict(zip(empty, (4000 * chances).round(), strict=True)), empty)
    assert_close(parity, 0.8, 0.04)
