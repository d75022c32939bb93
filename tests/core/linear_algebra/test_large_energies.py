"""Walls, tilts, traps, offsets and units must not change what atoms do elsewhere."""

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import STATISTICS, assert_close, generators, haar, hofstadter

heights = st.builds(
    lambda sign, power: sign * 10.0**power, st.sampled_from([1, -1]), st.integers(13, 300)
)


def random_lattice(rng):
    """A chain or a plane with disorder. Its entries have few bits, so that an offset is exact."""
    shape = [(int(rng.integers(3, 90)),), (3, 4)][rng.integers(2)]
    sites = int(np.prod(shape))
    hops = hofstadter(*shape) if len(shape) == 2 else sl.targets.hopping(sites, [1, 0.25j])
    return hops + np.diag(rng.integers(-8, 8, sites) / 8), shape


def chain(sites, energies=0.0):
    hops = -np.ones(sites - 1)
    return scipy.sparse.diags_array([hops, energies + np.zeros(sites), hops], offsets=[-1, 0, 1])


def gas(hamiltonian, temperature, statistics):
    return sl.thermal_state(
        hamiltonian, temperature, atoms=1.5, statistics=statistics
    ).density_matrix


@given(generators, st.integers(2, 14), st.sampled_from(STATISTICS))
def test_an_offset_changes_only_a_phase(rng, power, statistics):
    matrix, shape = random_lattice(rng)
    shifted = matrix + 10.0**power * np.eye(len(matrix))
    plain, program = (sl.compile_evolution(h, 0.25, shape=shape) for h in (matrix, shifted))
    expected = scipy.linalg.expm(-0.25j * matrix) * np.exp(-0.25j * 10.0**power)
    assert_close(program.unitary(), expected)
    assert program.resources.depth <= plain.resources.depth + 4
    for temperature in (0, 0.3):
        assert_close(gas(shifted, temperature, statistics), gas(matrix, temperature, statistics))


@given(generators, st.integers(-60, 60), st.sampled_from(STATISTICS))
def test_units_change_nothing(rng, power, statistics):
    (matrix, shape), unit = random_lattice(rng), 10.0**power
    program = sl.compile_evolution(matrix * unit, 0.3 / unit, shape=shape)
    assert_close(program.unitary(), scipy.linalg.expm(-0.3j * matrix))
    for heat in (0, 0.3):
        assert_close(gas(matrix * unit, heat * unit, statistics), gas(matrix, heat, statistics))
    with pytest.raises(ValueError, match="not Hermitian"):
        sl.compile_evolution(np.triu(matrix) * unit, 1 / unit)


@given(generators, st.lists(heights, min_size=1, max_size=2), st.sampled_from(STATISTICS))
def test_a_wall_of_any_height_is_a_missing_site(rng, walls, statistics):
    matrix, shape = random_lattice(rng)
    blocked = rng.permutation(len(matrix))[: min(len(walls), len(matrix) - 2)]
    free = np.ix_(*[np.setdiff1d(np.arange(len(matrix)), blocked)] * 2)
    matrix[blocked, blocked] = walls[: len(blocked)]
    expected = scipy.linalg.expm(-0.4j * matrix[free])
    assert_close(sl.compile_evolution(matrix, 0.4, shape=shape).unitary()[free], expected)
    assert_close(sl.targets.evolution(matrix, 0.4)[free], expected)
    matrix[blocked, blocked] = np.abs(matrix[blocked, blocked])
    assert_close(gas(matrix, 0.3, statistics)[free], gas(matrix[free], 0.3, statistics))


@pytest.mark.parametrize("sites", [12, 300])
@pytest.mark.parametrize("wall", [30, 250, 1e4])
def test_a_finite_wall_is_exact(sites, wall):
    matrix = chain(sites, wall * np.isin(np.arange(sites), [3, 4, 9]) - wall * np.eye(sites)[7])
    assert_close(
        sl.compile_evolution(matrix, 1).unitary(), scipy.linalg.expm(-1j * matrix.toarray())
    )


