"""Choose the phases between real pulses, layer by layer, so that each well makes its cell."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from superlattice.arrays import BoolArray, ComplexArray, FloatArray
from superlattice.compiling.schemes.symmetric import as_common_phases
from superlattice.native.instructions import Instruction, LocalZ
from superlattice.native.lattice import pairs
from superlattice.native.pulses import LOCAL_Z, Pulses
from superlattice.progress import with_progress

_UNMIXED = 1e-7  # a cell this close to "stay" or "swap" does not mind its outer phase


def with_composite_cells(pulses: Pulses) -> Pulses:
    """The same unitary, with each lone X pulse as three, whose inner light can be adjusted."""
    alone, instructions = (
        iter(np.repeat(pulses.grouping == 1, pulses.grouping)),
        list[Instruction](),
    )
    for pulse in pulses:
        if isinstance(pulse, LocalZ) or not next(alone):
            instructions.append(pulse)
            continue
        lower, upper = (
            np.bincount(own, minlength=pulses.sites) for own in pairs(pulses.shape, pulse.pairing)
        )
        half = pulse.angle / 2 % (2 * np.pi)
        lights = np.pi / 2 * upper, half * upper, half * lower
        for light, angle in zip(lights, (np.pi / 2, np.pi, np.pi / 2), strict=True):
            instructions += [LocalZ(light), dataclasses.replace(pulse, angle=angle)]
        instructions.append(LocalZ((np.pi - half) * (lower + upper) - np.pi / 2 * upper))
    grouping = np.where(pulses.grouping == 1, 3, pulses.grouping)
    return dataclasses.replace(Pulses.of(pulses.shape, instructions), grouped_as=grouping)


def phases_between(pulses: Pulses) -> tuple[FloatArray, BoolArray]:
    """The phases before each X pulse and after the last, and where there is a Z layer for them."""
    is_z = pulses.kinds == LOCAL_Z
    slots, phases = np.cumsum(~is_z)[is_z], np.zeros((len(pulses.x_angles) + 1, pulses.sites))
    for slot, angles in zip(slots.tolist(), pulses.z_angles, strict=True):
        phases[slot] += angles
    return phases, np.isin(np.arange(len(phases)), slots)


class Layer(NamedTuple):
    """The X pulses of a layer: their intended angles, and how long they are played."""

    pairing: int
    angles: tuple[float, ...]
    durations: tuple[float, ...]


class Correction(NamedTuple):
    """What makes each well's real cell the intended one.

    Attributes:
        inner: What to add to the upper site in each gap between the pulses.
        outer: The phase by which its upper input is then ahead.
        left: Those by which its two outputs are.
        staying: The intended amplitude to stay.
        leaving: That to leave.
    """

    inner: FloatArray
    outer: FloatArray
    left: FloatArray
    staying: FloatArray
    leaving: FloatArray


def correction(ideal: Sequence[float], real: Sequence[FloatArray], inner: FloatArray) -> Correction:
    """That of pulses whose X angles are ``real`` in each well."""
    cell = _product([np.full(inner.shape[1], angle) for angle in ideal], list(inner))
    chosen = _inner_phases(real, list(inner), cell)
    mismatch = _phase_mismatch(_product(real, chosen), cell)
    return Correction(np.reshape(chosen, inner.shape) - inner, *mismatch, *np.abs(cell[:, 0]))


def corrected_phases(
    pulses: Pulses,
    durations: FloatArray,
    static: FloatArray,
    solve: Callable[[Layer, FloatArray], Correction],
) -> tuple[FloatArray, BoolArray]:
    """The phases that light must add to ``static`` in each gap, and the gaps with a Z layer."""
    ideal, lit = phases_between(pulses)
    wanted, error = ideal - static, np.zeros(pulses.sites)  # the atoms are ahead by ``error``
    sizes, follows = pulses.grouping.tolist(), None  # the pairing with which light can be shared
    firsts = pulses.layers[["first_x", "pairing"]][: len(sizes)].tolist()
    for (first, pairing), size in with_progress(
        zip(firsts, sizes, strict=True), "compensating", len(sizes)
    ):
        (lower, upper), own = pairs(pulses.shape, pairing), slice(first, first + size)
        layer = Layer(pairing, tuple(pulses.x_angles[own].tolist()), tuple(durations[own].tolist()))
        between = ideal[own][1:]
        inner, outer, left, staying, leaving = solve(layer, between[:, upper] - between[:, lower])
        for gap, change in enumerate(inner, start=first + 1):
            wanted[gap][upper] += change

        if lit[first] or (staying * leaving >= _UNMIXED).any():
            wanted[first] -= error
            wanted[first][upper] -= outer
            error[:] = 0
        else:  # no well minds, so the phases travel with their atoms to a later Z layer
            error, wanted[first] = error - wanted[first], 0
            moved = leaving > staying
            error[lower[moved]], error[upper[moved]] = error[upper[moved]], error[lower[moved]]
        error[lower] += left[0]
        error[upper] += left[1]
        if not lit[first] and pairing == follows and size > 1:
            before, after = as_common_phases(wanted[first], pairing, pulses.shape)
            wanted[first - 1] += before  # as in the symmetric scheme, which this keeps
            wanted[first], wanted[first + 1] = 0, wanted[first + 1] + after
        follows = pairing ^ 1 if size > 1 else None
    wanted[-1] -= error
    lit[~lit] = np.abs(wanted[~lit]).max(axis=1) > 1e-13
    return wanted, lit


def _product(angles: Sequence[FloatArray], inner: Sequence[FloatArray]) -> ComplexArray:
    """X pulses with phases on the upper site between them, in the shape (2, 2, wells)."""
    matrix: ComplexArray = np.tile(np.eye(2, dtype=complex)[:, :, None], len(angles[0]))
    for angle, phase in zip(angles, [np.zeros(1), *inner], strict=True):
        cos, sin = np.cos(angle / 2), -1j * np.sin(angle / 2)
        lower, upper = matrix[0], matrix[1] * np.exp(1j * phase)
        matrix = np.array([cos * lower + sin * upper, sin * lower + cos * upper])
    return matrix


def _inner_phases(
    angles: Sequence[FloatArray], nominal: Sequence[FloatArray], cell: ComplexArray
) -> list[FloatArray]:
    """The phases nearest to the nominal ones that give the cell's transmission, or come closest."""
    if not nominal:
        return []
    chosen, goal = list(nominal), _polar(cell)
    if len(nominal) == 2:
        # On the Bloch sphere, the last pulse reaches the goal only from a band of latitudes.
        last = _polar(_product(angles[2:], []))
        lowest, highest = np.abs(goal - last), np.pi - np.abs(np.pi - goal - last)
        halfway = np.clip(_polar(_product(angles[:2], nominal[:1])), lowest, highest)
        chosen[0] = _aim(angles[:2], nominal[:1], halfway)
    chosen[-1] = _aim(angles, chosen, goal)
    return chosen


