"""Images of free fermions whose one-body density matrix G is sparse.

Site by site, an atom is there with the chance on the diagonal of G, and what is found conditions
the rest by one step of Gaussian elimination (Poulson, arXiv:1905.00165). In the order of Cuthill
and McKee, that fills only a narrow band, and sites that G does not link never meet.
"""

import numpy as np
import scipy

from superlattice.acceleration.jit import kernel
from superlattice.acceleration.lanes import (
    LANES,
    conjugate,
    empty_slots,
    load,
    load_one,
    store,
    store_one,
)
from superlattice.acceleration.threads import (
    advance,
    current_watch,
    map_in_threads,
    split_range,
    thread_count,
)
from superlattice.arrays import ComplexArray, FloatArray, IntArray
from superlattice.linear_algebra.matrices import Matrix

_WORK_PER_THREAD = 10_000_000  # multiplications that outweigh starting a thread


class BandedFermions:
    """The lower triangle of G, each row from its first entry to the diagonal.

    Attributes:
        work: The multiplications for one shot.
        size: The number of entries.
    """

    def __init__(self, density: Matrix) -> None:
        self._order = scipy.sparse.csgraph.reverse_cuthill_mckee(density, symmetric_mode=True)
        ranks, listed = np.argsort(self._order), density.tocoo()
        rows, columns = ranks[listed.row], ranks[listed.col]
        lower = rows >= columns
        self._entries = rows[lower], columns[lower], listed.data[lower]
        self._firsts = np.arange(len(ranks))
        np.minimum.at(self._firsts, rows, columns)
        widths = np.arange(1, len(ranks) + 1) - self._firsts
        self._origins = np.cumsum(widths) - widths - self._firsts  # where column 0 would be
        self.work, self.size = int(widths @ widths) // 2, int(widths.sum())

    def sample(self, shots: int, rng: np.random.Generator) -> IntArray:
        """Images, of shape (shots, sites). Eight are drawn side by side."""
        (rows, columns, values), sites = self._entries, len(self._order)
        band, groups = np.zeros(self.size, dtype=complex), -(-shots // LANES)
        band[self._origins[rows] + columns] = values
        uniforms, images = rng.random((shots, sites)), np.zeros((shots, sites), dtype=np.int64)
        layout = self._firsts, self._origins, self._order.astype(np.int64)

        def run(part: slice) -> None:
            own = slice(part.start * LANES, part.stop * LANES)
            room = empty_slots(self.size), empty_slots(sites), empty_slots(sites)
            _sample(band, *layout, uniforms[own], *room, images[own], current_watch())

        work = groups * LANES * self.work
        parts = split_range(groups, min(thread_count(), work // _WORK_PER_THREAD))
        map_in_threads(run, parts, "fermion shots", work)
        return images


@kernel
def _sample(
    band: ComplexArray,
    firsts: IntArray,
    origins: IntArray,
    order: IntArray,
    uniforms: FloatArray,
    factor: FloatArray,
    inverse_pivots: FloatArray,
    row: FloatArray,
    images: IntArray,
    watch: FloatArray,
) -> None:
    """``G - (1 - image) = L D L†``, row by row. ``factor`` holds the conjugate of -L."""
    for first_shot in range(0, len(images), LANES):
        for lane in range(LANES):
            store_one(row, 0, lane, 1.0 + 0j)
        one = load(row, 0)
        for site in range(len(firsts)):
            first, origin = firsts[site], origins[site]
            for column in range(first, site + 1):
                entry, other = band[origin + column] * one, origins[column]
                for earlier in range(max(first, firsts[column]), column):
                    entry = entry + load(row, earlier) * load(factor, other + earlier)
                store(row, column, entry)
                if column < site:
                    store(
                        factor,
                        origin + column,
                        -1.0 * conjugate(entry) * load(inverse_pivots, column),
                    )
            for lane in range(LANES):
                shot, chance = (
                    min(first_shot + lane, len(images) - 1),
                    load_one(row, site, lane).real,
                )
                found = uniforms[shot, site] < chance
                images[shot, order[site]] = found
                store_one(inverse_pivots, site, lane, 1 / (chance if found else chance - 1) + 0j)
            if not advance(watch, LANES * (site + 1 - first) ** 2 // 2):
                return
