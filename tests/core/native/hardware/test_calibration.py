import numpy as np
import pytest

import superlattice as sl
from tests.examples import TIMING


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tunnelling": np.ones((3, 4))}, r"pair \(vertical, horizontal\)"),
        ({"tunnelling": (np.ones((3, 3)), np.ones((2, 4)))}, r"each bond, in shape \(2, 4\)"),
        ({"tunnelling": 1000}, "near 1"),
        ({"gain": np.ones((4, 3))}, "shape"),
        ({"gain": np.full(12, 0.02)}, "near 1"),
        ({"crosstalk": 1}, "percentages"),
        ({"crosstalk": np.ones((2, 2))}, "odd size"),
        ({"offsets": np.full(12, 1e-31)}, "hertz"),
        ({"switching_time": 20}, "seconds"),
        ({"clock_period": 1}, "seconds"),
        ({"hopping_sign": 0}, "-1"),
    ],
)
def test_implausible_calibrations(options, message):
    with pytest.raises(ValueError, match=message):
        sl.Calibration((3, 4), **(TIMING | options))


def test_damaged_calibration_files():
    text = sl.Calibration(3, **TIMING).to_json()
    for old, new, message in (
        ('"gain"', '"gian"', "gian"),
        ('"version": 1', '"version": 2', "newer"),
    ):
        with pytest.raises(ValueError, match=message):
            sl.Calibration.from_json(text.replace(old, new))
