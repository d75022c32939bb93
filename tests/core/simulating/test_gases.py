"""Gases, uncertain loading, partly identical atoms and spin, against sums over Fock space."""

import collections
import functools
import itertools

import numpy as np
import perceval
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import STATISTICS, assert_close, assert_drawn_from, distribution, haar, hermitian

SPLITTER = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)])


def fock_annihilators(sites):
    lower, z = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    factors = ([z] * j + [lower] + [np.eye(2)] * (sites - j - 1) for j in range(sites))
    return [functools.reduce(np.kron, own) for own in factors]


def gibbs(hamiltonian, temperature, potential, repulsion=0.0):
    """The many-body state of fermions, and their annihilators."""
    a = fock_annihilators(len(hamiltonian))
    shifted = hamiltonian - potential * np.eye(len(a))
    total = sum(shifted[i, j] * a[i].T @ a[j] for i, j in np.ndindex(shifted.shape))
    total += repulsion * sum(x.T @ x @ y.T @ y for x, y in itertools.pairwise(a))
    state = scipy.linalg.expm(-total / temperature)
    return state / state.trace(), a


def mixture(weighted):
    chances = collections.Counter()
    for weight, table in weighted:
        for outcome, chance in table.items():
            chances[outcome] += weight * chance
    return chances


def check(program, atoms, chances, **options):
    outcomes, weights = np.array(list(chances)), np.array(list(chances.values()))
    assert_close([sl.outcome_probability(program, atoms, o, **options) for o in outcomes], weights)
    correlations = sl.density_correlations(program, atoms, **options)
    assert_close(correlations, outcomes.T * weights @ outcomes)
    assert_drawn_from(sl.sample(program, atoms, shots=20_000, seed=0, **options), chances)
    options.pop("indistinguishability", None)
    assert_close(sl.mean_occupations(program, atoms, **options), weights @ outcomes)


@pytest.mark.parametrize("shape", [(4,), (2, 2)])
def test_a_thermal_fermi_gas(shape):
    hamiltonian, unitary = hermitian(4), haar(4)
    state, _ = gibbs(unitary @ hamiltonian @ unitary.conj().T, 0.7, 0.2)
    chances = dict(zip(np.ndindex((2,) * 4), state.diagonal().real, strict=True))
    gas = sl.thermal_state(hamiltonian, temperature=0.7, chemical_potential=0.2)
    program = sl.compile_unitary(unitary, shape=shape)
    check(program, gas, chances)
    check(program, sl.GaussianState(gas.density_matrix), chances)


@pytest.mark.parametrize("statistics", ["bosons", "distinguishable"])
def test_other_thermal_gases(statistics):
    energies, modes = np.linalg.eigh(hamiltonian := hermitian(2))
    gas = sl.thermal_state(
        hamiltonian, 1, chemical_potential=energies[0] - 1.5, statistics=statistics
    )
    fugacities, program = np.exp(energies[0] - 1.5 - energies), sl.compile_unitary(haar(2))
    law = (
        (lambda n: (1 - fugacities) * fugacities**n)
        if statistics == "bosons"
        else (lambda n: scipy.stats.poisson.pmf(n, fugacities))
    )
    loadings = [n for n in np.ndindex(7, 7) if sum(n) < 7]
    chances = mixture(
        (law(np.array(n)).prod(), distribution(haar(2) @ modes, n, statistics)) for n in loadings
    )
    assert_close([sl.outcome_probability(program, gas, o) for o in chances], list(chances.values()))
    images = sl.sample(program, gas, shots=20_000, seed=0)
    assert_drawn_from(images[images.sum(axis=1) < 7], chances)
    means, pairs = gas.density_matrix, sl.density_correlations(sl.Program(2), gas)
    exchange = abs(means) ** 2 * (statistics == "bosons")
    assert_close(pairs, np.outer(*[means.diagonal()] * 2) + np.diag(means.diagonal()) + exchange)


@given(st.floats(0, 6), st.sampled_from([0, 1e-14, 1e-6, 0.1, 1e6]), st.sampled_from(STATISTICS))
def test_the_mean_number_is_met_and_shells_stay_whole(atoms, temperature, statistics):
    ring = sl.targets.hopping(6, periodic=True)
    gas = sl.thermal_state(ring, temperature, atoms=atoms, statistics=statistics)
    assert_close(sl.mean_occupations(sl.Program(6), gas), np.full(6, atoms / 6), 1e-9)


def test_a_cold_gas_at_a_given_potential():
    gas = sl.thermal_state(sl.targets.hopping(4, periodic=True), 0, chemical_potential=0)
    assert_close(gas.occupations, [1, 0.5, 0.5, 0])


def test_means_are_right_for_an_interacting_state():
    (state, a), generator = gibbs(hermitian(4), 0.1, 0.5, repulsion=3), hermitian(4, 1)
    lifted = sum(generator[i, j] * a[i].T @ a[j] for i, j in np.ndindex(4, 4))
    step = scipy.linalg.expm(-1j * lifted)
    before, after = (
        np.array([[np.trace(rho @ y.T @ x) for y in a] for x in a])
        for rho in (state, step @ state @ step.conj().T)
    )
    program = sl.compile_evolution(generator, 1)
    assert_close(sl.one_body_density_matrix(program, sl.GaussianState(before)), after)


def test_computed_occupations_may_be_off_by_rounding():
    assert sl.sample(sl.Program(2), [-1e-17, 1 + 4e-16], shots=1).tolist() == [[0, 1]]


