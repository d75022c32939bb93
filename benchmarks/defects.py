"""The approximate sampler of noisy assemblies: its cost, and its error beside exact results."""

import numpy as np
from timing import in_fresh_process, row, seconds, table

import superlattice as sl

LARGE = """
import time, numpy as np, superlattice as sl
loaded, target = np.random.default_rng(0).random((100, 100)) < 0.55, np.pad(np.ones((70, 70)), 15)
program, noise = sl.compile_assembly(loaded, target), sl.NoiseModel(phase_sigma=1e-3)
options = dict(noise=noise, statistics={statistics!r}, approximate=True, seed=0)
sl.sample(program, loaded, shots=1, **options)
start = time.perf_counter()
found = sl.defect_free_probability(program, loaded, target, shots=1000, **options)
report = dict(time=time.perf_counter() - start, found=f"{{found.mean:.3f}} ± {{found.stderr:.3f}}")
"""

if __name__ == "__main__":
    table("1000 shots of 100 x 100", "Atoms", "Free of defects", "Time", "Peak memory")
    for statistics in ("fermions", "bosons", "distinguishable"):
        report = in_fresh_process(LARGE.format(statistics=statistics))
        row(statistics, report["found"], seconds(report["time"]), f"{report['peak']:.0f} MB")

    loaded, target = np.random.default_rng(0).random((20, 20)) < 0.55, np.pad(np.ones((14, 14)), 3)
    program = sl.compile_assembly(loaded, target)
    holes = program.destinations()[~loaded.ravel()]
    table(
        "Atoms on wrong sites, 20 x 20", "Noise", "Chance to go misplaced", "Exact", "Approximate"
    )
    for name, values in {
        "phase_sigma": (0.01, 0.03),
        "crosstalk": (0.01, 0.03),
        "tunnelling_sigma": (0.005, 0.015),
    }.items():
        for value in values:
            noise = sl.NoiseModel(**{name: value})
            misplaced = 1 - sl.arrival_probabilities(program, noise, seed=0).mean()
            exact = sl.mean_occupations(program, loaded, noise=noise, samples=1000, seed=0)
            images = sl.sample(program, loaded, noise=noise, shots=40_000, approximate=True, seed=0)
            found = (f"{means[holes].sum():.3f}" for means in (exact, images.mean(axis=0)))
            row(f"{name}={value}", f"{misplaced:.2%}", *found)
