"""Slow, obvious calculations that share no code with the product."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import scipy
from hypothesis import strategies as st

SCHEMES = ("z2x2", "robust", "composite", "symmetric")
STATISTICS = ("fermions", "bosons", "distinguishable")
generators = st.integers(0, 2**32).map(np.random.default_rng)


def assert_close(actual, expected, tolerance=1e-10):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def haar(size, seed=0):
    rng = np.random.default_rng(seed)
    q, r = np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))
    return q * r.diagonal() / np.abs(r.diagonal())


def hermitian(size, seed=0):
    return (matrix := haar(size, seed)) + matrix.conj().T


def permutation_matrix(destinations):
    return np.eye(len(destinations))[:, destinations]


def bonds(shape, axis, parity):
    """The pairs of one pulse, found from coordinates."""
    for place in np.ndindex(*shape):
        if place[axis] % 2 == parity and place[axis] + 1 < shape[axis]:
            other = tuple(index + (direction == axis) for direction, index in enumerate(place))
            yield np.ravel_multi_index(place, shape), np.ravel_multi_index(other, shape)


def replay(program, *, sigma=0.0, crosstalk=0.0, tunnelling=0.0, rng=None):
    """The unitary of a program's file, as a product of one dense matrix per pulse."""
    file = json.loads(program.to_json())
    shape, sites = file["shape"], math.prod(file["shape"])
    places = np.indices(shape).reshape(len(shape), -1)
    adjacent = np.abs(places[:, :, None] - places[:, None, :]).sum(axis=0) == 1
    total = np.exp(1j * file["global_phase"]) * np.eye(sites)
    for pulse in file["instructions"]:
        if pulse["op"] == "local_z":
            applied = np.array(pulse["angles"]) * (rng.normal(1, sigma, sites) if sigma else 1)
            matrix = np.diag(np.exp(1j * (applied + crosstalk * adjacent @ applied)))
        else:
            half = pulse["angle"] / 2 * (rng.normal(1, tunnelling) if tunnelling else 1)
            matrix = np.eye(sites, dtype=complex)
            for a, b in bonds(shape, pulse["axis"], pulse["parity"]):
                matrix[a, a] = matrix[b, b] = np.cos(half)
                matrix[a, b] = matrix[b, a] = -1j * np.sin(half)
        total = matrix @ total
    return total


def z_angles(program):
    layers = [pulse.angles for pulse in program.instructions if hasattr(pulse, "angles")]
    return np.reshape(layers, (-1, program.sites))


def light(program):
    return (z_angles(program) ** 2).sum()


def distribution(unitary, occupations, statistics):
    """The chance of every outcome, by adding up all the ways in which the atoms can get there."""
    sources = np.repeat(np.arange(len(unitary)), occupations)
    totals = Counter()
    for targets in itertools.product(range(len(unitary)), repeat=len(sources)):
        outcome = tuple(np.bincount(targets, minlength=len(unitary)).tolist())
        amplitude = np.prod(unitary[list(targets), sources])
        if statistics == "distinguishable":
            totals[outcome] += abs(amplitude) ** 2
        elif statistics == "bosons":
            totals[outcome] += amplitude
        elif max(outcome) <= 1:
            totals[outcome] += (-1) ** inversions(targets) * amplitude
    if statistics == "distinguishable":
        return dict(totals)
    factorials = lambda counts: math.prod(map(math.factorial, counts))  # noqa: E731
    return {o: abs(a) ** 2 * factorials(o) / factorials(occupations) for o, a in totals.items()}


def inversions(values):
    return sum(a > b for a, b in itertools.combinations(values, 2))


def assert_drawn_from(outcomes, chances):
    """A chi-squared test that a right sampler fails for one seed in 10,000."""
    seen = outcomes if isinstance(outcomes, dict) else Counter(map(tuple, np.asarray(outcomes)))
    shots = sum(seen.values())
    assert all(chances.get(outcome, 0) > 1e-12 for outcome, count in seen.items() if count)
    common = [outcome for outcome, chance in chances.items() if chance * shots >= 10]
    observed = [seen.get(outcome, 0) for outcome in common]
    expected = [chances[outcome] * shots for outcome in common]
    if shots - sum(expected) > 1e-6:
        observed.append(shots - sum(observed))
        expected.append(shots - sum(expected))
    assert len(expected) == 1 or scipy.stats.chisquare(observed, expected).pvalue > 1e-4


def hofstadter(rows, columns, flux=0.25):
    matrix = np.zeros((rows * columns,) * 2, dtype=complex)
    for axis, parity in itertools.product(range(2), range(2)):
        for a, b in bonds((rows, columns), axis, parity):
            matrix[b, a] = -np.exp(2j * np.pi * flux * (a // columns) * axis)
    return matrix + matrix.conj().T


def errors_of(unitary, target):
    """The infidelity over random inputs, and that of the worst starting site."""
    overlaps, sites = (target.conj() * unitary).sum(axis=0), len(target)
    fidelity = (abs(overlaps.sum()) ** 2 + sites) / (sites * (sites + 1))
    return 1 - fidelity, (1 - abs(overlaps) ** 2).max()


def play(table, lattice):
    """The unitary of a pulse table on a lattice, by exponentiating each row's Hamiltonian."""
    shape, closed = table.shape, lattice.offsets.ravel()
    opened = closed if lattice.open_offsets is None else lattice.open_offsets.ravel()
    factors = lattice.tunnelling if len(shape) == 2 else [lattice.tunnelling]
    total, clock = np.eye(len(closed), dtype=complex), None
    for row, (start, seconds) in enumerate(zip(table.starts, table.durations, strict=True)):
        tunnels = table.axes[row] >= 0
        extra = max(lattice.extra_x_time, -seconds) * tunnels
        light = scipy.signal.convolve(
            lattice.gain * table.tilts[row].reshape(shape), lattice.crosstalk, "same", "direct"
        )
        exponent = np.diag((opened if tunnels else closed) * (seconds + extra))
        exponent -= np.diag(light.ravel()) * max(seconds + lattice.extra_z_time, 0)
        for axis, parity in itertools.product(range(len(shape) * tunnels), (0, 1)):
            share = 1 if (axis, parity) == (table.axes[row], table.parities[row]) else lattice.leak
            for a, b in bonds(shape, axis, parity):
                rate = share * table.tunnelling[row] * factors[axis][np.unravel_index(a, shape)]
                exponent[a, b] = exponent[b, a] = lattice.hopping_sign * rate * (seconds + extra)
        wait = start - extra / 2 - (clock or 0)
        total = (
            scipy.linalg.expm(-2j * np.pi * exponent) * np.exp(-2j * np.pi * closed * wait) @ total
        )
        clock = start + seconds + extra / 2
    return np.exp(-2j * np.pi * closed * (table.duration - (clock or 0)))[:, None] * total
