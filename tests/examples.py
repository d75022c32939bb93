"""Lattices, programs and Hamiltonians that several test files use."""

import collections

import numpy as np
import scipy

import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from, errors_of, play

TIMING = {"tunnelling_rate": 1e3, "max_tilt": 5e3, "switching_time": 2e-5}


def uneven(shape, rng, spread=0.02):
    maps = [
        rng.normal(1, spread, np.subtract(shape, step)) for step in np.eye(len(shape), dtype=int)
    ]
    return maps if len(shape) == 2 else maps[0]


def real(shape, rng, **options):
    trap = (
        200
        * ((np.indices(shape).T / np.maximum(np.array(shape) - 1, 1) * 2 - 1) ** 2).mean(axis=-1).T
    )
    maps = {"tunnelling": uneven(shape, rng), "gain": rng.normal(1, 0.02, shape), "crosstalk": 0.01}
    return sl.Calibration(shape, **(TIMING | maps | {"offsets": trap} | options))


def played(program, lattice):
    return np.exp(1j * program.global_phase) * play(
        sl.pulse_table(program, calibration=lattice), lattice
    )


def any_program(shape, rng):
    return sl.Program(
        shape,
        [
            sl.GlobalX(3 * rng.normal(), rng.integers(2), rng.integers(len(shape)))
            if rng.random() < 0.6
            else sl.LocalZ(3 * rng.normal(size=shape))
            for _ in range(rng.integers(8))
        ],
    )


def evolved(hamiltonian, time):
    return scipy.linalg.expm(-1j * time * hamiltonian)


def disordered(sites, strength=2.0):
    rng = np.random.default_rng(0)
    hops = rng.uniform(0.5, 1.5, sites - 1) * np.exp(1j * rng.normal(size=sites - 1))
    diagonals = [hops, hops.conj(), strength * rng.uniform(-1, 1, sites)]
    return scipy.sparse.diags_array(diagonals, offsets=[1, -1, 0])


def assert_within(program, target, bound):
    mean, worst = errors_of(program.unitary(), target)
    assert mean <= bound
    assert worst <= 10 * bound


def mixture(weighted):
    chances = collections.Counter()
    for weight, table in weighted:
        for outcome, chance in table.items():
            chances[outcome] += weight * chance
    return chances


def check(program, atoms, chances, **options):
    outcomes, weights = np.array(list(chances)), np.array(list(chances.values()))
    assert_close([sl.outcome_probability(program, atoms, o, **options) for o in outcomes], weights)
    correlations = sl.density_correlations(program, atoms, **options)
    assert_close(correlations, outcomes.T * weights @ outcomes)
    assert_drawn_from(sl.sample(program, atoms, shots=20_000, seed=0, **options), chances)
    options.pop("indistinguishability", None)
    assert_close(sl.mean_occupations(program, atoms, **options), weights @ outcomes)
