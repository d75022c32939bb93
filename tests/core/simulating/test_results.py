import itertools
from collections import Counter

import ffsim
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import (
    STATISTICS,
    assert_close,
    assert_drawn_from,
    distribution,
    generators,
    haar,
)

CASES = [
    *((statistics, [1, 0, 1, 1, 0]) for statistics in STATISTICS),
    *((statistics, [0, 0, 1]) for statistics in STATISTICS),
    ("bosons", [2, 0, 1, 1]),
    ("bosons", [3, 2, 0]),
    ("distinguishable", [2, 0, 2]),
]


@given(generators, st.integers(1, 12), st.integers(0, 20))
def test_simulate_takes_one_state_or_a_batch(rng, sites, batch):
    unitary, states = haar(sites, rng), rng.normal(size=(sites, batch)) + 0j
    program, before = sl.compile_unitary(unitary), states.copy()
    assert_close(sl.simulate(program, states), unitary @ states)
    assert_close(sl.simulate(program, [1] * sites), unitary.sum(axis=1))
    assert np.array_equal(states, before)


@pytest.mark.parametrize(("statistics", "loaded"), CASES)
def test_closed_forms_and_samples_against_brute_force(statistics, loaded):
    unitary, options = haar(len(loaded), 4), {"statistics": statistics}
    program, chances = sl.compile_unitary(unitary), distribution(unitary, loaded, statistics)
    outcomes, weights = np.array(list(chances)), np.array(list(chances.values()))
    found = [sl.outcome_probability(program, loaded, outcome, **options) for outcome in chances]
    assert_close(found, weights)
    assert_close(sl.mean_occupations(program, loaded, **options), weights @ outcomes)
    assert_close(
        sl.density_correlations(program, loaded, **options), weights * outcomes.T @ outcomes
    )
    one_body = unitary * loaded @ unitary.conj().T
    assert_close(sl.one_body_density_matrix(program, loaded, **options), one_body)
    assert_drawn_from(sl.sample(program, loaded, shots=40_001, seed=1, **options), chances)


@pytest.mark.parametrize(("statistics", "loaded"), CASES[:7])
@pytest.mark.parametrize("mixes", [True, False])
def test_loss_thins_each_outcome(statistics, loaded, mixes):
    unitary = haar(len(loaded), 5) if mixes else np.eye(len(loaded))[::-1]
    program = sl.compile_unitary(unitary)
    options = {"statistics": statistics, "noise": sl.NoiseModel(loss_per_layer=0.07)}
    chances = Counter()
    for outcome, chance in distribution(unitary, loaded, statistics).items():
        for left in itertools.product(*(range(count + 1) for count in outcome)):
            kept = scipy.stats.binom.pmf(left, outcome, 0.93**program.resources.depth)
            chances[left] += chance * kept.prod()
    outcomes, weights = np.array(list(chances)), np.array(list(chances.values()))
    assert_close(
        sl.density_correlations(program, loaded, **options), weights * outcomes.T @ outcomes
    )
    assert_drawn_from(sl.sample(program, loaded, shots=20_000, seed=2, **options), chances)


@pytest.mark.parametrize(
    ("statistics", "coincidence"), [("bosons", 0), ("fermions", 1), ("distinguishable", 0.5)]
)
def test_hong_ou_mandel(statistics, coincidence):
    splitter = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)])
    assert_close(
        sl.outcome_probability(splitter, [1, 1], [1, 1], statistics=statistics), coincidence
    )
    images = sl.sample(splitter, [1, 1], statistics=statistics, parity=True, seed=0)
    assert_drawn_from(images, {(1, 1): coincidence, (0, 0): 1 - coincidence})


def test_three_bosons_through_the_dft():
    program = sl.compile_unitary(sl.targets.dft(3))
    for outcome, chance in [((1, 1, 1), 1 / 3), ((0, 3, 0), 2 / 9), ((2, 1, 0), 0), ((1, 0, 0), 0)]:
        assert_close(
            sl.outcome_probability(program, [1, 1, 1], outcome, statistics="bosons"), chance
        )


