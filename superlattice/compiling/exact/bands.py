"""Cells for a unitary on a chain, at a depth that follows its bandwidth.

If no atom moves further than w sites, the states that come from the left of a cut differ from the
left half only within w sites of it. A rotation of that window makes the two sides independent. With
a cut every 2w sites, what remains is block-diagonal, and the depth is at most 4w.
"""

import numpy as np

from superlattice.compiling.cells.mesh import shallowest
from superlattice.compiling.cells.network import Network, compose, turns
from superlattice.compiling.exact.elimination import eliminate
from superlattice.compiling.exact.orbitals import fill_orbitals
from superlattice.compiling.schemes.programs import to_program
from superlattice.limits import require_program_size
from superlattice.linear_algebra.matrices import Matrix, dense, entries, is_sparse, submatrix
from superlattice.native.program import run
from superlattice.progress import with_progress

OUTSIDE_BAND = 1e-13
"""An amplitude this small does not count for the bandwidth."""

LAYERS_PER_WIDTH = 4
"""The depth of `cut_cells`."""

_LARGEST_ELIMINATED = 1024  # sites of a sparse matrix that is also tried as a dense one


def chain_cells(unitary: Matrix) -> Network:
    """The exact cells of a unitary, by cuts or by elimination, whichever is shallower."""
    sites = unitary.shape[0]
    if not is_sparse(unitary) and abs(unitary[0, -1]) > OUTSIDE_BAND and sites > 1:
        return eliminate(unitary)
    width = bandwidth(unitary)
    if not width:
        return Network.of_phases(turns(unitary.diagonal()))
    if LAYERS_PER_WIDTH * width >= sites:
        return eliminate(dense(unitary))
    candidates = [cut_cells(unitary, width)]
    if not is_sparse(unitary) or sites <= _LARGEST_ELIMINATED:  # it finds any finer structure
        candidates.insert(0, eliminate(dense(unitary)))
    return shallowest(candidates, (sites,))


def bandwidth(unitary: Matrix) -> int:
    """How far a unitary moves an atom along a chain. No exact program has fewer layers."""
    if is_sparse(unitary):
        rows, columns, _ = entries(unitary, OUTSIDE_BAND)
        return int(np.abs(rows - columns).max())
    moved = np.abs(unitary) > OUTSIDE_BAND
    sites, last = np.arange(len(unitary)), len(unitary) - 1
    lowest, highest = moved.argmax(axis=1), last - moved[:, ::-1].argmax(axis=1)
    return int(np.maximum(sites - lowest, highest - sites).max())


def cut_cells(unitary: Matrix, width: int) -> Network:
    """Cells of depth at most 4 ``width``. They are exact if that is at least the bandwidth."""
    sites, step = unitary.shape[0], 2 * width
    require_program_size(width, sites)
    everywhere, windows, undone = np.arange(sites), [], {}
    for cut in with_progress(range(step, sites, step), "cutting"):
        window = slice(cut - width, cut + width)
        from_left = submatrix(unitary, window, slice(max(cut - 2 * step, 0), cut))
        subspace = np.linalg.eigh(from_left @ from_left.conj().T)[1][:, -width:]
        cells = fill_orbitals(subspace)
        windows.append((cells, everywhere[window]))
        identity = np.eye(len(subspace), dtype=complex)
        undone[cut] = run(to_program(cells, (len(subspace),), "z2x2"), identity).conj().T

    blocks, starts = [], range(0, sites, step)
    for start in with_progress(starts, "compiling"):
        first, stop = max(start - width, 0), start + step
        tall = submatrix(unitary, slice(first, stop + width), slice(start, stop)).copy()
        for cut in undone.keys() & {start, stop}:
            rows = slice(cut - width - first, cut + width - first)
            tall[rows] = undone[cut] @ tall[rows]
        left, _, right = np.linalg.svd(tall[start - first : stop - first])
        blocks.append((eliminate(left @ right), everywhere[start:stop]))
    return compose(sites, blocks + windows)
