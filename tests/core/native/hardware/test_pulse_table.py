import csv
import dataclasses
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import superlattice as sl
from tests.examples import TIMING, any_program, played
from tests.oracles import assert_close, bonds, errors_of, generators, haar, play, replay

APPARATUS = {"tunnelling_rate": 500.0, "max_tilt": 4000.0, "switching_time": 2e-5}


def integrate(text, shape, state, hopping_sign):
    """Solve the Schrödinger equation through the rows of an exported table."""
    name = "tilt_{}_Hz" if len(shape) == 1 else "tilt_row{}_column{}_Hz"
    for row in csv.DictReader(io.StringIO(text)):
        hamiltonian = -np.diag([float(row[name.format(*site)]) for site in np.ndindex(shape)])
        if row["op"] == "global_x":
            for a, b in bonds(shape, int(row["axis"]), int(row["parity"])):
                hamiltonian[a, b] = hamiltonian[b, a] = hopping_sign * float(row["tunnelling_Hz"])
        state = solve_ivp(
            lambda _, psi, h=hamiltonian: -2j * np.pi * h @ psi,
            (0, float(row["duration_s"])),
            state,
            method="DOP853",
            rtol=1e-11,
            atol=1e-12,
        ).y[:, -1]
    return state


@pytest.mark.parametrize(
    "program",
    [
        sl.compile_unitary(haar(5)),
        sl.compile_separable(haar(2), haar(3), scheme="robust"),
        sl.Program(3, [sl.GlobalX(-1, 0), sl.LocalZ([-1, 7, 0])]),
    ],
)
def test_the_table_performs_the_program(program):
    text, state = sl.pulse_table(program, **APPARATUS).to_csv(), haar(program.sites)[0]
    expected = sl.simulate(program, state) * np.exp(-1j * program.global_phase)
    assert_close(integrate(text, program.shape, state, +1), expected, 1e-8)
    stagger = (-1) ** np.indices(program.shape).sum(axis=0).ravel()
    assert_close(stagger * integrate(text, program.shape, stagger * state, -1), expected, 1e-8)


def test_durations():
    program = sl.Program(2, [sl.LocalZ([np.pi, np.pi / 2]), sl.GlobalX(np.pi, 0)])
    table = sl.pulse_table(program, **APPARATUS)
    assert_close(table.durations, [1 / 8000, 1 / 2000])
    assert_close(table.starts, [0, 1 / 8000 + 2e-5])
    assert_close(table.tilts, [[4000, 2000], [0, 0]])
    assert table.duration == pytest.approx(1 / 8000 + 2e-5 + 1 / 2000)
    assert sl.pulse_table(sl.Program(2), **APPARATUS).duration == 0


@pytest.mark.parametrize("name", APPARATUS)
@pytest.mark.parametrize("value", [-1, np.nan, None])
def test_bad_apparatus(name, value):
    with pytest.raises(ValueError, match=name):
        sl.pulse_table(sl.Program(2), **APPARATUS | {name: value})


shapes = st.sampled_from([(1,), (2,), (5,), (6,), (1, 3), (3, 2), (3, 3)])
signs = st.sampled_from([1, -1])


@given(generators, shapes, signs)
def test_the_table_is_right_for_either_sign_and_says_what_rounding_costs(rng, shape, sign):
    program, even = any_program(shape, rng), sl.Calibration(shape, **TIMING, hopping_sign=sign)
    assert_close(played(program, even), replay(program))
    coarse = dataclasses.replace(even, clock_period=4e-6, tilt_resolution=30)
    table = sl.pulse_table(program, calibration=coarse)
    assert_close(table.rounding_infidelity, errors_of(play(table, coarse), replay(program))[0])
    for values, step in ((table.starts, 4e-6), (table.durations, 4e-6), (table.tilts, 30)):
        assert_close(values / step, np.round(values / step))
    assert table.tilts.max(initial=0) <= 5e3


def test_the_table_names_rows_and_columns_and_has_no_faint_light():
    table = sl.pulse_table(sl.compile_separable(sl.targets.dft(16), sl.targets.dft(3)), **TIMING)
    assert table.to_csv().splitlines()[0].endswith("tilt_row15_column2_Hz")
    assert table.tilts[table.tilts > 0].min() > 1e-6


def test_the_table_as_arrays():
    table = sl.pulse_table(sl.compile_unitary(haar(4), shape=(2, 2)), **TIMING)
    saved = np.load(io.BytesIO(table.to_npz()))
    assert set(saved) == {"shape", "starts", "durations", "tunnelling", "axes", "parities", "tilts"}
    for name, array in saved.items():
        assert np.array_equal(array, getattr(table, name))
