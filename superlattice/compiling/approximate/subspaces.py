"""The target of a Slater determinant, where only the space of the occupied orbitals matters.

With P that space's projector and n the loading, the polar factor of P n + (1 - P)(1 - n) is the
unitary nearest to 1 that does the job. It is local for an insulator, and gives the light cone, the
cuts and the first guess. The fit is then free to mix the atoms among themselves.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy

from superlattice.acceleration.threads import waited_for
from superlattice.arrays import BoolArray, ComplexArray, NumberArray, Shape
from superlattice.compiling.approximate.fitting import Fit, SubspaceFit
from superlattice.compiling.approximate.goals import Candidate, Target
from superlattice.compiling.cells.network import Network
from superlattice.compiling.schemes.programs import to_program
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.kernels.propagation import orbitals_in_turn
from superlattice.native.program import pulses_of

_FAINTEST_ENTRY = 1e-7  # of the projector that guides a fit. Candidates are measured without it.


class Subspace(Target):
    """Orbitals, to be filled by the atoms on the ``occupied`` sites."""

    def __init__(self, orbitals: ComplexArray, occupied: BoolArray, shape: Shape) -> None:
        super().__init__(None, shape)
        self._orbitals = orbitals if orbitals.imag.any() else np.ascontiguousarray(orbitals.real)
        self.loading = occupied.astype(float)
        self._sources = np.flatnonzero(occupied)

    @cached_property
    def unitary(self) -> Matrix:
        """The polar factor, block by block, so that it stays right where it is singular."""

        def compute() -> ComplexArray:
            empty = np.linalg.qr(self._orbitals, "complete")[0][:, len(self._sources) :]
            matrix = np.empty((self.sites, self.sites), dtype=complex)
            for basis, own in ((self._orbitals, self.loading > 0), (empty, self.loading == 0)):
                matrix[:, own] = basis @ _polar(basis[own].conj().T)
            return matrix

        return waited_for(compute, "localising the orbitals", 4 * self.sites**3)

    @cached_property
    def chains(self) -> None:
        """A product of two chains would have to be one in its loading too."""

    def fit(self, pairings: list[int], inputs: ComplexArray) -> Fit:
        """The weight that a wall sends outside the orbitals."""
        return SubspaceFit(self._outside, self.shape, pairings, inputs * self.loading[:, None])

    def measure(self, network: Network) -> Candidate:
        """The chance of each atom to end outside the orbitals."""
        depth, overlaps = self._overlaps(network)
        errors = np.zeros(self.sites)
        errors[self._sources] = 1 - np.sum(np.abs(overlaps) ** 2, axis=1)
        return Candidate(network, depth, float(errors[self._sources].mean()), errors)

    def in_phase(self, network: Network) -> Network:
        """The same cells, with the global phase that gives the determinant's own."""
        turns = np.angle(np.linalg.slogdet(self._overlaps(network)[1])[0]) / math.tau
        return dataclasses.replace(network, phases=network.phases - turns / len(self._sources))

    def _overlaps(self, network: Network) -> tuple[int, ComplexArray]:
        """The depth of the pulses, and the overlap of each atom with each orbital."""
        pulses = pulses_of(program := to_program(network, self.shape, "z2x2"))
        ends = (states.T for _, states in orbitals_in_turn(pulses, self._sources))
        local = pulses.depth ** len(self.shape) < self.sites / 20
        wanted = self._orbitals.conj() * np.exp(1j * program.global_phase)
        return pulses.depth, np.vstack(
            [(scipy.sparse.csr_array(own) if local else own) @ wanted for own in ends]
        )

    @cached_property
    def _outside(self) -> Matrix:
        projector = np.eye(self.sites) - self._orbitals @ self._orbitals.conj().T
        return scipy.sparse.csr_array(
            projector * (np.abs(projector) > _FAINTEST_ENTRY), dtype=complex
        )


def _polar(matrix: NumberArray) -> NumberArray:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
