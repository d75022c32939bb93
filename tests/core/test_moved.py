"""What release 0.2 pickled, with the results that it got from those objects."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

import superlattice as sl
from tests.oracles import assert_close


@pytest.fixture(scope="module")
def saved():
    return pickle.loads(
        gzip.decompress((Path(__file__).parent / "saved/release_0_2.pickle.gz").read_bytes())
    )


def test_every_public_class_and_function_loads(saved):
    kinds = {type(own).__name__ for own in (*saved.values(), *saved["instructions"])}
    assert len(kinds & set(sl.__all__)) == 16
    assert all(function is getattr(sl, name) for name, function in saved["functions"].items())


def test_loaded_objects_give_what_they_gave(saved):
    expected, program = saved["expected"], saved["program"]
    assert_close(program.unitary(), sl.targets.dft(6))
    assert_close(saved["table"].rounding_infidelity, expected["rounding"])
    assert_close(sl.mean_occupations(program, saved["mixture"])[0], expected["occupations"])
    assert_close(sl.infidelity(program, saved["noise"]).mean, expected["infidelity"])
    assert 0 < sl.outcome_probability(program, saved["gas"], [1, 0, 0, 1, 0, 0]) < 1
    assert saved["sweep"].fit() == saved["law"]


def test_a_saved_program_and_calibration_keep_their_table(saved):
    expected = saved["expected"]
    program = sl.Program.from_json(expected["program_json"])
    fitted = sl.Calibration.from_json(expected["calibration_json"])
    assert (program, fitted) == (saved["compensated"], saved["fitted"])
    for own in (fitted, saved["fitted"]):
        assert sl.pulse_table(program, calibration=own).to_csv() == expected["csv"]
    true = saved["lattice"]
    table = sl.pulse_table(sl.compensate(saved["program"], true), calibration=true)
    old = np.genfromtxt(expected["recompensated_csv"].splitlines(), delimiter=",", skip_header=1)
    assert_close(table.tilts, old[:, 6:], 1e-6)


def test_saved_images_still_calibrate(saved):
    images, true = np.unpackbits(saved["images"]).reshape(60, 200, 6), saved["lattice"]
    nominal = sl.Calibration(
        6, tunnelling_rate=1e3, max_tilt=5e3, switching_time=2e-5, hopping_sign=-1
    )
    fitted = sl.fit_calibration(nominal, saved["runs"], images)
    assert_close(fitted.tunnelling, true.tunnelling, 5e-3)
    assert_close(fitted.gain, true.gain, 5e-3)
    assert sl.infidelity(sl.compensate(saved["program"], fitted), saved["noise"]).mean < 1e-3
