"""One atom in the continuum, in ``short cos²(πx) - long cos²(πx / 2)``.

Lengths are in spacings, momenta in π over the spacing, and energies in the short lattice's recoil.
Times are in h over that recoil. A double well is centred on x = 0.
"""

import math

import numpy as np

from superlattice.arrays import FloatArray

MOMENTA = np.array([1 / 8, 3 / 8])
"""These average over the zone, which ends at 1/2, and avoid the points where bands touch."""

_RAMP_STEPS, _RAMP_BANDS = 400, 16
_CELLS, _POINTS_PER_SITE = 8, 48


def bloch_waves(
    short: FloatArray | float, long: float, momenta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The energies, and the plane waves of each as columns. Depths and momenta broadcast."""
    highest = 8 + math.ceil(5 * (np.max(short) + long) ** 0.25)  # a well's ground state spans s^¼
    orders = np.arange(-highest, highest + 1)
    apart = np.abs(orders[:, None] - orders)
    kinetic = (momenta[..., None, None] + orders) ** 2 * (apart == 0)
    of_short, of_long = ((apart == 0) / 2 + (apart == step) / 4 for step in (2, 1))
    energies, waves = np.linalg.eigh(kinetic + np.multiply.outer(short, of_short) - long * of_long)
    return energies, waves


def hoppings(short: float, long: float) -> tuple[float, float]:
    """The tunnelling within a double well and between two.

    The two lowest bands lie twice their sum apart at the zone's centre, and twice their difference
    at its edge.
    """
    energies = bloch_waves(short, long, np.array([0, 0.5]))[0]
    centre, edge = (energies[:, 1] - energies[:, 0]).tolist()
    return (centre + edge) / 4, max(centre - edge, 0) / 4


def wannier_functions(short: float, long: float) -> tuple[FloatArray, FloatArray]:
    """Places, and the real functions of the two sites about 0, whose squares sum to 1.

    They are the eigenvectors of position within the two lowest bands.
    """
    places = (np.arange(2 * _CELLS * _POINTS_PER_SITE) + 0.5) / _POINTS_PER_SITE - _CELLS + 1
    momenta = (np.arange(_CELLS) + 0.5) / _CELLS - 0.5
    waves = bloch_waves(short, long, momenta)[1][..., :2]
    orders = np.arange(waves.shape[1]) - waves.shape[1] // 2
    plane = np.exp(1j * np.pi * places[:, None] * (momenta[:, None, None] + orders))
    bloch = np.hstack(list(plane @ waves)) / math.sqrt(len(places))
    centres, mixtures = np.linalg.eigh(bloch.conj().T * places @ bloch)
    functions = (bloch @ mixtures[:, np.sort(np.argsort(np.abs(centres))[:2])]).T
    peaks = functions[[0, 1], np.abs(functions).argmax(axis=1), None]
    return places, (functions * np.abs(peaks) / peaks).real


def ramp(closed: float, opened: float, long: float, time: float) -> tuple[float, float]:
    """The area of tunnelling during one sin² ramp, and the chance to leave the two lowest bands.

    The Schrödinger equation is solved in the bands of each moment, so that a slow ramp needs no
    more steps than a fast one.
    """
    depths = closed + (opened - closed) * np.sin(np.linspace(0, np.pi / 2, _RAMP_STEPS + 1)) ** 2
    energies, waves = (
        own[..., :_RAMP_BANDS] for own in bloch_waves(depths[:, None], long, MOMENTA)
    )
    flips = np.where(np.sum(waves[1:] * waves[:-1], axis=-2, keepdims=True) < 0, -1, 1)
    waves[1:] *= np.cumprod(flips, axis=0)
    overlaps = waves[1:].swapaxes(-1, -2) @ waves[:-1]
    phases = np.pi * time / _RAMP_STEPS * (energies[1:] + energies[:-1])
    turning = 0.5j * (overlaps - overlaps.swapaxes(-1, -2))
    angles, axes = np.linalg.eigh(turning + phases[..., None] * np.eye(_RAMP_BANDS))
    states = np.eye(_RAMP_BANDS, 2, dtype=complex)
    for step in axes * np.exp(-1j * angles)[..., None, :] @ axes.conj().swapaxes(-1, -2):
        states = step @ states
    adiabatic = (phases[..., 1] - phases[..., 0]).sum(axis=0)
    further = np.angle(states[:, 0, 0] * states[:, 1, 1].conj() * np.exp(-1j * adiabatic))
    excited = np.sum(np.abs(states[:, 2:]) ** 2, axis=1)
    return float(np.mean(adiabatic + further)), float(excited.mean())
