"""Undo a known crosstalk in the program."""

import dataclasses
import math

import numpy as np
import scipy

from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.lattice import pairs
from superlattice.native.program import Program, assemble, intended_pulses


def compensate_crosstalk(program: Program, crosstalk: float) -> Program:
    """The program that gives this program's phases on an apparatus with that crosstalk.

    Each Z layer solves ``(1 + crosstalk * A) applied = wanted + offset``, where A links nearest
    neighbours. The offset is the smallest that keeps every angle non-negative. It is the same on
    all sites, so it only changes the global phase. Angles may end slightly above 2π.

    Without that crosstalk, as in ``result.unitary()``, the result is slightly off its target.

    Args:
        program: The program. An earlier compensation is replaced.
        crosstalk: The assumed `NoiseModel.crosstalk`: below 1/2 in 1D and 1/4 in 2D.
    """
    pulses = intended_pulses(program)
    strength = as_assumed_crosstalk(crosstalk, len(pulses.shape))
    links = [pairs(pulses.shape, pairing) for pairing in range(2 * len(pulses.shape))]
    lower, upper = np.concatenate(links, axis=1)
    leak = scipy.sparse.coo_array(
        (np.full(len(lower), strength), (lower, upper)), shape=(pulses.sites, pulses.sites)
    )
    response = scipy.sparse.eye_array(pulses.sites) + leak + leak.T
    solve = scipy.sparse.linalg.splu(response.tocsc()).solve

    applied, uniform = solve(pulses.z_angles.T).T, solve(np.ones(pulses.sites))
    offsets = (-applied / uniform).max(axis=1, initial=0)
    applied = np.ascontiguousarray(np.maximum(applied + offsets[:, None] * uniform, 0))
    return assemble(
        dataclasses.replace(pulses, z_angles=applied),
        math.remainder(program.global_phase - offsets.sum(), math.tau),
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
