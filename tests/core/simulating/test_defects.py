import numpy as np
import pytest

import superlattice as sl
from tests.oracles import STATISTICS

RNG = np.random.default_rng(0)
LOADED, TARGET = RNG.random((5, 5)) < 0.6, np.pad(np.ones((3, 3), dtype=bool), 1)
LATTICE = sl.Calibration(
    (5, 5),
    tunnelling_rate=1e3,
    max_tilt=5e3,
    switching_time=2e-5,
    tunnelling=(RNG.normal(1, 0.02, (4, 5)), RNG.normal(1, 0.02, (5, 4))),
    offsets=RNG.normal(0, 20, (5, 5)),
)
NOISES = {
    "light": sl.NoiseModel(phase_sigma=0.04),
    "pulses": sl.NoiseModel(tunnelling_sigma=0.015, loss_per_layer=0.002),
    "crosstalk": sl.NoiseModel(crosstalk=0.03),
    "static": sl.NoiseModel(calibration=LATTICE),
}


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("noise", NOISES)
def test_the_approximation_follows_the_exact_sampler(noise, statistics):
    loaded = LOADED & (np.arange(25).reshape(5, 5) < 23)
    program = sl.compile_assembly(loaded, TARGET)
    options = {"noise": NOISES[noise], "statistics": statistics, "shots": 1500, "seed": 0}
    exact, quick = (
        sl.defect_free_probability(program, loaded, TARGET, approximate=flag, **options)
        for flag in (False, True)
    )
    assert 0.2 < exact.mean < 0.99
    assert abs(exact.mean - quick.mean) < 3.5 * np.hypot(exact.stderr, quick.stderr)


@pytest.mark.parametrize("scheme", ["z2x2", "robust", "composite", "symmetric"])
def test_static_errors_add_up_coherently(scheme):
    rng, noise = np.random.default_rng(1), sl.NoiseModel(crosstalk=0.005)
    program = sl.compile_permutation(rng.permutation(16), scheme=scheme)
    loaded = np.arange(16) % 2 * 0.8
    images = sl.sample(program, loaded, noise=noise, approximate=True, shots=200_000, seed=0)
    holes = program.destinations()[loaded == 0]
    exact = sl.mean_occupations(program, loaded, noise=noise)[holes]
    assert images.mean(axis=0)[holes] == pytest.approx(exact, rel=0.25, abs=1.5e-4)


def test_loss_alone_has_a_closed_form():
    program, noise = sl.compile_assembly(LOADED, TARGET), sl.NoiseModel(loss_per_layer=0.01)
    found = sl.defect_free_probability(program, LOADED, TARGET, noise=noise, shots=1e4, seed=0)
    assert abs(found.mean - 0.99 ** (9 * program.resources.depth)) < 4 * found.stderr


def test_the_approximation_says_when_it_fails():
    program, loud = sl.compile_assembly(LOADED, TARGET), sl.NoiseModel(tunnelling_sigma=0.3)
    with pytest.warns(UserWarning, match="too often"):
        sl.sample(program, LOADED, noise=loud, approximate=True, shots=10, seed=0)
    with pytest.raises(ValueError, match="splits atoms"):
        sl.sample(sl.compile_unitary(sl.targets.dft(2)), [1, 0], approximate=True)


@pytest.mark.parametrize("atoms", [0, 1, 5, 8])
def test_a_partial_assembly_wastes_no_atom(atoms):
    loaded, target = (np.arange(25) < atoms).reshape(5, 5), TARGET.copy()
    image = sl.sample(sl.compile_assembly(loaded, target, partial=True), loaded, shots=1)[0]
    assert image[TARGET.ravel()].sum() == atoms
    assert image[12] == min(atoms, 1)
    assert (target == TARGET).all()
