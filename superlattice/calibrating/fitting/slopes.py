"""How the mean occupations after a run change with each static error, but for the leak.

Site i ends with ⟨χ|n|χ⟩, where χ = U†|i⟩ and n is the loading. So χ and nχ run forwards together,
and a change of any pulse is one matrix element between them.
"""

from dataclasses import dataclass

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.hardware.real_pulses import Schedule
from superlattice.native.lattice import partners

_STEP = 1e-6  # radians


@dataclass(frozen=True, eq=False)
class Slopes:
    """Derivatives by the fields of `Flaws`, in the layout of the probes' states.

    That by a map has its site along the rows. The others still have to be summed over each row.
    """

    bonds: FloatArray
    gain: FloatArray
    offsets: FloatArray
    open_offsets: FloatArray
    crosstalk: FloatArray
    extra_x_time: FloatArray
    extra_z_time: FloatArray


def slopes_of(schedule: Schedule, flaws: Flaws, rows: ComplexArray, loaded: FloatArray) -> Slopes:
    """The derivatives, from the ``rows`` of the unitary without a leak."""
    light, (sites, batch) = schedule.light(flaws), rows.shape
    gaps = schedule.gap_phases(flaws, schedule.felt_light(flaws, light), flaws.offsets)
    pair = rows.conj() * np.array([np.ones(sites), loaded])[..., None]
    by_gap, bonds = np.empty((len(gaps), sites, batch)), np.zeros((len(flaws.shape), sites, batch))
    when_open, by_time = np.zeros((2, sites, batch))
    factors, energies = flaws.well_factors, flaws.open_offsets
    pulses = zip(schedule.pairings, schedule.rates, schedule.open_times(flaws), strict=True)
    for gap, (pairing, rate, time) in enumerate(pulses):
        pair *= np.exp(1j * gaps[gap])[:, None]
        by_gap[gap], other = _by_phase(pair), partners(flaws.shape)[pairing]
        area, tilt = rate * time * factors[pairing], 2 * np.pi * time * (energies - energies[other])
        stay, hop = (
            _well(area, tilt) * np.exp(-1j * np.pi * time * (energies + energies[other]))[:, None]
        )
        own, crossed, pair = pair[1], pair[1, other], stay[0] * pair + hop[0] * pair[:, other]
        by_area, by_tilt = 2 * (pair[0].conj() * (stay[1:] * own + hop[1:] * crossed)).real

        by_bond = (by_area + by_area[other]) * (other > np.arange(sites))[:, None]
        by_energy = np.pi * (2 * (by_tilt - by_tilt[other]) - by_gap[gap] - by_gap[gap, other])
        bonds[pairing // 2] += rate * time * by_bond
        when_open += time * by_energy
        by_time += rate * factors[pairing, :, None] * by_bond + energies[:, None] * by_energy
    by_gap[-1] = _by_phase(pair)

    by_offset = -2 * np.pi * np.tensordot(schedule.closed_times(flaws), by_gap, 1)
    by_time += np.pi * flaws.offsets[:, None] * (by_gap[:-1] + by_gap[1:]).sum(axis=0)
    by_light = by_gap[schedule.gap_of_light]
    spread = _by_kernel_entry(by_light, light, flaws)
    by_gain = np.tensordot(flaws.crosstalk.ravel(), spread, 1)
    late = np.einsum("ls,lsb->sb", schedule.felt_light(flaws, schedule.tilts), by_light)
    return Slopes(bonds, by_gain, by_offset, when_open, spread * flaws.gain[:, None], by_time, late)


def _by_phase(pair: ComplexArray) -> FloatArray:
    return np.asarray(-2 * (pair[0].conj() * pair[1]).imag)


def _well(area: FloatArray, tilt: FloatArray) -> ComplexArray:
    """The amplitudes to stay and to hop, each with its derivatives by the area and by the tilt."""
    area, tilt = area + _STEP * np.c_[[0, 1, 0]], tilt + _STEP * np.c_[[0, 0, 1]]
    turn = np.hypot(area, tilt) / 2
    sinc = np.sinc(turn / np.pi) / 2
    amplitudes = np.array([np.cos(turn) - 1j * tilt * sinc, -1j * area * sinc])
    amplitudes[:, 1:] = (amplitudes[:, 1:] - amplitudes[:, :1]) / _STEP
    return amplitudes[..., None]


def _by_kernel_entry(by_light: FloatArray, light: FloatArray, flaws: Flaws) -> FloatArray:
    """For each entry of the kernel, what the light of a site does where that entry sends it."""
    shape, kernel, batch = flaws.shape, flaws.crosstalk.shape, by_light.shape[-1]
    margins = [(0, 0), *((length // 2,) * 2 for length in kernel), (0, 0)]
    padded = np.pad(by_light.reshape(len(light), *shape, batch), margins)
    windows = (
        padded[
            :, *(slice(start, start + length) for start, length in zip(entry, shape, strict=True))
        ]
        for entry in np.ndindex(kernel)
    )
    grids = light.reshape(len(light), *shape)
    found = [np.einsum("l...,l...b->...b", grids, window) for window in windows]
    return np.reshape(found, (len(found), -1, batch))
