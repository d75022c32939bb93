"""A simulated laboratory for the tests and benchmarks, which shares no code with the package.

It reads a pulse table's CSV text, and solves the Schrödinger equation for free fermions with the
usual hopping of -J. Its ramps are smooth, its light rises exponentially, and it can have flaws that
the package's model lacks. All sizes are guesses at a plausible machine, not measurements.
"""

import csv
import io
from dataclasses import dataclass

import numpy as np
import scipy

TIMING = {"tunnelling_rate": 1e3, "max_tilt": 5e3, "switching_time": 6e-5, "hopping_sign": -1}

RAMP_STEPS = np.sin(np.pi / 2 * (np.arange(4) + 0.5) / 4) ** 2
DRIFT_VALUES = scipy.special.ndtri((np.arange(24) + 0.5) / 24)  # equally likely, in sigmas


@dataclass(frozen=True)
class Laboratory:
    bonds: list  # a map of J / h for each axis
    gain: np.ndarray
    trap: np.ndarray
    spot: float = 0.0  # the Gaussian width of one site's light, in sites
    light_sign: int = 1
    light_rise: float = 0.0  # a time constant. The light stops at once.
    ramp: float = 0.0  # the time in which the wells open, and close
    open_trap: float = 1.0
    leak: float = 0.0
    gradient_drift: float = 0.0
    filling: object = 1.0
    detection: object = 1.0
    false_counts: float = 0.0
    # The package's model lacks these.
    halo: float = 0.0  # light two sites away
    saturation: float = 0.0  # the share by which the strongest light falls short
    closed_tunnelling: float = 0.0  # over J

    def unitaries(self, text):
        """The unitary for each value of the drift."""
        shape, sites = self.gain.shape, self.gain.size
        places = np.indices(shape).reshape(len(shape), -1)
        drifts = self.gradient_drift * DRIFT_VALUES if self.gradient_drift else np.zeros(1)
        slopes, total, clock = np.outer(drifts, places[-1]), np.eye(sites, dtype=complex), None
        every_bond = sum(self.hops(a, p) for a in range(len(shape)) for p in (0, 1))

        def evolve(seconds, hops, energies):
            hops, energies = hops + self.closed_tunnelling * every_bond, energies.ravel() + slopes
            if not np.any(hops):
                return np.exp(-2j * np.pi * seconds * energies)[:, :, None] * total
            levels, modes = np.linalg.eigh(hops + energies[:, None] * np.eye(sites))
            turned = modes * np.exp(-2j * np.pi * seconds * levels)[:, None]
            return turned @ modes.swapaxes(1, 2) @ total

        for row in csv.DictReader(io.StringIO(text)):
            start, seconds = float(row["start_s"]), float(row["duration_s"])
            margin = self.ramp if row["op"] == "global_x" else 0
            if clock is not None:
                total = evolve(start - margin - clock, 0, self.trap)
            clock = start + seconds + margin
            if row["op"] != "global_x":
                tilts = np.array([float(row[name]) for name in row if name.startswith("tilt")])
                total = evolve(seconds, 0, self.trap - self.light(tilts, seconds))
                continue
            wells = self.hops(int(row["axis"]), int(row["parity"]))
            rise = [(margin / len(RAMP_STEPS), share) for share in RAMP_STEPS if margin]
            for length, share in [*rise, (seconds, 1), *reversed(rise)]:
                hops = share * (wells + self.leak * (every_bond - wells))
                total = evolve(length, hops, self.trap * (1 - share * (1 - self.open_trap)))
        return np.broadcast_to(total, (len(drifts), sites, sites))

    def hops(self, axis, parity):
        shape, matrix = self.gain.shape, np.zeros((self.gain.size,) * 2)
        for place, rate in np.ndenumerate(self.bonds[axis]):
            if place[axis] % 2 == parity:
                site = np.ravel_multi_index(place, shape)
                matrix[site, site + int(np.prod(shape[axis + 1 :]))] = -rate
        return matrix + matrix.T

    def light(self, tilts, seconds):
        """The mean light shift of each site during a row."""
        if not seconds:
            return 0.0
        places = np.indices(self.gain.shape).reshape(self.gain.ndim, -1).T
        apart = scipy.spatial.distance.cdist(places, places, "sqeuclidean")
        beams = np.exp(-apart / (2 * self.spot**2 + 1e-9)) + self.halo * (apart == 4)
        asked = np.abs(tilts)
        given = self.gain.ravel() * asked * (1 - self.saturation * asked / TIMING["max_tilt"])
        risen = 1 - scipy.special.exprel(-seconds / self.light_rise) if self.light_rise else 1
        return (self.light_sign * risen * beams @ given).reshape(self.gain.shape)

    def infidelity(self, text, target):
        overlaps = np.abs(np.sum(np.conj(target) * self.unitaries(text), axis=(1, 2))) ** 2
        return 1 - (overlaps.mean() / len(target) + 1) / (len(target) + 1)

    def images(self, text, loading, shots, rng):
        """Each atom is found in turn, and its site is projected out of the others' orbitals."""
        unitaries, each = self.unitaries(text), np.arange(shots)
        sources = np.flatnonzero(loading)
        present = rng.random((shots, self.gain.size)) < np.ravel(self.filling)
        orbitals = unitaries[rng.integers(len(unitaries), size=shots)][:, :, sources]
        orbitals = orbitals * present[:, None, sources]
        found = np.zeros(present.shape, dtype=bool)
        for _ in sources:
            weights = np.cumsum(np.sum(orbitals.real**2 + orbitals.imag**2, axis=2), axis=1)
            sites = np.argmax(weights >= rng.random((shots, 1)) * weights[:, -1:], axis=1)
            found[each, sites] |= weights[:, -1] > 0.5
            row = orbitals[each, sites]
            row = row / np.maximum(np.linalg.norm(row, axis=1, keepdims=True), 1e-9)
            orbitals = orbitals - (orbitals @ row.conj()[:, :, None]) * row[:, None]
        chances = np.where(found, 1, self.false_counts) * np.ravel(self.detection)
        return (rng.random(found.shape) < chances).astype(int)


def usual_day(shape, seed=0, rate=1.08e3, **changes):
    """A laboratory with all the static flaws at once."""
    rng = np.random.default_rng(seed)
    steps = np.eye(len(shape), dtype=int)
    offsets = np.meshgrid(*(np.linspace(-1, 0.8, length) for length in shape), indexing="ij")
    flaws = {
        "bonds": [rng.normal(rate, 0.02 * rate, shape - step) for step in steps],
        "gain": rng.normal(0.97, 0.02, shape),
        "trap": 200 * np.sum(np.square(offsets), axis=0),
        "spot": 0.33,
        "light_rise": 1.5e-6,
        "ramp": 2.5e-5,
        "open_trap": 0.85,
        "leak": 4e-3,
        "filling": 0.92,
        "detection": 0.98,
        "false_counts": 0.005,
    }
    return Laboratory(**flaws | changes)
