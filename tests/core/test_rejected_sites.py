"""NaN or a mask rejects a site, wherever images or maps are taken."""

import numpy as np
import pytest

import superlattice as sl
from tests.examples import TIMING
from tests.oracles import assert_close

REJECTIONS = [lambda a, bad: np.where(bad, np.nan, a), lambda a, bad: np.ma.array(a, mask=bad)]


@pytest.mark.parametrize("reject", REJECTIONS)
def test_a_map_takes_the_value_of_the_neighbours(reject):
    gain = reject(np.array([1.1, 7.0, 1.1]), [False, True, False])
    assert_close(sl.Calibration(3, **TIMING, gain=gain).gain, [1.1] * 3)


@pytest.mark.parametrize("reject", REJECTIONS)
def test_an_assembly_does_not_count_on_a_rejected_atom(reject):
    loaded = reject(np.array([1, 0, 0, 1]), [True, False, False, False])
    assert sl.compile_assembly(loaded, [0, 1, 0, 0]).destinations()[3] == 1


@pytest.mark.parametrize("reject", REJECTIONS)
def test_a_readout_leaves_rejected_images_out(reject):
    readout, images = sl.compile_readout(2, [(0, 1)]), np.array([[1, 0]] * 6 + [[0, 1]] * 4)
    spoilt = reject(images, images * [0, 1] == 1)
    count = len(readout.programs)
    assert_close(
        readout.estimate([spoilt] * count).mean, readout.estimate([images[:6]] * count).mean
    )
    with pytest.raises(ValueError, match="negative count"):
        readout.estimate([images - 1] * count)
