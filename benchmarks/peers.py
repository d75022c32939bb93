"""Time us beside other libraries, and check that the answers agree."""

import ffsim
import interferometer
import numba
import numpy as np
import pennylane as qml
import perceval
import scipy.linalg
from timing import best_times, haar, leave_the_interpreter, require_agreement, row, seconds, table

import superlattice as sl


def compare(work, peer, ours, theirs, check):
    (our_time, their_time), results = best_times(ours, theirs)
    check(*results)
    row(work, peer, seconds(our_time), seconds(their_time), f"{their_time / our_time:.3g}")
    return their_time / our_time


def pulse_by_pulse(instructions, sites, sigma=0.0, rng=None):
    """The unitary of a 1D program in plain NumPy, without its global phase."""
    state = np.eye(sites, dtype=complex)
    for pulse in instructions:
        if isinstance(pulse, sl.LocalZ):
            angles = pulse.angles * rng.normal(1, sigma, sites) if sigma else pulse.angles
            state *= np.exp(1j * angles)[:, None]
        else:
            stay, hop = np.cos(pulse.angle / 2), -1j * np.sin(pulse.angle / 2)
            lower, upper = state[pulse.parity : sites - 1 : 2], state[pulse.parity + 1 :: 2]
            lower[:], upper[:] = stay * lower + hop * upper, hop * lower + stay * upper
    return state


def ffsim_column(decomposition, size):
    """Column 0 of the unitary that ffsim's rotations stand for."""
    rotations, phases = decomposition
    column = [1 + 0j] + [0j] * (size - 1)
    for c, s, i, j in rotations:
        column[i], column[j] = (
            c * column[i] + s.conjugate() * column[j],
            c * column[j] - s * column[i],
        )
    return phases * column


def compiling():
    ratios = []
    for size in (8, 16, 32, 64, 100, 256, 500, 1000):
        unitary = haar(size)

        def check(program, decomposition, unitary=unitary):
            require_agreement(program.unitary(), unitary, 1e-10)
            require_agreement(ffsim_column(decomposition, len(unitary)), unitary[:, 0], 1e-10)

        ratios.append(
            compare(
                f"compile, N = {size}",
                "ffsim",
                lambda u=unitary: sl.compile_unitary(u),
                lambda u=unitary: ffsim.linalg.givens_decomposition(u),
                check,
            )
        )
    row("geometric mean from 100", "ffsim", "", "", f"{np.exp(np.log(ratios[4:]).mean()):.3g}")

    for size in (100, 256, 1000):
        unitary = haar(size)
        compare(
            f"robust, N = {size}",
            "our z2x2",
            lambda u=unitary: sl.compile_unitary(u, scheme="robust"),
            lambda u=unitary: sl.compile_unitary(u),
            lambda robust, paper: require_agreement(robust.unitary(), paper.unitary(), 1e-10),
        )
    for size in (256, 1000):
        unitary = haar(size)
        compare(
            f"compile, N = {size}",
            "LAPACK QR",
            lambda u=unitary: sl.compile_unitary(u),
            lambda u=unitary: scipy.linalg.qr(u, mode="r", check_finite=False),
            lambda _, triangle: require_agreement(
                abs(triangle[0]), np.eye(len(triangle[0])), 1e-10
            ),
        )


def compiling_in_python():
    unitary = haar(64)

    def check_pennylane(program, decomposition):
        product = np.diag(decomposition[0])
        for matrix, pair in decomposition[1]:
            product[:, list(pair)] = product[:, list(pair)] @ matrix
        require_agreement(program.unitary(), product, 1e-10)

    def check_interferometer(program, mesh):
        require_agreement(program.unitary(), mesh.calculate_transformation(), 1e-10)

    for peer, decompose, check in (
        ("PennyLane", qml.math.decomposition.givens_decomposition, check_pennylane),
        ("interferometer", interferometer.square_decomposition, check_interferometer),
    ):
        compare(
            "compile, N = 64",
            peer,
            lambda: sl.compile_unitary(unitary),
            lambda decompose=decompose: decompose(unitary.copy()),
            check,
        )


def simulating():
    program = sl.compile_unitary(haar(256))
    instructions, phase = program.instructions, np.exp(1j * program.global_phase)
    compare(
        "unitary(), N = 256",
        "NumPy",
        program.unitary,
        lambda: pulse_by_pulse(instructions, 256),
        lambda ours, theirs: require_agreement(ours, phase * theirs, 1e-10),
    )

    target, rng = sl.targets.dft(30), np.random.default_rng(0)
    small, noise = sl.compile_unitary(target), sl.NoiseModel(phase_sigma=1e-3)
    pulses = small.instructions

    def with_numpy():
        traces = [np.vdot(target, pulse_by_pulse(pulses, 30, 1e-3, rng)) for _ in range(10_000)]
        return 1 - (np.mean(np.abs(traces) ** 2) + 30) / (30 * 31)

    compare(
        "infidelity, N = 30, 10,000 runs",
        "NumPy",
        lambda: sl.infidelity(small, noise, samples=10_000, seed=0),
        with_numpy,
        lambda ours, theirs: require_agreement(ours.mean, theirs, 7 * ours.stderr),
    )


def require_same_statistics(ours, theirs):
    """Compare the mean count of each site, and the variance of the count on half of them."""
    halves = [images[:, : images.shape[1] // 2].sum(axis=1) for images in (ours, theirs)]
    spreads = [(half - half.mean()) ** 2 for half in halves]
    for a, b in ((ours, theirs), spreads):
        error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / len(a))
        require_agreement((a.mean(axis=0) - b.mean(axis=0)) / error, 0, 5)


def sampling():
    unitary = haar(200)
    program, bits = sl.compile_unitary(unitary), ffsim.BitstringType.BIT_ARRAY
    compare(
        "1000 shots, 50 fermions on 200 sites",
        "ffsim",
        lambda: sl.sample(program, np.arange(200) < 50, shots=1000, seed=0),
        lambda: ffsim.sample_slater(
            200, range(50), unitary, shots=1000, bitstring_type=bits, seed=0
        ),
        lambda ours, theirs: require_same_statistics(ours, theirs[:, ::-1].astype(int)),
    )

    unitary = haar(60)
    mesh, backend = sl.compile_unitary(unitary), perceval.Clifford2017Backend()
    backend.set_circuit(perceval.Unitary(perceval.Matrix(unitary)))
    for atoms, shots in ((16, 1000), (20, 200)):
        loaded = (np.arange(60) < atoms).astype(int)
        backend.set_input_state(perceval.BasicState(loaded.tolist()))
        compare(
            f"{shots} shots, {atoms} bosons on 60 sites",
            "Perceval",
            lambda n=loaded, s=shots: sl.sample(mesh, n, statistics="bosons", shots=s, seed=0),
            lambda s=shots: backend.samples(s),
            lambda ours, theirs: require_same_statistics(ours, np.array([list(s) for s in theirs])),
        )


if __name__ == "__main__":
    title = f"Beside the peers, on {numba.config.NUMBA_NUM_THREADS} thread(s)"
    table(title, "Work", "Peer", "Ours", "Theirs", "Speed-up")
    leave_the_interpreter()
    compiling()
    compiling_in_python()
    simulating()
    sampling()
