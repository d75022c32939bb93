import numpy as np
import pytest

import superlattice as sl
from tests.examples import TIMING, played, real
from tests.oracles import assert_close, errors_of


def test_the_budget():
    lattice = real((8,), np.random.default_rng(0), offsets=np.arange(8))
    program = sl.compile_unitary(sl.targets.dft(8), scheme="composite")
    noise = sl.NoiseModel(calibration=lattice, phase_sigma=3e-3, lifetime=2, imaging_loss=1e-3)
    before = sl.error_budget(program, noise, seed=0)
    alone = played(program, sl.Calibration(8, **TIMING, gain=lattice.gain))
    found = dict(zip(before.sources, before.infidelities, strict=True))
    assert_close(found["uneven light"], errors_of(alone, sl.targets.dft(8))[0])
    assert_close(sum(before.shares), 1)
    after = sl.error_budget(sl.compensate(program, lattice), noise, seed=0)
    assert after.sources[-1] == "static errors left"
    assert sum(after.infidelities) == pytest.approx(after.total, rel=0.1)
    assert all(source in str(after) for source in after.sources)
    assert len(sl.drawing.plot_budget(after).patches) == 4


@pytest.mark.parametrize("drift", ["stagger_sigma", "gradient_sigma"])
def test_a_drift_dephases_two_sites_as_a_gaussian(drift):
    lattice = sl.Calibration(2, tunnelling_rate=1e3, max_tilt=5e3, switching_time=0)
    wait = sl.Program(2, [sl.LocalZ([2 * np.pi * 50] * 2)])  # 10 ms
    noise = sl.NoiseModel(calibration=lattice, **{drift: 20.0})
    found = sl.infidelity(wait, noise, samples=4000, seed=0)
    assert abs(found.mean - (1 - np.exp(-((2 * np.pi * 0.2) ** 2) / 2)) / 3) < 4 * found.stderr
    with pytest.raises(ValueError, match="calibration="):
        sl.NoiseModel(**{drift: 1.0})
    with pytest.raises(ValueError, match="no stderr"):
        sl.NoiseModel.from_fit(lattice)
