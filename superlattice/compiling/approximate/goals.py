"""What an approximate program is asked for, and how close some cells come."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from superlattice.arrays import ComplexArray, FloatArray, Shape
from superlattice.compiling.approximate.fitting import Fit, UnitaryFit
from superlattice.compiling.cells.network import Network
from superlattice.compiling.exact.two_dimensions import (
    exact_cells,
    least_exact_depth,
    tensor_factors,
)
from superlattice.compiling.schemes.programs import to_program
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_real
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.kernels.overlaps import average_fidelity, site_overlaps
from superlattice.native.program import pulses_of

WORST_SITE = 10
"""How many times the bound a single starting site may be off."""

FINEST = 1e-13
"""An infidelity below this is lost in rounding, so it means exact."""


@dataclass(frozen=True)
class Goal:
    """The most that a program may have of infidelity and of depth. With neither, it is exact."""

    infidelity: float | None = None
    depth: int | None = None

    @classmethod
    def of(cls, max_infidelity: float | None, max_depth: int | None = None) -> "Goal":
        """Check a user's options."""
        bound = None if max_infidelity is None else as_real(max_infidelity, "max_infidelity")
        if bound is not None and not 0 <= bound < 1:
            raise InputError(
                f"max_infidelity must be at least 0 and below 1, such as 1e-4, not {bound}."
            )
        return cls(bound, None if max_depth is None else as_integer(max_depth, "max_depth"))


@dataclass(frozen=True, eq=False)
class Candidate:
    """Cells, with the errors of their finished pulses: the mean, and that of each starting site."""

    network: Network
    depth: int
    infidelity: float
    site_errors: FloatArray

    @classmethod
    def of(cls, network: Network, depth: int, overlaps: ComplexArray) -> "Candidate":
        """The candidate whose atoms have these overlaps with the target's."""
        infidelity = 1 - float(average_fidelity(overlaps.sum(), len(overlaps)))
        return cls(network, depth, infidelity, 1 - np.abs(overlaps) ** 2)

    def meets(self, bound: float) -> bool:
        """Whether both errors are within a bound."""
        margin = 1 - 1e-9 - 1e-14 / bound  # for the rounding of whoever checks
        return max(self.infidelity, self.site_errors.max() / WORST_SITE) <= margin * bound


class Target:
    """A unitary on a lattice. If it is known to be ``exp(-i exponent)``, that helps the search."""

    def __init__(self, unitary: Matrix, shape: Shape, exponent: Matrix | None = None) -> None:
        self._unitary, self.shape, self.exponent = unitary, shape, exponent
        self.sites = math.prod(shape)
        self.loading = np.ones(self.sites)
        """1 on the sites whose atoms matter."""

    @property
    def unitary(self) -> Matrix:
        """The matrix."""
        return self._unitary

    @cached_property
    def exact(self) -> Network:
        """The exact cells."""
        return exact_cells(self.unitary, self.shape)

    @cached_property
    def least_exact_depth(self) -> int:
        """A depth that `exact` cannot beat; 0 if it is cheap enough to find out."""
        return least_exact_depth(self.unitary, np.arange(self.sites), self.shape)

    @cached_property
    def chains(self) -> "tuple[Target, Target] | None":
        """What acts within every column and within every row, if that is all that happens."""
        factors = tensor_factors(self.unitary, self.shape) if len(self.shape) == 2 else None
        if factors is None:
            return None
        return Target(factors[0], self.shape[:1]), Target(factors[1], self.shape[1:])

    def fit(self, pairings: list[int], inputs: ComplexArray) -> Fit:
        """The distance of a wall, as some probes see it."""
        return UnitaryFit(self.unitary, self.shape, pairings, inputs)

    def overlaps(self, network: Network) -> tuple[int, ComplexArray]:
        """Run the cells' pulses. Gives their depth, and each starting site's overlap with ours."""
        pulses = pulses_of(to_program(network, self.shape, "z2x2"))
        return pulses.depth, site_overlaps(pulses, self.unitary)

    def measure(self, network: Network) -> Candidate:
        """How close some cells come."""
        return Candidate.of(network, *self.overlaps(network))
