import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import superlattice as sl
from superlattice.native.program import pulses_of
from superlattice.simulating import local_shots
from tests.examples import any_program
from tests.oracles import assert_close, assert_drawn_from, distribution, generators, haar, replay


@pytest.fixture
def always_local(monkeypatch):
    """Small lattices then take the route of large ones."""
    monkeypatch.setattr(local_shots, "_WORK_OF_SPARSE_ARRAYS", -1)
    monkeypatch.setattr(local_shots, "_DENSE", 1)


def wall(shape, depth, rng):
    sites, axes = int(np.prod(shape)), len(shape)
    layers = (
        (sl.LocalZ(rng.uniform(0, 6, sites)), sl.GlobalX(rng.uniform(1, 2), n % 2, n // 2 % axes))
        for n in range(depth)
    )
    return sl.Program(shape, [pulse for layer in layers for pulse in layer])


@pytest.mark.usefixtures("always_local")
@pytest.mark.parametrize("statistics", ["fermions", "bosons", "distinguishable"])
@pytest.mark.parametrize(("shape", "depth"), [((8,), 1), ((8,), 3), ((2, 4), 3)])
def test_shots_follow_determinants_and_permanents(shape, depth, statistics):
    program, atoms = (
        wall(shape, depth, np.random.default_rng(0)),
        np.array([1, 0, 1, 1, 0, 0, 1, 0]),
    )
    images = sl.sample(program, atoms, statistics=statistics, shots=20_000, seed=0)
    assert_drawn_from(images, distribution(replay(program), atoms, statistics))


@pytest.mark.usefixtures("always_local")
@pytest.mark.parametrize(
    ("statistics", "visibility", "shots"),
    [
        ("fermions", 1, 50_000),
        ("fermions", 0.5, 2000),
        ("bosons", 1, 50_000),
        ("bosons", 0.5, 50_000),
    ],
)
def test_missing_and_partly_identical_atoms(statistics, visibility, shots):
    program, atoms = wall((6,), 2, np.random.default_rng(0)), [1, 0.6, 0, 1, 0.3, 0]
    options = {"statistics": statistics, "indistinguishability": visibility}
    images = sl.sample(program, atoms, shots=shots, seed=0, **options)
    expected = sl.density_correlations(program, atoms, **options)
    products = images[:, None] * images[..., None]
    assert (abs(products.mean(axis=0) - expected) <= 4 * products.std(axis=0) / shots**0.5).all()


@settings(max_examples=20)
@given(generators, st.sampled_from([(40,), (3, 17), (9, 8)]))
def test_sparse_orbitals_are_columns_of_the_unitary(rng, shape):
    program = any_program(shape, rng)
    sources = np.flatnonzero(rng.random(program.sites) < 0.7)
    found = local_shots.sparse_orbitals(pulses_of(program), sources)
    assert_close(found.toarray(), replay(program)[:, sources], 1e-12)


def test_a_long_noisy_chain_with_spin():
    program, up = wall((20_000,), 5, np.random.default_rng(0)), np.arange(20_000) % 2
    atoms, noise = sl.SpinMixture(up, 1 - up), sl.NoiseModel(phase_sigma=1e-3)
    assert (sl.sample(program, atoms, noise=noise, shots=3, seed=0).sum(axis=-1) == 10_000).all()


def test_neighbours_in_a_long_chain_are_correlated_as_wick_says():
    program, atoms = wall((600,), 5, np.random.default_rng(0)), np.arange(600) % 2
    images, orbitals = sl.sample(program, atoms, shots=3000, seed=0), replay(program)[:, 1::2]
    exchange = abs(np.diagonal(orbitals @ orbitals.conj().T, 1)) ** 2
    centred = images - images.mean(axis=0)
    assert_close((centred[:, 1:] * centred[:, :-1]).mean(axis=0), -exchange, 0.025)


def test_the_limit_on_bosons_is_for_each_group():
    splitter = sl.Program(100, [sl.GlobalX(np.pi / 2, 0)])
    images = sl.sample(splitter, np.ones(100), statistics="bosons", shots=20, seed=0)
    assert set(images.ravel()) == {0, 2}
    blocks = sl.compile_unitary(scipy.linalg.block_diag(*(haar(10, seed) for seed in range(4))))
    images = sl.sample(blocks, np.ones(40), statistics="bosons", shots=5, seed=0)
    assert (images.reshape(5, 4, 10).sum(axis=2) == 10).all()
    with pytest.raises(ValueError, match="30"):
        sl.sample(wall((100,), 2, np.random.default_rng(0)), np.ones(100), statistics="bosons")
