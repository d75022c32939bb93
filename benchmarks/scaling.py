"""Time and peak memory against size, and the cost of the first call. Each is a fresh process."""

import tempfile
from pathlib import Path

import numpy as np
from timing import haar, in_fresh_process, require_agreement, row, seconds, table

COMPILE = """
import time, numpy as np, superlattice as sl
sl.compile_unitary(sl.targets.dft(400))
unitary, times = np.load({path!r}), []
for _ in range(2 if len(unitary) > 1000 else 7):
    program, start = None, time.perf_counter()
    program = sl.compile_unitary(unitary)
    times.append(time.perf_counter() - start)
columns = np.arange(0, len(unitary), len(unitary) // 64)
states = np.arange(len(unitary))[:, None] == columns
error = np.abs(sl.simulate(program, states) - unitary[:, columns]).max()
report = dict(time=min(times), error=error)
"""

FIRST_CALL = """
import time
start = time.perf_counter()
import pennylane as qml, pennylane_superlattice as ps, superlattice as sl
@qml.qnode(qml.device("superlattice.sim", wires={sites}))
def circuit():
    qml.X(0)
    ps.ModeUnitary(sl.targets.dft({sites}), wires=range({sites}))
    return ps.occupations()
circuit(), ps.compile_program(circuit)().resources
report = dict(time=time.perf_counter() - start)
"""

LARGE_LATTICE = """
import time, numpy as np, superlattice as sl
rng = np.random.default_rng(0)
order, state = rng.permutation(10_000), rng.normal(size=10_000)
loaded = rng.permutation(10_000) < 5000
sl.sample(sl.compile_permutation([[3, 2], [1, 0]]), [1, 1, 0, 0]), sl.Program(50).unitary()
start = time.perf_counter()
program = sl.compile_permutation(order, shape=(100, 100))
error = {work}
report = dict(time=time.perf_counter() - start, error=float(error))
"""


def compiling(folder):
    table("compile_unitary of a Haar matrix", "N", "Time", "Peak memory", "Error, 64 columns")
    sizes, reports, path = (400, 1000, 2000, 4000, 4096), [], str(Path(folder) / "unitary.npy")
    for size in sizes:
        np.save(path, haar(size))
        report = in_fresh_process(COMPILE.format(path=path))
        require_agreement(report["error"], 0, 1e-10)
        row(size, seconds(report["time"]), f"{report['peak']:.0f} MB", f"{report['error']:.0e}")
        reports.append(report)
    excess = reports[3]["time"] / (64 * reports[1]["time"])
    print(f"\nN = 4000 takes {excess:.2f} times as long as 64 matrices of N = 1000.")
    for name in ("time", "peak"):
        slope = np.polyfit(np.log(sizes[:4]), np.log([r[name] for r in reports[:4]]), 1)[0]
        print(f"\nFrom N = 400 to 4000, {name} grows as N^{slope:.2f}.")


def other_work(folder):
    table("Other work", "Work", "Time", "Peak memory")
    for sites, cache in ((8, "cold"), (50, "cold"), (50, "warm"), (8, "warm")):
        report = in_fresh_process(FIRST_CALL.format(sites=sites), NUMBA_CACHE_DIR=folder)
        work = f"the README's PennyLane example on {sites} wires; {cache} kernel cache"
        row(work, seconds(report["time"]), "")
    for name, work in {
        "run a state": "np.abs(sl.simulate(program, state)[order] - state).max()",
        "1000 shots of 5000 atoms": "(sl.sample(program, loaded)[:, order] != loaded).any()",
    }.items():
        report = in_fresh_process(LARGE_LATTICE.format(work=work))
        require_agreement(report["error"], 0, 1e-10)
        work = f"compile a 100 x 100 permutation and {name}"
        row(work, seconds(report["time"]), f"{report['peak']:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compiling(scratch)
        other_work(scratch)
