"""Our wide operations as two-site gates, so that other simulators can run them."""

import math
from collections.abc import Iterator

from numpy.typing import ArrayLike

from superlattice.arrays import Shape
from superlattice.circuits.gates.tolerance import near_state, near_unitary
from superlattice.compiling.cells.network import Network
from superlattice.compiling.exact.elimination import eliminate
from superlattice.compiling.exact.orbitals import spread
from superlattice.errors import InputError
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import pairs
from superlattice.native.program import Program

Cells = tuple[list[tuple[int, float, float]], list[float]]
"""(lower site, θ, φ) of each cell, then a phase per site, in radians; see `cells.network`."""


def unitary_cells(unitary: ArrayLike, name: str) -> Cells:
    """The neighbour gates that make up a unitary."""
    return _in_radians(eliminate(near_unitary(unitary, f"The matrix of {name}")[0]))


def state_cells(amplitudes: ArrayLike, name: str) -> Cells:
    """The neighbour gates that take an atom on site 0 to these amplitudes."""
    return _in_radians(spread(near_state(amplitudes, f"The state of {name}")[0], 0))


def _in_radians(network: Network) -> Cells:
    angles = (math.tau * network.theta).tolist(), (math.tau * network.phi).tolist()
    cells = list(zip(network.lower.tolist(), *angles, strict=True))
    return cells, (math.tau * network.phases).tolist()


def pulse_hops(shape: Shape, pulse: GlobalX) -> Iterator[tuple[int, int, range]]:
    """Each pair of a pulse, with the sites between them that make up its Jordan-Wigner string."""
    if pulse.axis >= len(shape):
        raise InputError("A pulse along axis 1 needs a 2D lattice: give shape=(rows, columns).")
    for lower, upper in zip(
        *(sites.tolist() for sites in pairs(shape, pulse.pairing)), strict=True
    ):
        yield lower, upper, range(lower + 1, upper)


def with_phase_as_light(program: Program) -> list[Instruction]:
    """A program's instructions, then its global phase as a Z layer, since each atom gains it."""
    closing = [LocalZ([program.global_phase] * program.sites)] if program.global_phase else []
    return [*program.instructions, *closing]
