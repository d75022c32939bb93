"""Cells that prepare one state, or a Slater determinant."""

import math

import numpy as np

from superlattice.acceleration.jit import kernel
from superlattice.acceleration.threads import advance, current_watch, waited_for, watched
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.compiling.cells.network import NEGLIGIBLE, SWAP, Network, compose, turns
from superlattice.limits import require_program_size
from superlattice.native.lattice import lines


def spread(state: ComplexArray, site: int) -> Network:
    """Cells that take an atom on ``site`` to a 1D or 2D state."""
    if state.ndim == 1:
        return _spread_along_chain(state, site)
    row, column = divmod(site, state.shape[1])
    row_norms = np.linalg.norm(state, axis=1).astype(complex)
    parts = [(_spread_along_chain(row_norms, row), lines(state.shape, 0)[column])]
    for amplitudes, line in zip(state, lines(state.shape, 1), strict=True):
        parts.append((_spread_along_chain(amplitudes, column), line))
    return compose(state.size, parts)


def _spread_along_chain(state: ComplexArray, site: int) -> Network:
    sizes = np.where(np.abs(state) > NEGLIGIBLE, np.abs(state), 0)
    # Each cell leaves one site its amplitude and passes on the norm of all that lies beyond.
    from_left = np.hypot.accumulate(sizes)
    from_right = np.hypot.accumulate(sizes[::-1])[::-1]
    rightward, leftward = np.arange(site, len(state) - 1), np.arange(site - 1, -1, -1)
    left_behind_right, left_behind_left = sizes[rightward], sizes[leftward + 1]
    right_first = np.count_nonzero(from_right[site + 1 :]) >= np.count_nonzero(from_left[:site])
    if right_first:
        left_behind_right[:1] = from_left[site]
    else:
        left_behind_left[:1] = from_right[site]

    right = rightward, np.arctan2(from_right[rightward + 1], left_behind_right), 0.0
    left = leftward, np.arctan2(from_left[leftward], left_behind_left), 0.5
    arms = (right, left) if right_first else (left, right)
    return Network.on_chain(
        np.concatenate([cells for cells, _, _ in arms]),
        np.concatenate([theta for _, theta, _ in arms]) / math.tau,
        np.concatenate([np.full(len(cells), phi) for cells, _, phi in arms]),
        np.where(sizes > 0, turns(state), 0),
    )


def fill_orbitals(orbitals: ComplexArray) -> Network:
    """Cells that take fermions on the first k sites to the determinant of k orbitals."""
    sites, atoms = orbitals.shape
    if not atoms:
        return Network.of_phases(np.zeros(sites))
    # Mixing the orbitals among themselves is free, and clears a triangle at the far end.
    farthest = np.flatnonzero((np.abs(orbitals) > NEGLIGIBLE).any(axis=1))[-1]
    require_program_size(farthest + 1 - atoms, sites)
    work = sites * atoms**2

    def unmixed() -> tuple[ComplexArray, complex]:
        mixing = np.linalg.qr(orbitals[: -atoms - 1 : -1].conj().T)[0][:, ::-1]
        return np.ascontiguousarray(orbitals @ mixing), np.linalg.det(mixing).conjugate()

    staircase, determinant = waited_for(unmixed, "compiling", work)
    cells = np.empty(atoms * (sites - atoms), dtype=np.int64)
    theta, phi = np.zeros((2, len(cells)))
    watched(lambda: _gather(staircase, cells, theta, phi, current_watch()), "compiling", work / 2)

    everywhere, phases = np.arange(sites), np.zeros(sites)
    phases[0] = turns(determinant * staircase.diagonal().prod())
    rotations = Network.on_chain(cells[::-1], theta[::-1], phi[::-1], np.zeros(sites))
    return compose(sites, [(Network.of_phases(phases), everywhere), (rotations, everywhere)])


@kernel
def _gather(
    orbitals: ComplexArray, cells: IntArray, thetas: FloatArray, phis: FloatArray, watch: FloatArray
) -> None:
    """Rotate orbital j onto site j, for each j in turn. Run backwards, the cells prepare them."""
    sites, atoms = orbitals.shape
    cell = 0
    for atom in range(atoms):
        for site in range(sites - atoms + atom - 1, atom - 1, -1):
            pivot, entry = orbitals[site, atom], orbitals[site + 1, atom]
            cells[cell] = site
            if abs(entry) > NEGLIGIBLE:
                theta, phi = math.tau * SWAP, 0.0
                if abs(pivot) > NEGLIGIBLE:
                    ratio = entry * pivot.conjugate()
                    theta = math.atan2(abs(entry), abs(pivot))
                    phi = math.atan2(ratio.imag, ratio.real)
                cos, sin = math.cos(theta), math.sin(theta) * complex(math.cos(phi), math.sin(phi))
                for column in range(atom, atoms):
                    near, far = orbitals[site, column], orbitals[site + 1, column]
                    orbitals[site, column] = cos * near + sin.conjugate() * far
                    orbitals[site + 1, column] = cos * far - sin * near
                thetas[cell], phis[cell] = theta / math.tau, phi / math.tau
            cell += 1
        if not advance(watch, sites * (atoms - atom)):
            return
