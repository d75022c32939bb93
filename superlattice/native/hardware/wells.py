"""A tunnelling pulse in a real double well, whose rate is off and whose sites differ in energy."""

import numpy as np

from superlattice.arrays import FloatArray, IntArray
from superlattice.native.hardware.calibration import Calibration, bond_factors
from superlattice.native.lattice import partners


def detuned(area: FloatArray, detuning: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``exp(-i (area σx + detuning σz) / 2)`` as Z X Z: the X angle, and the first site's Z angle.

    The second site has the opposite Z angle. Without detuning, they are ``area`` and 0.
    """
    turn = np.hypot(area, detuning) / 2
    sinc = np.sinc(turn / np.pi) / 2
    stay, sign = np.cos(turn) - 1j * detuning * sinc, np.where(np.cos(turn) < 0, -1, 1)
    return 2 * np.arctan2(area * sinc, sign * np.abs(stay)), np.angle(sign * stay) / 2


def real_pulses(
    lattice: Calibration, pairings: IntArray, areas: FloatArray, durations: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each pulse and site: its well's X angle, and the phase that it gains before and after.

    ``areas`` are those that an even lattice would see, and may have a further first axis.
    """
    table, energies = partners(lattice.shape), lattice.offsets.ravel()
    factors = np.zeros(table.shape)
    for pairing, partner in enumerate(table):
        ends = [(0, int(axis == pairing // 2)) for axis in range(len(lattice.shape))]
        of_lower = np.pad(bond_factors(lattice)[pairing // 2], ends).ravel()
        sites = np.arange(len(partner))
        factors[pairing] = of_lower[np.minimum(partner, sites)] * (partner != sites)
    others, radians = energies[table][pairings], 2 * np.pi * durations[:, None]
    angles, phases = detuned(areas[..., None] * factors[pairings], radians * (energies - others))
    return angles, phases - radians * (energies + others) / 4