def test_fermions_against_ffsim():
    unitary, loaded = haar(7), [0, 1, 1, 0, 0, 1, 0]
    vector = ffsim.slater_determinant(7, [1, 2, 5], unitary)
    strings = ffsim.addresses_to_strings(range(len(vector)), 7, 3)
    program, outcomes = sl.compile_unitary(unitary), np.array(strings)[:, None] >> np.arange(7) & 1
    assert_close(
        [sl.outcome_probability(program, loaded, o) for o in outcomes], np.abs(vector) ** 2
    )
    assert_close(sl.one_body_density_matrix(program, loaded), ffsim.rdms(vector, 7, (3, 0))[0].T)


def test_the_dft_maps_a_fermi_sea_onto_a_block():
    orbitals = np.linalg.eigh(sl.targets.hopping(30, periodic=True))[1][:, :11]
    program = sl.compile_slater(orbitals).then(sl.compile_unitary(sl.targets.dft(30)))
    images = sl.sample(program, np.arange(30) < 11, shots=50, seed=0)
    assert (images == (np.abs(np.arange(30) - 15) <= 5)).all()


@pytest.mark.parametrize(
    ("statistics", "sites", "atoms"), [("fermions", 83, 40), ("bosons", 20, 12)]
)
def test_larger_samples_have_the_right_correlations(statistics, sites, atoms):
    program, loaded = sl.compile_unitary(haar(sites)), np.arange(sites) < atoms
    images = sl.sample(program, loaded, statistics=statistics, shots=4000, seed=3)
    pairs = sl.density_correlations(program, loaded, statistics=statistics)
    half, means = sites // 2, sl.mean_occupations(program, loaded)
    assert (images.sum(axis=1) == atoms).all()
    assert_close(images.mean(axis=0), means, 0.07)
    variance = pairs[:half, :half].sum() - means[:half].sum() ** 2
    assert images[:, :half].sum(axis=1).var() == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_a_rearrangement_of_5000_atoms(statistics):
    rng = np.random.default_rng(0)
    destinations, loaded = rng.permutation(10_000), rng.permutation(10_000) < 5000
    program = sl.compile_permutation(destinations, shape=(100, 100), scheme="robust")
    images = sl.sample(program, loaded.reshape(100, 100), statistics=statistics, shots=3)
    assert (images[:, destinations] == loaded).all()


@pytest.mark.parametrize("statistics", STATISTICS)
def test_the_vacuum(statistics):
    program, options = sl.compile_unitary(haar(3)), {"statistics": statistics}
    noise = sl.NoiseModel(phase_sigma=0.1)
    assert_close(sl.sample(program, [0] * 3, shots=2, noise=noise, **options), np.zeros((2, 3)))
    assert sl.outcome_probability(program, [0] * 3, [0] * 3, **options) == 1


@pytest.mark.parametrize("statistics", STATISTICS)
def test_seeds_reproduce(statistics):
    program, noise = sl.compile_unitary(haar(6)), sl.NoiseModel(phase_sigma=0.1)
    first, same, other = (
        sl.sample(program, [1, 1, 0] * 2, statistics=statistics, shots=30, noise=noise, seed=seed)
        for seed in (1, np.random.default_rng(1), 2)
    )
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("loaded", "options", "message"),
    [
        ([2, 0, 0], {}, "2 fermions on site 0"),
        ([1, -1, 0], {}, "site 1 has -1"),
        ([1.5, 0, 0], {}, "whole numbers"),
        ([0, 2], {}, "each of the 3 sites"),
        ([1, 0, 0], {"statistics": "anyons"}, "Unknown statistics 'anyons'"),
        ([1, 0, 0], {"shots": 0}, "shots"),
        ([1, 0, 0], {"seed": "x"}, "seed must be"),
        ([1, 0, 0], {"noise": 0.1}, "NoiseModel"),
        ([31, 0, 0], {"statistics": "bosons"}, "limit is 30"),
        ([10**12, 0, 0], {"statistics": "bosons"}, "limit is 30"),
    ],
)
def test_bad_sampling(loaded, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sl.sample(sl.compile_unitary(haar(3)), loaded, **options)


@pytest.mark.parametrize("state", [[1, 0], [np.nan, 0, 0], np.ones((2, 3)), np.ones((3, 1, 2))])
def test_bad_states(state):
    with pytest.raises(ValueError, match="state must"):
        sl.simulate(sl.Program(3), state)
