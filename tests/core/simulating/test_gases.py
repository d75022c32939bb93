"""Gases, uncertain loading, partly identical atoms and spin, against sums over Fock space."""

import functools
import itertools

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.examples import check, mixture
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


def test_a_gas_under_noise():
    gas, program = sl.thermal_state(hermitian(3), 1, atoms=1.5), sl.compile_unitary(haar(3))
    noise = sl.NoiseModel(phase_sigma=0.1, loss_per_layer=0.05)
    images = sl.sample(program, gas, noise=noise, shots=4000, seed=0)
    expected = sl.density_correlations(program, gas, noise=noise, samples=2000, seed=1)
    assert_close(images.T @ images / 4000, expected, 0.03)
    assert abs(expected - sl.density_correlations(program, gas)).max() > 0.06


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


def test_particles_balance_holes_in_a_cold_insulator():
    gas = sl.thermal_state(sl.targets.hopping(2), 0.01, atoms=1)
    found = [sl.outcome_probability(sl.Program(2), gas, [n, n]) for n in (0, 1)]
    assert_close(np.array(found) * np.exp(100), [1, 1])


@pytest.mark.parametrize("decimals", [6, 8])
def test_a_rounded_density_matrix_is_accepted(decimals):
    filled = haar(60)[:, :30]
    matrix = filled @ filled.conj().T
    assert_close(
        sl.GaussianState(matrix.round(decimals)).density_matrix, matrix, 10.0 ** (1 - decimals)
    )


@pytest.mark.parametrize("statistics", ["fermions", "bosons"])
def test_a_measured_density_matrix_has_a_way_in(statistics):
    gas = sl.thermal_state(sl.targets.hopping(6), 0, atoms=2, statistics=statistics)
    readout, rng = sl.compile_readout(6), np.random.default_rng(0)
    images = [sl.sample(program, gas, shots=2000, seed=rng) for program in readout.programs]
    measured = readout.density_matrix(images).mean
    with pytest.raises(ValueError, match="nearest=True"):
        sl.GaussianState(measured, statistics=statistics)
    state = sl.GaussianState(measured, statistics=statistics, nearest=True)
    assert_close(state.occupations.sum(), measured.trace().real)
    errors = [np.linalg.norm(m - gas.density_matrix) for m in (state.density_matrix, measured)]
    assert errors[0] < errors[1]
