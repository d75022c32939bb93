import warnings

import numpy as np
import pytest

import superlattice as sl
from tests.examples import TIMING, played, real
from tests.oracles import errors_of


def measured(true, shots, seed=0, **noise):
    nominal = sl.Calibration(true.shape, **TIMING, hopping_sign=true.hopping_sign)
    runs, rng = sl.calibration_runs(nominal), np.random.default_rng(seed)
    model = sl.NoiseModel(calibration=true, **noise)
    return (
        nominal,
        runs,
        [sl.sample(*run, noise=model, shots=shots // len(runs), seed=rng) for run in runs],
    )


@pytest.mark.parametrize(
    ("shape", "sign", "noise"),
    [((20,), 1, {}), ((20,), -1, {"loss_per_layer": 0.1, "imaging_false": 0.01}), ((4, 5), 1, {})],
)
def test_from_images_to_a_corrected_table(shape, sign, noise):
    true, target = real(shape, np.random.default_rng(1), hopping_sign=sign), sl.targets.dft(20)
    with warnings.catch_warnings(action="error"):
        fitted = sl.fit_calibration(*measured(true, 20_000, **noise))
    program = sl.compile_unitary(target, shape=shape, scheme="composite")
    assert errors_of(played(sl.compensate(program, fitted), true), target)[0] < 1e-2
    pulls = ((fitted.gain - true.gain) / fitted.stderr.gain).ravel()
    assert 0.5 < np.sqrt(np.mean(pulls**2)) < 2
    assert sl.Calibration.from_json(fitted.to_json()) == fitted


def test_images_that_do_not_fit():
    nominal, runs, images = measured(real((8,), np.random.default_rng(0)), 10_000)
    assert len(runs) == len(sl.calibration_runs(sl.Calibration(1000, **TIMING)))
    with pytest.warns(UserWarning, match="do not fit"):
        sl.fit_calibration(nominal, runs, [*images[:20], *images[20:30][::-1], *images[30:]])
    for wrong, message in (
        (images[1:], "59 sets"),
        ([i.T for i in images], "shots"),
        ([0 * i for i in images], "one atom"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.fit_calibration(nominal, runs, wrong)
