"""Decide whether each qubit gate is exact for several non-interacting atoms.

For fermions, hopping over a site costs a sign if an atom is there, and a qubit gate has no such
sign. Where the sites in between have a definite occupation, phases make up the difference.
Everything else that differs from free atoms is refused.
"""

import numpy as np

from superlattice.arrays import IntArray
from superlattice.circuits.gates.qubit_matrices import is_free, reordered
from superlattice.circuits.steps import Mixer, Native, Preparation, Shuffle, Step, phase_step
from superlattice.errors import UnsupportedCircuitError
from superlattice.native.lattice import permutation_sign
from superlattice.native.program import pulses_of
from superlattice.simulating.observables.words import bit_values

UNKNOWN = -1
"""The occupation of a site that may be in superposition."""

_NOT_FOR_FERMIONS = ("bosonic", "interacting")


class InteractionError(UnsupportedCircuitError):
    """A gate that keeps the atom number, but that free atoms cannot carry out."""


def as_free_steps(
    steps: list[Step], occupations: IntArray, statistics: str
) -> tuple[list[Step], complex]:
    """Steps that, acting on each atom alike, equal the qubit circuit; and a phase for the state.

    ``occupations`` says what each site holds at the start: 0, 1 or `UNKNOWN`.
    """
    occupations, free, phase = occupations.copy(), [], complex(1)
    for step in steps:
        if statistics != "fermions":
            _require_one_body(step, statistics)
            free.append(step)
            continue
        if (signed := _with_gap_signs(step, occupations)) is not None:
            free += signed
        elif isinstance(step, Shuffle) and (factor := _move_factor(step, occupations)) is not None:
            crossed, sign = _crossings(step, occupations)
            free += [step, phase_step(crossed, np.full(len(crossed), -1 + 0j))]
            phase *= factor * sign
        else:
            raise _not_free(step)
        _update(occupations, step)
    return free, phase


def _is_free_in_lattice_order(step: Step) -> bool:
    if isinstance(step.many_body, tuple):
        order = np.argsort(step.sites)
        return all(is_free(reordered(matrix, order), step.tolerance) for matrix in step.many_body)
    # Reversing the order of the modes changes no operator that conserves their number.
    monotonic = len(set(np.sign(np.diff(step.sites)).tolist())) <= 1
    one_atom = isinstance(step, Preparation) and len(step.origins) == 1
    stays = isinstance(step, Shuffle) and step.is_diagonal
    if step.many_body == "fermionic":
        return monotonic or one_atom or stays
    return step.many_body == "qubit" and stays


def _with_gap_signs(step: Step, occupations: IntArray) -> list[Step] | None:
    """A free gate between the signs of the atoms that it hops over; None if it is not that."""
    if isinstance(step, Native):
        return [step]
    if not _is_free_in_lattice_order(step):
        return None
    if not len(step.sites) or np.ptp(step.sites) < len(step.sites):
        return [step]

    if isinstance(step, Mixer):
        starts, ends = step.sites[np.array(np.nonzero(step.couplings))]
    elif isinstance(step, Shuffle):
        starts, ends = step.sites, step.sites[step.moves]
    else:
        starts, ends = step.sites[:-1], step.sites[1:]
    jumped = _crossing_counts(starts, ends, len(occupations)) > 0
    jumped[step.sites] = False
    if (occupations[jumped] == UNKNOWN).any():
        return None
    odd = np.cumsum(occupations * jumped)[step.sites] % 2 == 1
    signs = phase_step(step.sites[odd], np.full(odd.sum(), -1 + 0j))
    return [signs, step, signs]


def _crossing_counts(starts: IntArray, ends: IntArray, sites: int) -> IntArray:
    """For each site, the number of moves across the bond between it and the next."""
    opened = np.bincount(np.minimum(starts, ends), minlength=sites)
    return np.cumsum(opened - np.bincount(np.maximum(starts, ends), minlength=sites))


def _move_factor(step: Shuffle, occupations: IntArray) -> complex | None:
    """The gate's factor on atoms at definite sites over that of moving each, if it has one."""
    bits = occupations[step.sites]
    if step.is_diagonal or step.many_body in _NOT_FOR_FERMIONS or (bits == UNKNOWN).any():
        return None
    if not isinstance(step.many_body, tuple):
        return permutation_sign(step.moves[bits == 1]) if step.many_body == "fermionic" else 1
    values = bit_values(len(bits))
    source, target = values @ bits, values[step.moves] @ bits
    for matrix in step.many_body:
        if np.abs(np.delete(matrix[:, source], target)).max() > step.tolerance:
            return None
    return complex(step.many_body[0][target, source] / step.vacuum / step.phases[bits == 1].prod())


def _crossings(step: Shuffle, occupations: IntArray) -> tuple[IntArray, int]:
    """The unknown sites that an odd number of atoms jump, and the sign among the known atoms."""
    destinations = np.arange(len(occupations))
    destinations[step.sites] = step.sites[step.moves]
    atoms = np.flatnonzero(occupations == 1)
    jumps = _crossing_counts(atoms, destinations[atoms], len(occupations))
    crossed = np.flatnonzero((jumps % 2 == 1) & (occupations == UNKNOWN))
    return crossed, permutation_sign(destinations[atoms])


def _update(occupations: IntArray, step: Step) -> None:
    before = occupations[step.sites]
    if isinstance(step, Shuffle):
        occupations[step.sites[step.moves]] = before
    elif len(set(before.tolist())) == 1:  # all empty, or all full, stays so
        return
    elif isinstance(step, Mixer):
        linked = step.couplings & ~np.eye(len(before), dtype=bool)
        occupations[step.sites[linked.any(axis=0) | linked.any(axis=1)]] = UNKNOWN
    elif not isinstance(step, Native) or pulses_of(step.program).depth:
        occupations[step.sites] = UNKNOWN


def _not_free(step: Step) -> InteractionError:
    if (
        isinstance(step, Shuffle)
        and not step.is_diagonal
        and step.many_body not in _NOT_FOR_FERMIONS
    ):
        reason = (
            "it permutes qubits whose atoms are in superposition, without the sign that exchanging "
            "two fermions gives. Use a fermionic swap (FermionicSWAP, iSWAP) between neighbours"
        )
    elif _is_free_in_lattice_order(step) or step.many_body == "fermionic":
        reason = (
            "its sites are out of order, or it hops over sites whose atoms are in superposition, "
            "without the Jordan-Wigner signs of a fermionic hop. Use gates between neighbours"
        )
    else:
        reason = (
            "it does not act on each atom alike, so it is an interaction or a hop without its "
            "Jordan-Wigner string. Use free-fermion gates (phases, hops between neighbours)"
        )
    return InteractionError(
        f"{step.name} is not supported for several fermions: {reason}, or a ModeUnitary on a "
        "contiguous, ascending range of sites."
    )


def _require_one_body(step: Step, statistics: str) -> None:
    """Bosons have no strings, so any gate that is a matrix on each atom alike will do."""
    if isinstance(step.many_body, tuple):
        signs = (-1, 1) if isinstance(step, Shuffle) and not step.is_diagonal else (-1,)
        one_body = any(
            all(is_free(matrix, step.tolerance, sign) for matrix in step.many_body)
            for sign in signs
        )
    else:
        one_body = step.many_body != "interacting"
    if not one_body or (isinstance(step, Preparation) and len(step.origins) > 1):
        raise InteractionError(
            f"{step.name} is not supported for several atoms with statistics={statistics!r}: it is "
            "not one matrix acting on each atom alike. Use phases, hops, swaps or a ModeUnitary."
        )