@pytest.mark.parametrize("wall", [1e9, 1e20])
def test_a_wall_splits_no_condensate(wall):
    cold = sl.thermal_state(chain(201, wall * np.eye(201)[0]), 0, atoms=100, statistics="bosons")
    assert_close(cold.occupations[:2], [100, 0])
    ring = scipy.linalg.block_diag(sl.targets.hopping(8, periodic=True), wall)
    assert_close(sl.thermal_state(ring, 0, atoms=2).occupations[:4], [1, 0.5, 0.5, 0])


@pytest.mark.parametrize("sites", [4, 400])
@pytest.mark.parametrize("size", [1e10, 1e30])
@pytest.mark.parametrize("everywhere", [False, True])
def test_large_energies_hide_no_missing_conjugate(sites, size, everywhere):
    matrix = chain(sites, size * (np.eye(sites)[0] + everywhere))
    with pytest.raises(ValueError, match=r"not Hermitian: entry \[0, 1\]"):
        sl.compile_evolution(scipy.sparse.triu(matrix), 1)
    with pytest.raises(ValueError, match=r"not Hermitian: entry \[2, 2\]"):
        sl.compile_evolution(chain(sites, size * np.eye(sites)[0] - 0.1j * np.eye(sites)[2]), 1)


@given(generators, st.integers(2, 9))
def test_the_rounding_of_a_change_of_basis_is_forgiven(rng, sites):
    basis, energies = haar(sites, rng), np.arange(sites)
    matrix = basis.conj().T @ (basis * energies @ basis.conj().T) @ basis
    assert_close(sl.targets.evolution(matrix, 1), np.diag(np.exp(-1j * energies)))


@pytest.mark.parametrize("sites", [200, 1000])
def test_depth_follows_the_hops_alone(sites):
    places = np.arange(sites)
    for energies in (1e4, 1e12 * (places == 77), 20.0 * places, 3.0 * (places - sites / 2) ** 2):
        assert sl.compile_evolution(chain(sites, energies), 1).resources.depth <= 62


def test_a_tilted_chain_beyond_the_dense_limit_makes_bloch_oscillations():
    program = sl.compile_evolution(chain(9000, 100.0 * np.arange(9000)), 3)
    spread = scipy.special.jv(np.arange(9000) - 8000, 4 / 100 * np.sin(100 * 3 / 2)) ** 2
    assert_close(sl.mean_occupations(program, np.arange(9000) == 8000), spread)


class Driven:
    """What we use of a QuSpin Hamiltonian."""

    def __init__(self, sites, dynamic):
        self.shape, self.dynamic = (sites, sites), dynamic

    def tocsr(self, time=0):
        return chain(self.shape[0], np.cos(time) * bool(self.dynamic)).tocsr()

    def toarray(self, time=0):
        return self.tocsr(time).toarray()


@pytest.mark.parametrize("sites", [4, 300])
def test_a_driven_operator_is_never_frozen(sites):
    unlisted = Driven(sites, {"drive": np.cos})
    del unlisted.dynamic
    for operator in (Driven(sites, {"drive": np.cos}), unlisted):
        for use in (sl.targets.evolution, lambda h, t: sl.thermal_state(h, t, atoms=1)):
            with pytest.raises(ValueError, match="depends on time"):
                use(operator, 1)
        with pytest.raises(ValueError, match="depends on time"):
            sl.compile_unitary(operator)
    expected = scipy.linalg.expm(-1j * np.sin(1) * chain(sites).toarray())
    driven = Driven(sites, {"drive": np.cos})
    driven.tocsr = lambda time=0: np.cos(time) * chain(sites).tocsr()
    assert_close(sl.compile_evolution(driven, 1).unitary(), expected, 1e-8)
    assert sl.compile_evolution(Driven(sites, {}), 1) == sl.compile_evolution(chain(sites), 1)
