"""Cells for a unitary on a 2D lattice.

Pulses act along rows or columns, so a matrix that does too is shallow. Any other is compiled for a
chain that snakes through the rows. A layer of that chain takes two layers of the lattice.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from superlattice.arrays import ComplexArray, IntArray, Shape
from superlattice.compiling.cells.mesh import depth_of, shallowest
from superlattice.compiling.cells.network import Network, compose, turns
from superlattice.compiling.exact.bands import OUTSIDE_BAND, chain_cells
from superlattice.compiling.exact.snakes import along_path, snake
from superlattice.compiling.routing.three_passes import permutation_network
from superlattice.inputs import deviation_from_isometry
from superlattice.limits import MAX_DENSE_SITES, require_program_size
from superlattice.linear_algebra.matrices import Matrix, dense, entries, is_sparse, submatrix
from superlattice.native.lattice import lines
from superlattice.progress import with_progress

_SINGLE_PRECISION, _DOUBLE_PRECISION = 1e-4, 1e-11  # what rounding may leave in a product
_LONGEST_CHEAP_PATH = 1024  # sites; such a chain compiles in under a second


def exact_cells(unitary: Matrix, shape: Shape) -> Network:
    """The cells of any unitary, at a depth of at most N on a chain and 2N on a plane."""
    if len(shape) == 1:
        return chain_cells(unitary)
    everywhere = np.arange(math.prod(shape))
    rows, columns, values = entries(unitary, OUTSIDE_BAND)
    if len(rows) == len(everywhere):
        swaps = permutation_network(rows[np.argsort(columns)], shape)
        phases = Network.of_phases(turns(values[np.argsort(rows)]))
        return compose(len(everywhere), [(swaps, everywhere), (phases, everywhere)])
    del rows, columns, values

    pieces = _pieces(unitary, everywhere, shape)
    parts = [piece_cells(*piece, shape) for piece in with_progress(pieces, "compiling")]
    network = compose(len(everywhere), parts)
    if len(pieces) == 1 or depth_of(network, shape) <= 2 * len(everywhere):
        return network
    whole = compose(len(everywhere), [piece_cells(unitary, everywhere, shape)])
    return shallowest([network, whole], shape)


def least_exact_depth(unitary: Matrix, sites: IntArray, shape: Shape) -> int:
    """How far atoms move along a snake that is slow to compile, or 0 if there is no such snake."""
    if len(shape) == 1 or len(_path(sites, shape)) <= _LONGEST_CHEAP_PATH:
        return 0
    if len(entries(unitary, OUTSIDE_BAND)[0]) == len(sites):  # a permutation is routed
        return 0
    depth = 0
    for matrix, own in _pieces(unitary, sites, shape):
        if len(path := _path(own, shape)) > _LONGEST_CHEAP_PATH:
            places, (rows, columns, _) = _places(own, path), entries(matrix, OUTSIDE_BAND)
            depth = max(depth, int(np.abs(places[rows] - places[columns]).max()))
    return depth


def _pieces(unitary: Matrix, sites: IntArray, shape: Shape) -> list[tuple[Matrix, IntArray]]:
    pieces = list(factorise(unitary, sites, shape))
    crossing = sum(len(_path(own, shape)) for _, own in pieces if axis_of(own, shape) is None)
    return [(unitary, sites)] if crossing > math.prod(shape) else pieces  # paths would overlap


def separable_cells(vertical: Network, horizontal: Network) -> Network:
    """One chain's cells within every column, and then another's within every row."""
    rows, columns = shape = len(vertical.phases), len(horizontal.phases)
    cells = columns * len(vertical.theta) + rows * len(horizontal.theta)
    require_program_size(2 * cells // (rows * columns), rows * columns)
    chains = enumerate((vertical, horizontal))
    return compose(
        rows * columns, [(chain, line) for axis, chain in chains for line in lines(shape, axis)]
    )


def axis_of(sites: IntArray, shape: Shape) -> int | None:
    """The axis of a line that holds all the sites, if there is one."""
    rows, columns = np.divmod(sites, shape[1])
    return 1 if np.ptp(rows) == 0 else 0 if np.ptp(columns) == 0 else None


def factorise(matrix: Matrix, sites: IntArray, shape: Shape) -> Iterator[tuple[Matrix, IntArray]]:
    """A unitary on some sites as pieces in time order: its tensor factors or independent blocks."""
    rows, columns, _ = entries(matrix, OUTSIDE_BAND)
    links = scipy.sparse.coo_array((np.ones(len(rows), dtype=bool), (rows, columns)), matrix.shape)
    _, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
    blocks = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    axes = [axis_of(sites[block], shape) for block in blocks]
    if None in axes and (factors := _as_lines(matrix, sites, shape)):
        yield from factors
        return
    for axis, block in sorted(zip(axes, blocks, strict=True), key=lambda pair: pair[0] != 1):
        own = matrix[block][:, block] if len(blocks) > 1 else matrix
        may_factor = axis is None and len(blocks) > 1
        yield from (may_factor and _as_lines(own, sites[block], shape)) or [(own, sites[block])]


def piece_cells(matrix: Matrix, sites: IntArray, shape: Shape) -> tuple[Network, IntArray]:
    """The cells of a unitary on a path through its sites, and the sites that their numbers mean."""
    path = _path(sites, shape)
    places = _places(sites, path)
    if is_sparse(matrix) or len(path) > MAX_DENSE_SITES:
        moved = scipy.sparse.coo_array(matrix - scipy.sparse.eye_array(len(sites)))
        change = (moved.data, (places[moved.row], places[moved.col]))
        embedded = scipy.sparse.csr_array(change, (len(path),) * 2) + scipy.sparse.eye_array(
            len(path)
        )
    else:
        embedded = np.eye(len(path), dtype=complex)
        embedded[np.ix_(places, places)] = matrix
        if len(path) ** 2 > 2**24 and np.abs(embedded[0, -1]) > OUTSIDE_BAND:
            require_program_size(2 * len(path) - 2, math.prod(shape))
    return along_path(chain_cells(embedded), path, shape)


def _places(sites: IntArray, path: IntArray) -> IntArray:
    return np.argsort(path)[np.searchsorted(np.sort(path), sites)]


def _path(sites: IntArray, shape: Shape) -> IntArray:
    """Neighbouring sites that include these: round a corner for two, or else a snake."""
    rows, columns = np.divmod(sites, shape[1])
    box = lines(shape, 1)[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    if len(sites) == 2:
        box = box if box[0, 0] in sites else box[:, ::-1]
        return np.concatenate([box[0], box[1:, -1]])
    return snake(box if box.shape[1] <= box.shape[0] else box.T)  # short turns keep a band narrow


def tensor_factors(matrix: Matrix, shape: Shape) -> tuple[ComplexArray, ComplexArray] | None:
    """A and B, if a unitary on a whole lattice is ``kron(A, B)``."""
    first_state = submatrix(matrix, slice(None), slice(1)).reshape(shape)
    entangled = np.linalg.svd(first_state, compute_uv=False)[1:].sum() > _SINGLE_PRECISION
    if entangled or math.prod(shape) > MAX_DENSE_SITES:
        return None
    whole = dense(matrix)
    tensor = whole.reshape(*shape, *shape)
    i, j, k, m = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
    vertical = tensor[:, j, :, m] / np.linalg.norm(tensor[:, j, k, m])
    horizontal = tensor[i, :, k, :] / vertical[i, k]
    mismatch = max(
        np.abs(part - row[:, None] * horizontal[:, None]).max()
        for part, row in zip(tensor, vertical, strict=True)
    )
    # A single-precision product is no more exact than it is unitary.
    if mismatch > _SINGLE_PRECISION or (
        mismatch > _DOUBLE_PRECISION and mismatch > 10 * deviation_from_isometry(whole)
    ):
        return None
    return vertical, horizontal


def _as_lines(matrix: Matrix, sites: IntArray, shape: Shape) -> list[tuple[Matrix, IntArray]]:
    """The pieces of ``kron(A, B)`` on a block of sites, or none if the matrix is not that."""
    block = tuple(len(np.unique(index)) for index in np.divmod(sites, shape[1]))
    if math.prod(block) != len(sites):
        return []
    order = np.argsort(sites)
    factors = tensor_factors(
        matrix if (np.diff(sites) > 0).all() else matrix[order][:, order], block
    )
    if factors is None:
        return []
    grid = sites[order].reshape(block)
    return [(factors[0], line) for line in grid.T] + [(factors[1], line) for line in grid]