def _polar(matrix: ComplexArray) -> FloatArray:
    return np.asarray(2 * np.arctan2(np.abs(matrix[1, 0]), np.abs(matrix[0, 0])))


def _aim(
    angles: Sequence[FloatArray], inner: Sequence[FloatArray], polar: FloatArray
) -> FloatArray:
    """The last inner phase with which an atom from the lower site ends at this polar angle."""
    state = _product(angles[:-1], inner[:-1])[:, 0]
    direct, phased = -1j * np.sin(angles[-1] / 2) * state[0], np.cos(angles[-1] / 2) * state[1]
    fringe, floor = 2 * phased * direct.conj(), np.abs(direct) ** 2 + np.abs(phased) ** 2
    cosine = (np.sin(polar / 2) ** 2 - floor) / np.maximum(np.abs(fringe), 1e-300)
    now = np.angle(fringe * np.exp(1j * inner[-1]))
    change = np.copysign(np.arccos(np.clip(cosine, -1, 1)), now) - now
    right = np.abs(_polar(_product(angles, inner)) - polar) < 1e-13
    return np.asarray(inner[-1] + np.where(right | (np.abs(fringe) < 1e-12), 0, change))


def _phase_mismatch(real: ComplexArray, cell: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The phases on the upper input and on both outputs by which a real cell differs."""
    ratios = real * cell.conj()
    mixes = np.abs(cell[0, 0] * cell[1, 0]) >= _UNMIXED
    outer = np.angle((ratios[:, 1] * ratios[:, 0].conj()).sum(axis=0)) * mixes
    return outer, np.angle(ratios[:, 0] + ratios[:, 1] * np.exp(-1j * outer))
