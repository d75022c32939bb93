"""The four schemes under each kind of error."""

import dataclasses

import numpy as np
from timing import row, table

import superlattice as sl

SCHEMES = ("z2x2", "robust", "composite", "symmetric")
TIMING = {"tunnelling_rate": 1e3, "max_tilt": 5e3, "switching_time": 2e-5}


def real_chain(sites, rng):
    return sl.Calibration(
        sites,
        **TIMING,
        tunnelling=rng.normal(1, 0.02, sites - 1),
        gain=rng.normal(1, 0.02, sites),
        crosstalk=0.01,
        offsets=200 * np.linspace(-1, 1, sites) ** 2,
    )


def error(program, **noise):
    return sl.infidelity(program, sl.NoiseModel(**noise), samples=400, seed=0).mean


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    true, nominal = real_chain(20, rng), sl.Calibration(20, **TIMING)
    uneven = dataclasses.replace(nominal, tunnelling=true.tunnelling)
    bonds = rng.normal(1, 0.02, (31, 32)), rng.normal(1, 0.02, (32, 31))
    plane = sl.NoiseModel(calibration=sl.Calibration((32, 32), **TIMING, tunnelling=bonds))
    shuffle = rng.permutation(1024).reshape(32, 32)

    columns = "Patterns", "Duration", "Intensity noise", "Uneven tunnelling", "Misplaced"
    table("dft(20)", "Scheme", *columns, "All static errors", "Compensated")
    for scheme in SCHEMES:
        program = sl.compile_unitary(sl.targets.dft(20), scheme=scheme)
        arrived = sl.arrival_probabilities(sl.compile_permutation(shuffle, scheme=scheme), plane)
        errors = (
            error(program, phase_sigma=1e-3),
            error(program, calibration=uneven),
            1 - arrived.mean(),
            error(program, calibration=true),
            error(sl.compensate(program, true), calibration=true),
        )
        duration = f"{1e3 * sl.pulse_table(program, calibration=true).duration:.1f} ms"
        row(scheme, program.resources.z_layers, duration, *(f"{value:.1e}" for value in errors))
