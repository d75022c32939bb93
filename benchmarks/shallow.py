"""The depth and time of local evolutions, beside Trotter formulas and ffsim's capped mesh."""

import functools
import itertools
import time
from pathlib import Path

import ffsim
import numpy as np
import scipy
from timing import in_fresh_process, require_agreement, row, seconds, table

import superlattice as sl

LARGE = """
import sys, time; sys.path.insert(0, {folder!r})
import superlattice as sl
from shallow import chain, hofstadter
sl.compile_evolution(chain(300), 0.1, max_infidelity=1e-2)
hamiltonian, start = {hamiltonian}, time.perf_counter()
program = sl.compile_evolution(hamiltonian, 1, shape={shape}, max_infidelity={bound})
report = dict(time=time.perf_counter() - start, depth=program.resources.depth)
"""


def chain(sites):
    """Hops between 0.5 and 1.5, and energies between -2 and 2."""
    rng = np.random.default_rng(0)
    hops, energies = rng.uniform(0.5, 1.5, sites - 1), rng.uniform(-2, 2, sites)
    return scipy.sparse.diags_array([hops, hops, energies], offsets=[1, -1, 0])


def hofstadter(side):
    return sl.targets.square_lattice((side, side), flux=0.25)


def error_of(unitary, target):
    sites = len(target)
    return 1 - (abs(np.vdot(target, unitary)) ** 2 + sites) / (sites * (sites + 1))


def trotter_depth(hamiltonian, duration, shape, bound, order):
    """The depth of Suzuki's formula over the double wells; None if a hop is in none of them."""
    places, parts = np.indices(shape).reshape(len(shape), -1), []
    adjacent = abs(places[:, :, None] - places[:, None]).sum(axis=0) == 1
    for along, parity in itertools.product(places, (0, 1)):
        bonds = (
            adjacent & (along[:, None] != along) & (np.minimum(along[:, None], along) % 2 == parity)
        )
        parts.append(hamiltonian * bonds + np.diag(hamiltonian.diagonal()) / (2 * len(shape)))
    if not np.allclose(sum(parts), hamiltonian):
        return None
    target, outer = sl.targets.evolution(hamiltonian, duration), 1 / (4 - 4 ** (1 / 3))
    stages = [1] if order == 2 else [outer, outer, 1 - 4 * outer, outer, outer]
    for steps in range(1, 1000):
        step = np.eye(len(target))
        for stage, part in itertools.product(stages, parts + parts[::-1]):
            step = sl.targets.evolution(part, stage * duration / steps / 2) @ step
        if error_of(np.linalg.matrix_power(step, steps), target) <= bound:
            return 2 * (len(parts) - 1) * len(stages) * steps + 1
    return None


def beside_trotter():
    table("Within a bound", "Target", "Infidelity", "Depth", "Time", "Trotter 2", "Trotter 4")
    hopping, plane = sl.targets.hopping, hofstadter(16).toarray()
    for name, hamiltonian, duration, shape, bound in (
        ("hopping(300), t = 1", hopping(300), 1, (300,), None),
        ("hopping(400), t = 1", hopping(400), 1, (400,), 1e-6),
        ("A disordered chain of 400, t = 1", chain(400).toarray(), 1, (400,), 1e-6),
        ("hopping(200, [1, 2]), t = 1.5", hopping(200, [1, 2]), 1.5, (200,), 1e-4),
        ("Hofstadter, 16 x 16, t = 1", plane, 1, (16, 16), 1e-4),
        ("The same", plane, 1, (16, 16), 1e-6),
        ("The same", plane, 1, (16, 16), 1e-8),
    ):
        start = time.perf_counter()
        program = sl.compile_evolution(hamiltonian, duration, shape=shape, max_infidelity=bound)
        elapsed, target = (
            time.perf_counter() - start,
            scipy.linalg.expm(-1j * duration * hamiltonian),
        )
        require_agreement(error_of(program.unitary(), target), 0, bound or 1e-12)
        others = [bound and trotter_depth(hamiltonian, duration, shape, bound, k) for k in (2, 4)]
        row(
            name,
            bound or "exact",
            program.resources.depth,
            seconds(elapsed),
            *(d or "" for d in others),
        )