def test_a_gas_under_noise():
    gas, program = sl.thermal_state(hermitian(3), 1, atoms=1.5), sl.compile_unitary(haar(3))
    noise = sl.NoiseModel(phase_sigma=0.1, loss_per_layer=0.05)
    images = sl.sample(program, gas, noise=noise, shots=4000, seed=0)
    expected = sl.density_correlations(program, gas, noise=noise, samples=2000, seed=1)
    assert_close(images.T @ images / 4000, expected, 0.03)
    assert abs(expected - sl.density_correlations(program, gas)).max() > 0.06


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("unitary", [haar(4), np.eye(4)[[2, 0, 3, 1]]])
def test_uncertain_loading(statistics, unitary):
    full = 1 if statistics == "fermions" else 2
    chances = mixture(
        (
            (0.3 if x else 0.7) * (0.9 if y else 0.1),
            distribution(unitary, [x, full, 0, y], statistics),
        )
        for x, y in np.ndindex(2, 2)
    )
    check(sl.compile_unitary(unitary), [0.3, full, 0, 0.9], chances, statistics=statistics)


@pytest.mark.parametrize(("statistics", "coincidences"), [("bosons", 0.1), ("fermions", 0.9)])
def test_hong_ou_mandel(statistics, coincidences):
    bunched = (1 - coincidences) / 2
    chances = {(1, 1): coincidences, (2, 0): bunched, (0, 2): bunched}
    check(SPLITTER, [1, 1], chances, statistics=statistics, indistinguishability=0.8)


@pytest.mark.parametrize("loaded", [[1, 1, 0, 1], [2, 0, 1, 0]])
def test_against_perceval(loaded):
    noise = perceval.NoiseModel(indistinguishability=0.7)
    processor = perceval.Processor("SLOS", perceval.Unitary(haar(4)), noise=noise)
    processor.with_input(perceval.BasicState(loaded))
    chances = {tuple(state): p for state, p in processor.probs(precision=0)["results"].items()}
    program = sl.compile_unitary(haar(4))
    check(program, loaded, chances, statistics="bosons", indistinguishability=0.7)


def test_partly_identical_fermions_are_fermions_with_internal_states():
    shared, weighted = 0.6**0.5, []
    for labels in itertools.product(*([0, own] for own in (1, 2, 3))):
        loaded = np.zeros((4, 3), dtype=int)
        loaded[labels, range(3)] = 1
        weight = np.prod([1 - shared if label else shared for label in labels])
        for outcome, p in distribution(
            np.kron(np.eye(4), haar(3)), loaded.ravel(), "fermions"
        ).items():
            weighted.append((weight, {tuple(np.reshape(outcome, (4, 3)).sum(axis=0)): p}))
    check(sl.compile_unitary(haar(3)), [1, 1, 1], mixture(weighted), indistinguishability=0.6)


def test_spin():
    program, up, down = sl.compile_unitary(haar(3)), [1, 1, 0], [0, 1, 0]
    joint = distribution(np.kron(np.eye(2), haar(3)), up + down, "fermions")
    summed = mixture((p, {tuple(np.add(o[:3], o[3:])): 1}) for o, p in joint.items())
    check(program, sl.SpinMixture(up, down, summed=True), summed)
    both, outcomes = sl.SpinMixture(up, down), np.array(list(joint))
    assert_drawn_from(sl.sample(program, both, shots=5000, seed=0).reshape(-1, 6), joint)
    weights = [sl.outcome_probability(program, both, o.reshape(2, 3)) for o in outcomes]
    assert_close(weights, list(joint.values()))
    correlations = sl.density_correlations(program, both).transpose(0, 2, 1, 3).reshape(6, 6)
    assert_close(correlations, outcomes.T * weights @ outcomes)


def test_spins_feel_the_same_noise():
    program, twins = sl.Program(2, [sl.GlobalX(np.pi / 2, 0)]), sl.SpinMixture([1, 0], [1, 0])
    images = sl.sample(program, twins, noise=sl.NoiseModel(tunnelling_sigma=3), shots=3000, seed=0)
    assert abs((images[:, 0, 0] == images[:, 1, 0]).mean() - 0.75) < 0.03  # 0.5 if independent
    pair = sl.SpinMixture([1, 0], [1, 0], summed=True)
    assert not sl.sample(sl.Program(2), pair, parity=True).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.GaussianState([[1.5]]), "SpinMixture"),
        (lambda: sl.GaussianState(sl.targets.hopping(2)), "thermal_state"),
        (lambda: sl.thermal_state(np.eye(2), 1), "either"),
        (lambda: sl.thermal_state(np.eye(2), -1, atoms=1), "negative"),
        (lambda: sl.thermal_state(np.eye(2), 1, atoms=3), "between 0 and 2"),
        (
            lambda: sl.thermal_state(np.eye(2), 1, chemical_potential=1, statistics="bosons"),
            "below",
        ),
        (lambda: sl.sample(SPLITTER, sl.GaussianState(np.eye(3))), "3 sites"),
        (lambda: sl.sample(SPLITTER, sl.GaussianState(np.eye(2)), statistics="bosons"), "both"),
        (lambda: sl.sample(SPLITTER, np.eye(2)), "GaussianState"),
        (lambda: sl.sample(SPLITTER, [1.5, 0], statistics="bosons"), "chance"),
        (lambda: sl.sample(SPLITTER, [1, 1], indistinguishability=80), "between 0 and 1"),
        (lambda: sl.SpinMixture(), "each component"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
