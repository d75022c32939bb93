"""What the frameworks add to the core's cost."""

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit, transpile
from timing import (
    best_times,
    haar,
    in_fresh_process,
    leave_the_interpreter,
    require_agreement,
    row,
    seconds,
    table,
)

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl

WIDE_QISKIT = """
import time, qiskit, qiskit_superlattice as qs, superlattice as sl
circuit, backend = qiskit.QuantumCircuit(1000), qs.SuperlatticeBackend(1000)
circuit.x(0)
circuit.append(qs.ModeUnitary(sl.targets.dft(1000)), range(1000))
circuit.measure_all()
start = time.perf_counter()
backend.run(qiskit.transpile(circuit, backend), shots=10_000).result().get_counts()
report = dict(time=time.perf_counter() - start)
"""


def report(work, baseline, times):
    row(work, seconds(times[0]), baseline, seconds(times[1]), f"{times[0] / times[1]:.3g}")


def beside_lightning():
    unitary = haar(20)

    def circuit():
        qml.X(0)
        qml.BasisRotation(wires=range(20), unitary_matrix=unitary)
        return [qml.expval(qml.Z(wire)) for wire in range(20)]

    names = ("superlattice.sim", "lightning.qubit")
    times, results = best_times(*(qml.QNode(circuit, qml.device(name, wires=20)) for name in names))
    require_agreement(*results, 1e-9)
    report("BasisRotation and 20 expval(Z), 20 wires", "lightning.qubit", times)


def wide_qnode():
    unitary, start = haar(1000), np.eye(1, 1000)[0]

    @qml.qnode(qml.device("superlattice.sim", wires=1000))
    def circuit():
        qml.X(0)
        ps.ModeUnitary(unitary, range(1000))
        return ps.amplitudes()

    times, results = best_times(circuit, lambda: sl.simulate(sl.compile_unitary(unitary), start))
    require_agreement(*results, 1e-10)
    report("ModeUnitary QNode, 1000 wires", "the core's calls", times)


def brick_wall(device, wires, **options):
    @qml.qnode(qml.device(device, wires=wires), **options)
    def circuit(angles):
        qml.X(wires // 2)
        for layer, row_of_angles in enumerate(angles):
            for site, angle in zip(range(layer % 2, wires - 1, 2), row_of_angles, strict=False):
                qml.SingleExcitation(angle, [site, site + 1])
        return qml.expval(qml.Z(wires // 2 - 5))

    return circuit


def small_gates():
    angles = np.random.default_rng(0).normal(size=(20, 50))
    ours, empty = (brick_wall(name, 100) for name in ("superlattice.sim", "null.qubit"))
    times, _ = best_times(lambda: ours(angles), lambda: empty(angles))
    report("990 SingleExcitation gates, 100 wires", "null.qubit", times)

    angles = np.random.default_rng(0).normal(size=(12, 6))
    ours, theirs = (
        qml.grad(brick_wall(name, 12, diff_method="adjoint"), argnums=0)
        for name in ("superlattice.sim", "lightning.qubit")
    )
    times, results = best_times(lambda: ours(angles), lambda: theirs(angles))
    require_agreement(*results, 1e-9)
    report("Gradient of a 12 x 12 brick wall", "lightning.qubit", times)


def jacobian():
    hopping = qml.dot([0.5] * 398, [p(j) @ p(j + 1) for j in range(199) for p in (qml.X, qml.Y)])

    @qml.qnode(qml.device("superlattice.sim", wires=200))
    def circuit(time):
        qml.X(100)
        qml.evolve(hopping, time)
        return ps.occupations()

    times, results = best_times(lambda: qml.jacobian(circuit, argnums=0)(3.0), lambda: circuit(3.0))
    require_agreement(results[0], (circuit(3 + 1e-5) - circuit(3 - 1e-5)) / 2e-5, 1e-7)
    report("Jacobian of occupations() by a time, 200 wires", "one run", times)


def gradient():
    circuit = brick_wall("superlattice.sim", 100)
    angles, direction = np.random.default_rng(0).normal(size=(2, 20, 50))
    times, results = best_times(
        lambda: qml.grad(circuit, argnums=0)(angles), lambda: circuit(angles)
    )
    slope = (circuit(angles + 1e-6 * direction) - circuit(angles - 1e-6 * direction)) / 2e-6
    require_agreement(np.vdot(results[0], direction), slope, 1e-7)
    report("Value and gradient of 990 angles, 100 wires", "one run", times)


def qiskit_run():
    unitary, backend = haar(256), qs.SuperlatticeBackend(256)
    circuit = QuantumCircuit(256)
    circuit.x(0)
    circuit.append(qs.ModeUnitary(unitary), range(256))
    circuit.measure_all()
    times, (counts, images) = best_times(
        lambda: backend.run(transpile(circuit, backend), shots=10_000).result().get_counts(),
        lambda: sl.sample(sl.compile_unitary(unitary), np.arange(256) == 0, shots=10_000),
    )
    found = [counts.get(f"{1 << site:0256b}", 0) / 10_000 for site in range(256)]
    require_agreement(found, images.mean(axis=0), 0.01)
    report("transpile and 10,000 shots, 256 sites", "the core's calls", times)
    runs = (lambda c=c: backend.run(c).result() for c in (transpile(circuit, backend), circuit))
    report("run of that transpiled circuit", "untranspiled", best_times(*runs)[0])
    wide = in_fresh_process(WIDE_QISKIT)
    row("the same, 1000 sites", f"{seconds(wide['time'])}, {wide['peak']:.0f} MB", "", "", "")


if __name__ == "__main__":
    table("The plugins", "Work", "Time", "Baseline", "Its time", "Ratio")
    leave_the_interpreter()
    beside_lightning()
    wide_qnode()
    small_gates()
    jacobian()
    gradient()
    qiskit_run()
