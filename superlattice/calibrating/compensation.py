"""Cancel the known static errors of a lattice in a program."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from superlattice.arrays import FloatArray, IntArray
from superlattice.calibrating.cells import corrected_phases, with_composite_cells
from superlattice.calibrating.light import Optics
from superlattice.calibrating.real_lattice import real_lattice
from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.hardware.calibration import (
    Calibration,
    as_calibration,
)
from superlattice.native.hardware.flaws import Flaws
from superlattice.native.hardware.maps import as_kernel
from superlattice.native.hardware.timing import Timing
from superlattice.native.lattice import checkerboard
from superlattice.native.program import Program, assemble, intended_program, pulses_of
from superlattice.native.pulses import LOCAL_Z, Pulses

_SIGNIFICANT = 3  # standard errors


def compensate(program: Program, lattice: Calibration) -> Program:
    """The program that does, on a real lattice, what this one does on an ideal one.

    The X pulses are retimed for their ramps and for a common error of J, and the light makes up for
    all else but the leak between wells. Composite cells come out exact, and where wells differ, a
    lone pulse becomes one. Cells of two pulses fall short where the real pulses cannot reach a full
    swap or stay. The cost is linear in the size of the program.

    The result remembers the original, which `infidelity` and the pictures use. Its ``unitary()`` is
    that of its pulses on an ideal lattice, and so is off the target.

    Args:
        program: The program. An earlier compensation is replaced.
        lattice: The lattice on which its `pulse_table` will be played.

    Returns:
        The compensated program.

    Raises:
        ValueError: If the crosstalk is too strong to be undone with light of one sign.

    Example:
        >>> lattice = sl.Calibration(4, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5,
        ...                          tunnelling=[1.02, 0.97, 1.01], offsets=[90, 10, 10, 90])
        >>> program = sl.compile_unitary(sl.targets.dft(4), scheme="composite")
        >>> real = sl.NoiseModel(calibration=lattice)
        >>> sl.infidelity(sl.compensate(program, lattice), real).mean < 1e-12
        True
    """
    original, real = intended_program(program), real_lattice(as_calibration(lattice, program.shape))
    pulses, flaws, timing = pulses_of(original).played(), real.flaws, real.timing
    if 1 in pulses.grouping and _wells_differ(flaws):
        pulses = with_composite_cells(pulses)
    pairings = pulses.kinds[pulses.kinds != LOCAL_Z]
    asked = _retimed(pulses.x_angles, pairings, flaws, timing)
    durations, rates = timing.tunnelling(asked, pairings)
    per_gap = -2 * np.pi * timing.gap * flaws.offsets * bool(len(pairings))
    static = np.zeros((len(pairings) + 1, pulses.sites))
    for gap, pulse in enumerate(zip(pairings.tolist(), durations.tolist(), strict=True)):
        static[gap : gap + 2] += real.pulse(*pulse)[1]
    static[1:-1] += per_gap
    wanted, lit = corrected_phases(pulses, durations, static, real.correction)
    flipped = timing.hopping_sign < 0 and len(pairings) > 0
    if flipped:
        lit[[0, -1]] = True
        wanted[[0, -1]] += np.pi * checkerboard(pulses.shape)
    wanted = timing.light_sign * (wanted[lit] - per_gap)  # each Z layer brings one more gap
    wide = np.ptp(wanted, axis=1) > 2 * np.pi
    wanted[wide] %= 2 * np.pi

    offsets = timing.light_sign * flaws.offsets
    light, global_phases = real.optics.applied_in_time(wanted, offsets, timing, flaws.extra_z_time)
    kinds = np.full(2 * len(lit) - 1, LOCAL_Z)
    kinds[1::2] = pairings
    x_angles = 4 * np.pi * rates * durations if timing.clock_period else asked
    # The table will turn both signs back.
    kept = np.delete(kinds, 2 * np.flatnonzero(~lit))
    result = Pulses(pulses.shape, kept, x_angles, timing.with_sign_of_light(light))
    return assemble(
        result.with_other_sign() if flipped else result,
        math.remainder(original.global_phase - timing.light_sign * global_phases.sum(), math.tau),
        buffer_columns=program.buffer_columns,
        _intended=original,
    )


def _wells_differ(flaws: Flaws) -> bool:
    """Whether no single length of a pulse is right for all wells."""
    uneven = any(len(np.unique(bonds[bonds != 0])) > 1 for bonds in flaws.bonds)
    return uneven or bool(np.ptp(flaws.open_offsets))


def _retimed(angles: FloatArray, pairings: IntArray, flaws: Flaws, timing: Timing) -> FloatArray:
    """The X angles to ask for, so that the mean well gets the intended ones."""
    factors = np.array([_common_factor(bonds[bonds != 0]) for bonds in flaws.bonds])[pairings // 2]
    of_ramps = 4 * np.pi * np.array(timing.rates)[pairings // 2] * flaws.extra_x_time
    asked = angles / factors - of_ramps
    whole_turn = 4 * np.pi / factors  # for a pulse that is shorter than its ramps
    return np.asarray(asked - whole_turn * np.minimum(asked // whole_turn, 0))


def _common_factor(bonds: FloatArray) -> float:
    """The mean factor on J, or 1 if the scatter of the bonds can explain its difference from 1."""
    if not len(bonds) or abs(bonds.mean() - 1) <= _SIGNIFICANT * bonds.std() / math.sqrt(
        len(bonds)
    ):
        return 1.0
    return float(bonds.mean())


def compensate_crosstalk(program: Program, crosstalk: float) -> Program:
    """`compensate` for a lattice whose only error is crosstalk, which needs no timing.

    Each Z layer solves ``(1 + crosstalk * A) applied = wanted + offset``, where A links nearest
    neighbours. The offset is the smallest that keeps every angle non-negative. It is the same on
    all sites, so it only changes the global phase. Angles may end slightly above 2π.

    Args:
        program: The program. An earlier compensation is replaced.
        crosstalk: The assumed `NoiseModel.crosstalk`: below 1/2 in 1D and 1/4 in 2D.

    Returns:
        The compensated program. Without that crosstalk, it is slightly off its target.

    Raises:
        ValueError: If the crosstalk is too strong to be undone.

    Example:
        >>> program = sl.compensate_crosstalk(sl.compile_unitary(sl.targets.dft(8)), 0.01)
        >>> sl.infidelity(program, sl.NoiseModel(crosstalk=0.01)).mean < 1e-12
        True
    """
    original = intended_program(program)
    pulses, axes = pulses_of(original), len(original.shape)
    strength = as_assumed_crosstalk(crosstalk, axes)
    optics = Optics(as_kernel(strength, axes), np.ones(pulses.sites), pulses.shape)
    light, global_phases = optics.applied(pulses.z_angles)
    return assemble(
        dataclasses.replace(pulses, z_angles=light),
        math.remainder(original.global_phase - global_phases.sum(), math.tau),
        buffer_columns=program.buffer_columns,
        compensated_crosstalk=strength,
    )


def as_assumed_crosstalk(value: float, dimensions: int) -> float:
    """Check that a crosstalk is weak enough to be undone with light of one sign."""
    strength, limit = as_real(value, "crosstalk"), 1 / (2 * dimensions)
    if not 0 <= strength < limit:
        raise InputError(
            f"crosstalk must be at least 0 and below {limit} to be compensated in "
            f"{dimensions}D, not {strength}."
        )
    return strength
