"""How soon Ctrl-C ends long work, and how soon work beyond a limit is refused.

Each case is a fresh process with 8 GB of address space. It needs Linux or macOS.
"""

from timing import in_fresh_process, row, seconds, table

CASE = """
import os, resource, signal, threading, time
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
signal.signal(signal.SIGINT, signal.default_int_handler)
import numpy as np, superlattice as sl
rng, dft, noise = np.random.default_rng(0), sl.targets.dft, sl.NoiseModel(phase_sigma=1e-3)
def first(count, sites): return np.arange(sites) < count
def block(side): return np.pad(np.ones((side * 7 // 10,) * 2), side * 3 // 20)
{setup}
start = time.perf_counter() + {wait}
if {wait}:
    threading.Timer({wait}, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {work}
except ({expected}):
    report = dict(time=time.perf_counter() - start)
"""

MESH = "p = sl.compile_unitary(dft({}))"
INTERRUPTED = {
    "500 fermions on 1000 sites": (MESH.format(1000), "sl.sample(p, first(500, 1000))"),
    "28 bosons": (MESH.format(60), "sl.sample(p, first(28, 60), statistics='bosons')"),
    "A permanent of 30": (
        MESH.format(60) + "; n = first(30, 60)",
        "[sl.outcome_probability(p, n, n, statistics='bosons') for _ in range(99)]",
    ),
    "Compiling 6000 sites": (
        "sl.compile_unitary(dft(400)); u = dft(6000)",
        "sl.compile_unitary(u)",
    ),
    "infidelity on 2000 sites": (MESH.format(2000), "sl.infidelity(p, noise)"),
    "Exponentiating 6000 sites": ("h = sl.targets.hopping(6000)", "sl.targets.evolution(h, 1)"),
    "A Slater determinant of 2000 on 4000": ("u = dft(4000)[:, :2000]", "sl.compile_slater(u)"),
    "Routing 280 x 280": (
        "d = rng.permutation(280**2).reshape(280, 280)",
        "[sl.compile_permutation(d) for _ in range(99)]",
    ),
}
REFUSED = {
    "An exact noisy shot of a 100 x 100 assembly": (
        "n = rng.random((100, 100)) < 0.55; p = sl.compile_assembly(n, block(100))",
        "sl.sample(p, n, noise=noise, shots=1)",
    ),
    "A 1000 x 1000 assembly": (
        "n = rng.random((1000, 1000)) < 0.55",
        "sl.compile_assembly(n, block(1000))",
    ),
    "A 1000 x 1000 permutation": (
        "d = rng.permutation(10**6)",
        "sl.compile_permutation(d, shape=(1000, 1000))",
    ),
    "A separable 1000 x 1000 transform": ("u = dft(1000)", "sl.compile_separable(u, u)"),
    "A state on a million sites": ("a = np.full(10**6, 1e-3)", "sl.compile_state(a)"),
    "A dense target on 10,000 sites": ("", "dft(10_000)"),
    "31 bosons": (MESH.format(1000), "sl.sample(p, first(31, 1000), statistics='bosons')"),
    "A billion shots": (MESH.format(8), "sl.sample(p, first(2, 8), shots=1e9)"),
}

if __name__ == "__main__":
    for title, cases, wait, expected in (
        ("Ctrl-C after 3 s", INTERRUPTED, 3, "KeyboardInterrupt"),
        ("Beyond a limit", REFUSED, 0, "ValueError"),
    ):
        table(title, "Work", "Ends after", "Peak memory")
        for name, (setup, work) in cases.items():
            report = in_fresh_process(
                CASE.format(setup=setup, work=work, wait=wait, expected=expected)
            )
            row(name, seconds(report["time"]), f"{report['peak']:.0f} MB")
