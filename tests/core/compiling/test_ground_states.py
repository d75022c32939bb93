import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators, haar, replay


def outside(program, orbitals, occupied):
    """Each atom's chance of ending outside the orbitals, and the many-body overlap."""
    overlaps = orbitals.conj().T @ replay(program)[:, np.flatnonzero(occupied)]
    return 1 - np.sum(abs(overlaps) ** 2, axis=0), np.linalg.det(overlaps)


@given(generators, st.sampled_from([(1,), (2,), (7,), (2, 3), (3, 3)]), st.sampled_from([None, 0]))
def test_any_orbitals_from_any_sites(rng, shape, bound):
    occupied = rng.integers(2, size=shape)
    # Permuted sites make the polar factor singular.
    basis = (
        haar(occupied.size, rng) if rng.random() < 0.5 else rng.permutation(np.eye(occupied.size))
    )
    orbitals = basis[:, : occupied.sum()]
    program = sl.compile_slater(orbitals, occupied=occupied, max_infidelity=bound)
    assert program.shape == shape
    assert_close(outside(program, orbitals, occupied)[1], 1)


def dimerised(sites, rng):
    hops = np.resize([1, 0.5], sites - 1) * np.exp(
        rng.normal(0, 0.1, sites - 1) + 1j * rng.normal(size=sites - 1)
    )
    return np.diag(hops, 1) + np.diag(hops.conj(), -1), np.arange(sites) % 2


def checkerboard(side, _):
    high = np.indices((side, side)).sum(axis=0) % 2
    return sl.targets.square_lattice((side, side)) + np.diag(4.0 * high.ravel() - 2), 1 - high


@pytest.mark.parametrize(("model", "size", "depth"), [(dimerised, 100, 10), (checkerboard, 6, 24)])
def test_an_insulator_is_shallow(model, size, depth):
    hamiltonian, occupied = model(size, np.random.default_rng(0))
    orbitals = np.linalg.eigh(hamiltonian)[1][:, : occupied.sum()]
    program = sl.compile_slater(orbitals, occupied=occupied, max_infidelity=1e-4)
    errors, overlap = outside(program, orbitals, occupied)
    assert program.resources.depth <= depth
    assert errors.mean() <= 1e-4
    assert errors.max() <= 1e-3
    assert abs(np.angle(overlap)) < 1e-9


def test_a_metal_compiles_and_a_depth_can_be_too_small():
    orbitals, occupied = np.linalg.eigh(sl.targets.hopping(12))[1][:, :6], np.arange(12) % 2
    for start in (occupied, None):
        program = sl.compile_slater(orbitals, occupied=start, max_infidelity=1e-3)
        assert (
            outside(program, orbitals, np.arange(12) < 6 if start is None else start)[0].mean()
            <= 1e-3
        )
    assert sl.compile_slater(orbitals, occupied=occupied, max_depth=2).resources.depth <= 2
    for options, message in (
        ({"occupied": occupied, "max_depth": 1, "max_infidelity": 1e-6}, "No program"),
        ({"occupied": np.ones(12)}, "12 atoms"),
        ({"occupied": [0, 1] * 3}, "for each site"),
        ({"occupied": 2 * occupied}, "0 and 1"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.compile_slater(orbitals, **options)
