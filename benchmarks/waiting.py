"""The shots of shallow programs, and the wait between an image and its pulses."""

import time

import ffsim
import numpy as np
from timing import best_times, in_fresh_process, row, seconds, table

import superlattice as sl

TIMING = {"tunnelling_rate": 1e3, "max_tilt": 5e3, "switching_time": 2e-5}
LONG_CHAIN = """
import time, numpy as np, superlattice as sl
rng, sites = np.random.default_rng(0), 100_000
layers = [(sl.LocalZ(rng.uniform(0, 6, sites)), sl.GlobalX(1.5, n % 2)) for n in range(5)]
program, start = sl.Program(sites, sum(layers, ())), time.perf_counter()
sl.sample(program, np.arange(sites) % 2, shots=100)
report = dict(time=time.perf_counter() - start)
"""


def least(work):
    return best_times(work, budget=1)[0][0]


def chain(sites):
    rng = np.random.default_rng(0)
    layers = [(sl.LocalZ(rng.uniform(0, 6, sites)), sl.GlobalX(1.5, n % 2)) for n in range(5)]
    return sl.Program(sites, sum(layers, ())), np.arange(sites) % 2


def per_shot(run, shots=100, **options):
    return least(lambda: sl.sample(*run, shots=shots, **options)) / shots


def compare(name, large, small):
    row(name, seconds(large), seconds(small), f"{large / small:.3g}")


def shots():
    table("One shot", "Work", "Time", "Beside", "Ratio")
    long, noise = chain(2000), sl.NoiseModel(phase_sigma=1e-3)
    compare("5 layers, 2000 sites over 200", per_shot(long), per_shot(chain(200)))
    compare("The same, noisy", *(per_shot(run, 10, noise=noise) for run in (long, chain(200))))
    unitary, bits = long[0].unitary(), ffsim.BitstringType.BIT_ARRAY
    start = time.perf_counter()
    ffsim.sample_slater(2000, range(1, 2000, 2), unitary, shots=1, bitstring_type=bits)
    theirs = time.perf_counter() - start
    compare("ffsim over us, 2000 sites", theirs, per_shot(long))
    large, small = (sl.calibration_runs(sl.Calibration((n, n), **TIMING)) for n in (40, 10))
    for name, index in (("A calibration run in one well", 20), ("The deepest run", -1)):
        compare(f"{name}, 40 x 40 over 10 x 10", per_shot(large[index]), per_shot(small[index]))
    report = in_fresh_process(LONG_CHAIN)
    row("100,000 sites", seconds(report["time"] / 100), f"{report['peak']:.0f} MB", "")


def image_to_table():
    rng, shape = np.random.default_rng(0), (100, 100)
    bonds = rng.normal(1, 0.02, (99, 100)), rng.normal(1, 0.02, (100, 99))
    maps = {"gain": rng.normal(1, 0.02, shape), "offsets": rng.normal(0, 30, shape)}
    lattice = sl.Calibration(shape, **TIMING, **maps, tunnelling=bonds, crosstalk=0.01)
    target = np.pad(np.ones((64, 64)), 18)

    def plan():
        program = sl.compile_assembly(rng.random(shape) < 0.5, target, scheme="composite")
        return sl.pulse_table(sl.compensate(program, lattice), calibration=lattice)

    pulses = plan()
    table("100 x 100", "Work", "Time", "np.exp(1j * tilts)", "Ratio")
    unit = least(lambda: np.exp(1j * pulses.tilts))
    compare("Image to table", least(plan), unit)
    compare("to_npz", least(pulses.to_npz), unit)


if __name__ == "__main__":
    shots()
    image_to_table()
