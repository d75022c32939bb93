"""Each refusal of the core names its cause."""

import numpy as np
import pytest
import scipy

import superlattice as sl
from tests.examples import TIMING

PAIR, GAS = sl.Program(2, [sl.GlobalX(1, 0)]), sl.thermal_state(sl.targets.hopping(2), 1, atoms=1)
WIDE = sl.Program(40, [sl.GlobalX(1, 0)])
BOSONS = {"statistics": "bosons"}
REFUSALS = [
    ("one number per site", lambda: sl.LocalZ(1.0)),
    ("rectangular", lambda: sl.compile_unitary([[1, 0], [0]])),
    ("1D or 2D", lambda: sl.compile_state(np.ones((2, 2, 2)) / 8**0.5)),
    ("one number per distance", lambda: sl.targets.hopping(4, np.ones((2, 2)))),
    ("overflows", lambda: sl.compile_evolution(sl.targets.hopping(2) * 1e300, 1e300)),
    ("not Hermitian", lambda: sl.GaussianState([[0.5, 0.4], [0, 0.5]])),
    ("2 sites", lambda: sl.sample(WIDE, GAS)),
    ("GaussianState", lambda: sl.sample(PAIR, np.eye(2))),
    ("not for a gas", lambda: sl.sample(sl.Program(2), GAS, approximate=True)),
    ("each of the 2 components", lambda: sl.outcome_probability(PAIR, sl.SpinMixture(GAS, GAS), 1)),
    ("Pauli", lambda: sl.outcome_probability(PAIR, [1, 1], [2, 0])),
    ("ways", lambda: sl.outcome_probability(WIDE, [0.5] * 40, [1, 0] * 20, **BOSONS)),
    (
        "spins",
        lambda: sl.outcome_probability(
            WIDE, sl.SpinMixture(*[[1] * 40] * 2, summed=True), [1] * 40
        ),
    ),
    ("two shots", lambda: sl.compile_readout(2, [(0, 0)]).estimate([[[1, 0]]])),
    ("2 sites", lambda: sl.infidelity(PAIR, target=np.eye(3))),
    (
        "not unitary",
        lambda: sl.infidelity(sl.Program(9000), target=2 * scipy.sparse.eye_array(9000)),
    ),
    ("one for each", lambda: sl.pulse_table(PAIR, **TIMING | {"tunnelling_rate": [1e3, 2e3]})),
    ("tilt_resolution", lambda: sl.pulse_table(PAIR, **TIMING, tilt_resolution=1e4)),
    (
        "only there",
        lambda: sl.pulse_table(PAIR, calibration=sl.Calibration(2, **TIMING), max_tilt=1),
    ),
    ("Expected a Calibration", lambda: sl.compensate(PAIR, TIMING)),
    ("error_budget", lambda: sl.drawing.plot_budget(PAIR)),
]


@pytest.mark.parametrize(("message", "call"), REFUSALS, ids=[message for message, _ in REFUSALS])
def test_refusals(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_values_print_and_hash_by_their_contents():
    lattice = sl.Calibration(2, **TIMING, gain=[1, 1.1])
    assert "gain" in repr(lattice)
    assert repr(GAS) == "GaussianState(1 fermions on 2 sites)"
    assert repr(sl.PowerLaw(2, 1, 2, held=("size_exponent",))).count("held") == 1
    assert (
        len(
            {
                lattice,
                sl.Calibration.from_json(lattice.to_json()),
                sl.LocalZ([0.0]),
                sl.LocalZ([-0.0]),
            }
        )
        == 2
    )
