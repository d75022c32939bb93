"""Cancel the known static errors of a lattice in a program."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from superlattice.calibrating.cells import corrected_phases
from superlattice.calibrating.light import Optics
from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.hardware.calibration import (
    Calibration,
    as_calibration,
    as_kernel,
    spreading,
    timing_of,
)
from superlattice.native.hardware.wells import real_pulses
from superlattice.native.lattice import checkerboard
from superlattice.native.program import Program, assemble, intended_program, pulses_of
from superlattice.native.pulses import LOCAL_Z, Pulses


def compensate(program: Program, lattice: Calibration) -> Program:
    """The program that does, on a real lattice, what this one does on an ideal one.

    The X pulses stay, and the light makes up for all their errors. Composite cells come out exact.
    Cells of two pulses fall short where the real pulses cannot reach a full swap or stay, and a
    lone pulse keeps the error of its transmission. The cost is linear in the size of the program.

    The result remembers the original, which `infidelity` and the pictures use. Its ``unitary()`` is
    that of its pulses on an ideal lattice, and so is off the target.

    Args:
        program: The program. An earlier compensation is replaced.
        lattice: The lattice on which its `pulse_table` will be played.

    Returns:
        The compensated program.

    Raises:
        ValueError: If light of one sign and within ``max_tilt`` cannot cancel the errors.

    Example:
        >>> lattice = sl.Calibration(4, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5,
        ...                          tunnelling=[1.02, 0.97, 1.01], offsets=[90, 10, 10, 90])
        >>> program = sl.compile_unitary(sl.targets.dft(4), scheme="composite")
        >>> real = sl.NoiseModel(calibration=lattice)
        >>> sl.infidelity(sl.compensate(program, lattice), real).mean < 1e-12
        True
    """
    original = intended_program(program)
    pulses, timing = pulses_of(original).played(), timing_of(as_calibration(lattice, program.shape))
    pairings, energies = pulses.kinds[pulses.kinds != LOCAL_Z], lattice.offsets.ravel()
    durations, rates = timing.tunnelling(pulses.x_angles, pairings)
    angles, phases = real_pulses(lattice, pairings, 4 * np.pi * rates * durations, durations)

    per_gap = -2 * np.pi * timing.gap * energies * bool(len(pairings))
    static = np.pad(phases, ((0, 1), (0, 0))) + np.pad(phases, ((1, 0), (0, 0)))
    static[1:-1] += per_gap
    wanted, lit = corrected_phases(pulses, angles, static)
    flipped = timing.hopping_sign < 0 and len(pairings) > 0
    if flipped:
        lit[[0, -1]] = True
        wanted[[0, -1]] += np.pi * checkerboard(pulses.shape)
    wanted = wanted[lit] - per_gap  # each Z layer brings one more gap
    wide = np.ptp(wanted, axis=1) > 2 * np.pi
    wanted[wide] %= 2 * np.pi

    optics = Optics(spreading(lattice.crosstalk, pulses.shape) * lattice.gain.ravel())
    light, global_phases = optics.applied_in_time(wanted, energies, timing)
    kinds = np.full(2 * len(lit) - 1, LOCAL_Z)
    kinds[1::2] = pairings
    result = Pulses(
        pulses.shape, np.delete(kinds, 2 * np.flatnonzero(~lit)), pulses.x_angles, light
    )
    return assemble(
        result.with_other_sign() if flipped else result,  # the table will turn it back
        math.remainder(original.global_phase - global_phases.sum(), math.tau),
        buffer_columns=program.buffer_columns,
        _intended=original,
    )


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
    light, global_phases = Optics(spreading(as_kernel(strength, axes), pulses.shape)).applied(
        pulses.z_angles
    )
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
