import jax
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError, WireError

import pennylane_superlattice as ps
import superlattice as sl
from tests.oracles import SCHEMES, assert_close, assert_drawn_from, generators, haar, replay
from tests.pennylane_plugin.circuits import assert_like_default_qubit, run


def fourier(sites=8, *, measure=ps.occupations, **options):
    @qml.qnode(qml.device("superlattice.sim", wires=sites, **options))
    def circuit():
        qml.X(1)
        ps.ModeUnitary(sl.targets.dft(sites), wires=range(sites))
        return measure()

    return circuit


def test_1000_sites():
    assert_close(fourier(1000, measure=ps.amplitudes)(), sl.targets.dft(1000)[:, 1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_compile_program_and_the_tracker(scheme):
    circuit, expected = fourier(scheme=scheme), sl.compile_unitary(sl.targets.dft(8), scheme=scheme)
    program = ps.compile_program(circuit)()
    assert_close(replay(program), sl.targets.dft(8))
    assert program.resources == expected.resources
    with qml.Tracker(circuit.device) as tracker:
        circuit()
        qml.set_shots(circuit, 30)()
    assert tracker.history["depth"] == [8, 8]
    assert tracker.totals["local_z"] == 2 * expected.resources.local_z
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (2, 30)


def test_the_native_circuit_counts_draws_and_runs():
    circuit = fourier(4, measure=ps.amplitudes)
    native = ps.to_native(circuit)
    counts = qml.specs(native)()["resources"].gate_types
    assert counts == {
        "PauliX": 1,
        "GlobalX": 8,
        "LocalZ": ps.compile_program(circuit)().resources.z_layers,
    }
    assert "GlobalX[even](1.57)" in qml.draw(native)()
    assert "M0" not in qml.draw(native)()
    assert_close(native(), circuit())
    assert ps.compile_program(native)().instructions == ps.compile_program(circuit)().instructions


@given(generators, st.integers(0, 4), st.sampled_from(SCHEMES))
def test_the_native_circuit_is_the_same_on_default_qubit(rng, atoms, scheme):
    def circuit():
        qml.BasisState(rng_bits, range(6))
        qml.RZ(0.3, 1)
        qml.IsingXY(0.4, [1, 2])
        ps.ModeUnitary(np.kron(haar(2), haar(3)), range(6))
        return qml.state()

    rng_bits = rng.permutation(6) < atoms
    lattice = qml.device("superlattice.sim", shape=(2, 3), scheme=scheme)
    reference = qml.QNode(circuit, qml.device("default.qubit", wires=6))
    assert_close(ps.to_native(reference, device=lattice)(), reference())
    assert_close(qml.QNode(circuit, lattice)(), reference())


def test_native_instructions_run_as_written():
    @qml.qnode(qml.device("superlattice.sim", wires=3))
    def circuit():
        qml.X(0)
        ps.GlobalX(0.3, 0, range(3))
        ps.GlobalX(-0.3, 0, range(3))
        ps.LocalZ([7.0, -1.0], [2, 0])
        return ps.amplitudes()

    written = (sl.GlobalX(0.3, 0), sl.GlobalX(-0.3, 0), sl.LocalZ([-1, 0, 7]))
    assert ps.compile_program(circuit)().instructions == written
    assert_close(circuit(), [np.exp(-1j), 0, 0])


@pytest.mark.parametrize("atoms", [0, 1, 3])
def test_any_program_runs(atoms):
    program = sl.compile_separable(haar(3), haar(2), scheme="robust")
    operations = [*map(qml.X, range(atoms)), ps.NativeProgram(program, range(6))]
    assert_like_default_qubit(
        6, [*operations, qml.adjoint(operations[-1]), operations[-1]], shape=(3, 2)
    )


def test_rearranging_a_large_lattice():
    rng = np.random.default_rng(0)
    order, loaded = rng.permutation(10_000), rng.random(10_000) < 0.5
    device = qml.device("superlattice.sim", shape=(100, 100))
    operations = [qml.BasisState(loaded, range(10_000)), qml.Permute(order.tolist(), range(10_000))]
    assert_close(run(device, operations, [qml.sample()], shots=2), [loaded[order]] * 2)


def test_any_2d_gate_runs_but_a_program_must_fit():
    device = qml.device("superlattice.sim", shape=(2, 2))
    assert_like_default_qubit(
        4, [qml.X(0), qml.X(3), ps.ModeUnitary(haar(4), range(4))], shape=(2, 2)
    )
    with pytest.raises(DeviceError, match=r"shape=\(4,\)"):
        run(device, [ps.NativeProgram(sl.Program(4), range(4))], [ps.occupations()])


def test_broadcasting():
    def circuit(angles, unitaries):
        qml.X(0)
        qml.SingleExcitation(angles, [0, 1])
        ps.LocalZ(np.outer(angles, [1, 2, 3]), range(3))
        ps.GlobalX(angles, 1, range(3))
        qml.evolve(qml.Z(0) + 2 * qml.Z(1), angles)
        ps.ModeUnitary(unitaries, range(3))
        return ps.amplitudes()

    angles, unitaries = np.array([0.1, 0.5, 0.9]), np.array([haar(3, seed) for seed in range(3)])
    qnode = qml.QNode(circuit, qml.device("superlattice.sim", wires=3))
    singles = [qnode(angles[[i]], unitaries[i])[0] for i in range(3)]
    assert_close(qnode(angles, unitaries), singles)
    assert_close(
        qnode(angles, unitaries[0]),
        qml.QNode(circuit, qml.device("default.qubit"))(angles, unitaries[0]),
    )


@pytest.mark.parametrize(
    "wrap", [ps.ModeUnitary, lambda u, wires: qml.adjoint(ps.ModeUnitary(u, wires))]
)
def test_the_cache_tells_large_matrices_apart(wrap):
    swapped = np.eye(100)[[*range(50), 51, 50, *range(52, 100)]]
    tapes = [
        qml.tape.QuantumScript([qml.X(50), wrap(matrix, range(100))], [ps.occupations([50])])
        for matrix in (np.eye(100), swapped)
    ]
    assert_close(
        qml.execute(tapes, qml.device("superlattice.sim", wires=100), cache=True), [[1], [0]]
    )


@pytest.mark.parametrize("labels", [[2, 0, 1], ["c", "a", "b"]])
def test_a_device_without_wires(labels):
    assert_like_default_qubit(None, [qml.X(labels[0]), ps.ModeUnitary(haar(3), labels)])


def test_constants_that_autograd_marks_as_trainable_still_run_with_shots():
    @qml.qnode(qml.device("superlattice.sim", wires=2), shots=10)
    def circuit(time):
        qml.X(0)
        qml.TrotterProduct(qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1), time)
        return qml.counts()

    assert circuit(pnp.array(np.pi / 4)) == circuit(jax.numpy.array(np.pi / 4)) == {"01": 10}


def test_single_precision_parameters():
    operations = [qml.X(0), *(qml.SingleExcitation(np.float32(0.5), [i, i + 1]) for i in (0, 1, 0))]
    operations.append(ps.ModeUnitary(haar(3).astype(np.complex64), range(3)))
    found = run(qml.device("superlattice.sim", wires=3), operations, [qml.state()])
    assert_close(found, run(qml.device("default.qubit", wires=3), operations, [qml.state()]), 1e-6)


def test_noise_acts_on_the_native_pulses():
    noise = sl.NoiseModel(crosstalk=0.02, loss_per_layer=0.01)
    noisy = replay(sl.compile_unitary(sl.targets.dft(8)), crosstalk=0.02)[:, 1] * 0.99**4
    assert_close(fourier(noise=noise)(), np.abs(noisy) ** 2)
    hop = fourier(noise=noise, measure=lambda: qml.expval(qml.X(0) @ qml.X(5)))
    assert_close(hop(), 2 * (noisy[0] * noisy[5].conj()).real)
    assert_close(fourier(noise=noise, compensate_crosstalk=True)(), np.full(8, 0.99**8 / 8))
    assert_close(
        ps.to_native(fourier(noise=noise, compensate_crosstalk=0.02))(), np.full(8, 0.99**8 / 8)
    )
    with pytest.raises(DeviceError, match="no single ideal state"):
        fourier(noise=noise, measure=ps.amplitudes)()


def test_each_shot_draws_its_own_noise():
    def circuit():
        qml.X(0)
        ps.GlobalX(np.pi, 0, [0, 1])
        return qml.probs()

    stays = (1 - np.exp(-((0.3 * np.pi) ** 2) / 2)) / 2
    options = {"noise": sl.NoiseModel(tunnelling_sigma=0.3), "samples": 3000, "seed": 0}
    first, second = (
        qml.QNode(circuit, qml.device("superlattice.sim", 2, **options)) for _ in range(2)
    )
    assert np.array_equal(first(), second())
    assert_close(first(), [0, 1 - stays, stays, 0], 0.015)
    counts = dict(enumerate(np.round(3000 * qml.set_shots(first, 3000)())))
    assert_drawn_from(counts, {1: 1 - stays, 2: stays})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (2, 3)}, "6 sites, but 4"),
        ({"scheme": "best"}, "scheme"),
        ({"statistics": "boson"}, "'bosons'"),
        ({"noise": 0.1}, "NoiseModel"),
        ({"compensate_crosstalk": 0.7}, "below 0.5"),
        ({"samples": 0}, "samples"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qml.device("superlattice.sim", wires=4, **options)


def test_misuse_of_the_transforms():
    @qml.qnode(qml.device("superlattice.sim", wires=2))
    def circuit(x, wire=1):
        qml.IsingXY(x, [0, wire])
        return qml.expval(qml.Z(0))

    with pytest.raises(WireError):
        circuit(0.1, wire=5)
    with pytest.raises(ValueError, match="2 circuits"):
        ps.compile_program(circuit)(np.array([0.1, 0.2]))
    with pytest.raises(TypeError, match="takes a QNode"):
        ps.compile_program(circuit.func)
    with pytest.raises(DeviceError, match="Differentiate the original"):
        qml.grad(ps.to_native(circuit))(pnp.array(0.1))


@pytest.mark.parametrize("wires", [None, 3])
@pytest.mark.parametrize("name", ["superlattice.sim", "superlattice.qudit"])
def test_snapshots_are_on_all_the_wires(name, wires):
    def circuit():
        qml.X(1)
        qml.Snapshot("loaded")
        qml.SISWAP([1, 0])
        qml.Snapshot(measurement=qml.probs())
        qml.SWAP([0, 2])
        qml.Snapshot("loaded", measurement=qml.state())
        return qml.probs()

    found, expected = (
        qml.snapshots(qml.QNode(circuit, qml.device(own, wires=wires)))()
        for own in (name, "default.qubit")
    )
    assert found.keys() == expected.keys()
    for tag in expected:
        assert_close(found[tag], expected[tag])
