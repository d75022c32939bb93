import dataclasses
import warnings

import numpy as np
import pytest
import scipy

import superlattice as sl
from tests.core.lasers.continuum import Continuum
from tests.oracles import assert_close, haar

LITHIUM = sl.Superlattice(
    mass=6.015,
    spacing=1.14e-6,
    long_depth=56.6e3,
    open_depth=60e3,
    closed_depth=300e3,
    ramp_time=1e-4,
)


def changed(**changes):
    return dataclasses.replace(LITHIUM, **changes)


@pytest.mark.parametrize("recoils", [2, 10, 25])
def test_a_single_lattice_has_mathieus_band(recoils):
    lasers = changed(long_depth=0, open_depth=recoils * LITHIUM.short_recoil)
    width = scipy.special.mathieu_b(1, recoils / 4) - scipy.special.mathieu_a(0, recoils / 4)
    assert np.ptp(lasers.bands([0, 1])[:, :2]) == pytest.approx(width * lasers.short_recoil)
    assert 4 * lasers.tunnelling_rate == pytest.approx(width * lasers.short_recoil)
    assert lasers.leak == pytest.approx(1)


@pytest.mark.parametrize("lasers", [LITHIUM, changed(mass=86.9, spacing=4e-7, long_depth=2e4)])
def test_the_figures_agree_with_a_grid(lasers):
    box = Continuum(lasers, 12)
    (energies, modes), sites = box.levels(lasers.open_depth), box.site_states(lasers.open_depth)
    hops = sites.T @ modes * energies @ modes.T @ sites
    assert hops[4, 5] == pytest.approx(-lasers.tunnelling_rate, rel=1e-3)
    assert hops[5, 6] + hops[4, 7] == pytest.approx(-lasers.tunnelling_rate * lasers.leak, rel=0.01)
    assert energies[12] - energies[11] == pytest.approx(lasers.gap, rel=1e-6)
    shifted = -lasers.long_depth * np.cos(np.pi * box.x / 2 + 1e-6) ** 2
    tilts = (shifted - box.potential(0)) @ sites**2 / 1e-6
    assert tilts[5] - tilts[4] == pytest.approx(lasers.tilt_per_radian, rel=1e-3)
    assert lasers.open_depth_for(lasers.tunnelling_rate) == pytest.approx(lasers.open_depth)


@pytest.mark.parametrize("ramp_time", [0, 2e-5, 1e-4])
def test_a_ramp_excites_as_on_a_grid(ramp_time):
    lasers = changed(ramp_time=ramp_time)
    box = Continuum(lasers, 8)
    ends = box.ramp(box.site_states(lasers.closed_depth), lasers.closed_depth, lasers.open_depth)
    kept = np.sum(abs(box.site_states(lasers.open_depth).T @ ends) ** 2) / 8
    assert 1 - kept == pytest.approx(lasers.excitation, rel=0.03)


@pytest.mark.parametrize(
    "changes", [{}, {"open_depth": 90e3, "closed_depth": 400e3, "ramp_time": 1.5e-4}]
)
def test_a_compensated_layer_in_the_continuum(changes):
    lasers, target = (
        changed(**changes),
        scipy.linalg.block_diag(*(haar(2, seed) for seed in range(3))),
    )
    lattice = lasers.calibration(6, max_tilt=5e3)
    program = sl.compensate(sl.compile_unitary(target, scheme="composite"), lattice)
    found = Continuum(lasers, 6).play(sl.pulse_table(program, calibration=lattice))
    error = 1 - (abs(np.vdot(target, found)) ** 2 + np.sum(abs(found) ** 2)) / 42
    budget = sl.error_budget(program, sl.NoiseModel(calibration=lattice))
    assert "excitation by the ramps" in budget.sources
    assert budget.total / 4 < error < 4 * budget.total


@pytest.mark.parametrize(
    ("changes", "max_tilt", "message"),
    [
        ({"open_depth": 2e4}, 1e3, "too shallow"),
        ({"closed_depth": 9e4}, 1e3, "Closed wells"),
        ({"ramp_time": 1e-5}, 1e3, "too fast"),
        ({}, 2e4, "near the gap"),
        ({"ramp_time": 5e-3}, 1e3, "ramps alone"),
    ],
)
def test_it_warns_where_the_model_ends(changes, max_tilt, message):
    with warnings.catch_warnings(record=True, action="always") as said:
        lattice = changed(**changes).calibration((2, 3), max_tilt=max_tilt)
    assert any(message in str(warning.message) for warning in said)
    assert sl.Calibration.from_json(lattice.to_json()) == lattice


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spacing": 1140}, "metres"),
        ({"mass": 1e-26}, "atomic mass units"),
        ({"open_depth": 9.4}, "recoils by 6380"),
        ({"long_depth": 35}, "recoils by 1595"),
        ({"closed_depth": 2e-28}, "joules"),
        ({"ramp_time": 100}, "seconds"),
        ({"closed_depth": 5e4}, "above open_depth"),
    ],
)
def test_a_wrong_unit_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        changed(**changes)


def test_the_picture_shows_the_potential():
    x, energy = sl.drawing.plot_superlattice(LITHIUM).lines[0].get_data()
    assert_close(energy, 60 * np.cos(np.pi * x / 1.14) ** 2 - 56.6 * np.cos(np.pi * x / 2.28) ** 2)
