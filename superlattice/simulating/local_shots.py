"""Shots that cost what the light cone costs, for atoms that are loaded on sites."""

import math

import numpy as np
import scipy

from superlattice.acceleration.lanes import LANES
from superlattice.arrays import FloatArray, IntArray
from superlattice.limits import MAX_BOSONS, MAX_ORBITAL_ENTRIES, require_orbitals
from superlattice.linear_algebra.matrices import Matrix
from superlattice.native.kernels.overlaps import nearest_of_colour, periods_apart
from superlattice.native.kernels.propagation import propagate
from superlattice.native.lattice import one_atom_states
from superlattice.native.pulses import LOCAL_Z, Pulses
from superlattice.progress import with_progress
from superlattice.simulating.final_states.permanents import require_few_bosons
from superlattice.simulating.loading import Loading
from superlattice.simulating.samplers.banded_sampling import BandedFermions
from superlattice.simulating.samplers.boson_sampling import sample_boson_loadings
from superlattice.simulating.samplers.fermion_sampling import sample_fermions

_ROUNDING = 1e-13  # an amplitude whose chance no number of shots could show
_WORK_OF_SPARSE_ARRAYS = 2e6  # multiplications that take as long as building them
_DENSE = 1 / 8  # of the entries. With more, the atom-by-atom sampler is the quicker.


def are_worthwhile(loading: Loading, shots: int) -> bool:
    """Whether so many shots of one realisation are worth a look for their light cone."""
    work = len(loading.means) * len(loading.used) ** 2
    if loading.exchange > 0:  # each boson doubles the work
        work += 2 ** min(int(loading.means.sum()), MAX_BOSONS)
    return shots * work > _WORK_OF_SPARSE_ARRAYS


def sparse_orbitals(pulses: Pulses, sources: IntArray) -> Matrix:
    """The states in which atoms end, as columns. Atoms that cannot meet run together."""
    periods = periods_apart(pulses.kinds[pulses.kinds != LOCAL_Z], pulses.shape)
    size = pulses.sites, len(sources)
    require_orbitals(pulses.sites, min(math.prod(periods), len(sources)))
    if math.prod(periods) >= len(sources):
        states = propagate(pulses, one_atom_states(sources, pulses.sites))
        return scipy.sparse.csr_array(np.where(np.abs(states) > _ROUNDING, states, 0))
    owners, numbers = nearest_of_colour(pulses.shape, periods), np.full(pulses.sites, -1)
    numbers[sources] = np.arange(len(sources))
    starts = (owners == np.arange(pulses.sites)[:, None]) & (numbers >= 0)[:, None]
    states = propagate(pulses, starts.astype(complex))
    kept = np.abs(states) > _ROUNDING
    row_starts = np.append(0, kept.sum(axis=1).cumsum())
    return scipy.sparse.csr_array((states[kept], numbers[owners[kept]], row_starts), size)


def require_small_groups(orbitals: Matrix, loading: Loading) -> None:
    """Refuse bosons of which too many can meet."""
    identical = loading.means[loading.used] * math.sqrt(loading.exchange)
    require_few_bosons(int(np.bincount(_groups(orbitals)[1], identical).max()))


def local_images(
    orbitals: Matrix, loading: Loading, shots: int, rng: np.random.Generator
) -> IntArray:
    """Site counts before loss, from `sparse_orbitals`."""
    if loading.exchange == -1:  # atoms that may be missing only scale their part of G
        return _fermions(orbitals, loading.means[loading.used], shots, rng)
    counts = loading.draw(shots, rng)
    same = rng.binomial(counts, math.sqrt(abs(loading.exchange)))
    images = _one_by_one(orbitals, counts - same, rng)
    if loading.exchange < 0:
        for image, own in with_progress(zip(images, same, strict=True), "shots", shots):
            image += _fermions(orbitals, 1.0 * own, 1, rng)[0]
    elif loading.exchange > 0:
        _add_bosons(images, orbitals, same, rng)
    return images


def _fermions(
    orbitals: Matrix, chances: FloatArray, shots: int, rng: np.random.Generator
) -> IntArray:
    sites, atoms = orbitals.shape
    if orbitals.nnz <= _DENSE * sites * atoms:
        banded = BandedFermions(scipy.sparse.csr_array(orbitals * chances) @ orbitals.conj().T)
        if banded.work < sites * atoms**2 and LANES * banded.size <= 4 * MAX_ORBITAL_ENTRIES:
            return banded.sample(shots, rng)
    require_orbitals(sites, atoms)
    return sample_fermions(orbitals.toarray(), rng.random((shots, atoms)) < chances, rng)


def _one_by_one(orbitals: Matrix, counts: IntArray, rng: np.random.Generator) -> IntArray:
    """Atoms that interfere with no other."""
    images, columns = np.zeros((len(counts), orbitals.shape[0]), dtype=np.int64), orbitals.tocsc()
    totals = np.append(0, np.cumsum(np.abs(columns.data) ** 2))
    for image, own in zip(images, counts, strict=True):
        firsts, stops = (np.repeat(ends, own) for ends in (columns.indptr[:-1], columns.indptr[1:]))
        chosen = np.searchsorted(totals, rng.uniform(totals[firsts], totals[stops]), side="right")
        image += np.bincount(columns.indices[np.minimum(chosen, stops) - 1], minlength=len(image))
    return images


def _add_bosons(
    images: IntArray, orbitals: Matrix, counts: IntArray, rng: np.random.Generator
) -> None:
    of_sites, of_atoms = _groups(orbitals)
    count = int(of_sites.max()) + 1
    sites, atoms = np.argsort(of_sites, kind="stable"), np.argsort(of_atoms, kind="stable")
    rows, columns = (
        np.cumsum([0, *np.bincount(own, minlength=count)]) for own in (of_sites, of_atoms)
    )
    blocks = orbitals[sites][:, atoms]
    for group in with_progress(np.unique(of_atoms), "groups"):
        here, own = slice(*rows[group : group + 2]), slice(*columns[group : group + 2])
        require_few_bosons(int(counts[:, atoms[own]].sum(axis=1).max()))
        block = blocks[here, own].toarray()
        images[:, sites[here]] += sample_boson_loadings(block, counts[:, atoms[own]], rng)


def _groups(orbitals: Matrix) -> tuple[IntArray, IntArray]:
    """A number for each site and each atom, which is the same where they can meet."""
    links = scipy.sparse.block_array([[None, abs(orbitals)], [abs(orbitals).T, None]])
    labels = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    return labels[: orbitals.shape[0]], labels[orbitals.shape[0] :]