def beside_ffsim():
    table(
        "hopping(32), t = 1, at a given depth", "Depth", "Our infidelity", "Time", "ffsim's", "Time"
    )
    target = sl.targets.evolution(sl.targets.hopping(32), 1)
    for depth in (4, 8):
        start = time.perf_counter()
        ours = error_of(sl.compile_unitary(target, max_depth=depth).unitary(), target)
        middle = time.perf_counter()
        rotations, phases = ffsim.linalg.givens_decomposition(target, max_layers=depth)
        end, mesh = time.perf_counter(), np.eye(32, dtype=complex)
        for c, s, i, j in rotations:
            mesh[[i, j]] = np.array([[c, np.conj(s)], [-s, c]]) @ mesh[[i, j]]
        theirs = error_of(phases[:, None] * mesh, target)
        row(depth, f"{ours:.1e}", seconds(middle - start), f"{theirs:.1e}", seconds(end - middle))


def ground_state(hamiltonian, occupied):
    orbitals = np.linalg.eigh(hamiltonian)[1][:, : occupied.sum()]
    return functools.partial(sl.compile_slater, orbitals, occupied=occupied, max_infidelity=1e-4)


def dimerised(sites):
    hops = np.diag(np.resize([1, 0.5], sites - 1), 1)
    return ground_state(hops + hops.T, np.arange(sites) % 2)


def folded(hamiltonian, shape):
    options = {"shape": shape, "max_infidelity": 1e-3}
    return lambda: sl.compile_evolution(
        hamiltonian, 1, layout=sl.find_layout(hamiltonian, shape), **options
    )


def pump(sites):
    signs = (-1.0) ** np.arange(sites)

    def rice_mele(time):
        hops, energies = (
            -(1 + np.cos(np.pi * time / 10) * signs[:-1]) / 2,
            np.sin(np.pi * time / 10) * signs,
        )
        return scipy.sparse.diags_array([hops, hops, energies], offsets=[1, -1, 0])

    return lambda: sl.compile_evolution(rice_mele, 20, max_infidelity=1e-4)


def other_tasks():
    table("Ground states, layouts and drives", "Task", "Depth", "Time")
    plane, high = sl.targets.square_lattice, np.indices((12, 12)).sum(axis=0) % 2
    for name, task in (
        ("A dimerised chain of 200", dimerised(200)),
        ("The same, of 2000", dimerised(2000)),
        ("A checkerboard", ground_state(plane((12, 12)) + np.diag(4 * high.ravel() - 2), 1 - high)),
        ("A ring of 100", folded(sl.targets.hopping(100, periodic=True), (100,))),
        ("A 16 x 16 torus", folded(plane((16, 16), periodic=True), (16, 16))),
        ("A pump of 200", pump(200)),
        ("The same, of 2000", pump(2000)),
    ):
        start = time.perf_counter()
        row(name, task().resources.depth, seconds(time.perf_counter() - start))


def large():
    table("Large lattices, t = 1", "Target", "Infidelity", "Depth", "Time", "Peak memory")
    for name, hamiltonian, shape, bound in (
        ("A disordered chain of 10,000", "chain(10_000)", None, None),
        ("The same", "chain(10_000)", None, 1e-6),
        ("Hofstadter, 64 x 64", "hofstadter(64)", (64, 64), 1e-4),
    ):
        options = {"hamiltonian": hamiltonian, "shape": shape, "bound": bound}
        report = in_fresh_process(LARGE.format(folder=str(Path(__file__).parent), **options))
        row(
            name,
            bound or "exact",
            report["depth"],
            seconds(report["time"]),
            f"{report['peak']:.0f} MB",
        )


if __name__ == "__main__":
    sl.compile_evolution(chain(300), 0.1, max_infidelity=1e-2)
    beside_trotter()
    beside_ffsim()
    other_tasks()
    large()
