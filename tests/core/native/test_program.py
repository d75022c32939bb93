import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators, haar, replay, z_angles

shapes = st.lists(st.integers(1, 6), min_size=1, max_size=2)


def random_program(rng, shape):
    instructions = [
        sl.LocalZ(rng.normal(0, 5, shape))
        if rng.random() < 0.4
        else sl.GlobalX(rng.normal(0, 5), rng.integers(2), rng.integers(len(shape)))
        for _ in range(rng.integers(60))
    ]
    return sl.Program(shape, instructions, rng.normal())


@given(generators, shapes)
def test_any_instructions_run_invert_and_join(rng, shape):
    first, second = random_program(rng, shape), random_program(rng, shape)
    assert_close(first.unitary(), replay(first))
    assert_close(replay(first.inverse()), replay(first).conj().T)
    assert_close(replay(first.then(second)), replay(second) @ replay(first))
    assert first.then(second).instructions == first.instructions + second.instructions
    assert sl.Program.from_json(first.to_json()) == first


@pytest.mark.parametrize("sites", [2, 21, 22])
def test_thousands_of_even_splits(sites):
    rng, instructions = np.random.default_rng(0), []
    for layer in range(2501):
        instructions += [sl.LocalZ(rng.normal(size=sites)), sl.GlobalX(np.pi / 2, layer % 2)]
    program = sl.Program(sites, instructions)
    assert_close(program.unitary(), replay(program), 1e-12)


@given(generators, st.integers(2, 60), st.integers(1, 40))
def test_a_state_runs_alike_alone_and_among_others(rng, sites, depth):
    instructions, parities = [], np.cumsum(rng.random(depth) < 0.9) % 2
    for parity in parities:
        instructions += [sl.LocalZ(rng.normal(size=sites)), sl.GlobalX(rng.normal(0, 3), parity)]
    program, site = sl.Program(sites, instructions), rng.integers(sites)
    assert_close(program.unitary(), replay(program), 1e-13)
    assert np.array_equal(sl.simulate(program, np.eye(sites)[site]), program.unitary()[:, site])


def test_the_instructions_have_their_documented_matrices():
    c, s = np.cos(0.2), -1j * np.sin(0.2)
    assert_close(sl.Program(3, [sl.GlobalX(0.4, 1)]).unitary(), [[1, 0, 0], [0, c, s], [0, s, c]])
    assert_close(sl.Program(2, [sl.LocalZ([0, np.pi / 2])]).unitary(), np.diag([1, 1j]))
    vertical = sl.Program((2, 3), [sl.GlobalX(0.4, 0, axis=0)])
    assert_close(vertical.unitary(), np.kron([[c, s], [s, c]], np.eye(3)))


def test_an_inverse_is_as_cheap_and_has_light_of_one_sign():
    program = sl.compile_unitary(haar(6))
    inverse = program.inverse()
    assert inverse.resources == program.resources
    assert ((z_angles(inverse) >= 0) & (z_angles(inverse) < 2 * np.pi)).all()
    assert_close([p.angle for p in inverse.instructions[1::2]], [np.pi / 2, 3 * np.pi / 2] * 6)


def test_resources_are_read_from_the_instructions():
    half, back = sl.GlobalX(np.pi / 2, 0), sl.GlobalX(3 * np.pi / 2, 0)
    program = sl.Program(5, [half, sl.LocalZ([0, 1, 0, 0, 2]), back, sl.GlobalX(1, 1)])
    assert program.resources == sl.Resources(depth=2, global_x=3, local_z=2, z_layers=1, cells=3)
    assert (
        repr(program) == "Program(shape=(5,), depth=2, global_x=3, local_z=2, z_layers=1, cells=3)"
    )
    assert "<th>depth</th>" in program._repr_html_()


@pytest.mark.parametrize(
    "clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_program_cannot_be_changed(clone):
    angles = np.array([1.0, 2.0])
    program = clone(sl.Program(2, [sl.LocalZ(angles)]))
    angles[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        program.global_phase = 1
    with pytest.raises(ValueError, match="read-only"):
        program.instructions[0].angles[0] = 9
    assert {program} == {sl.Program(2, [sl.LocalZ([1, 2])])}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.Program(3, [sl.LocalZ([1, 2])]), r"instructions\[0\].angles has 2"),
        (lambda: sl.Program(3, [sl.GlobalX(1, 0, axis=1)]), "only axis 0"),
        (lambda: sl.Program(3, ["x"]), "must be a superlattice.GlobalX"),
        (lambda: sl.Program(0), "at least 1"),
        (lambda: sl.Program((2, 2, 2)), "rows, columns"),
        (lambda: sl.Program((10**6, 10**6)), "limit"),
        (lambda: sl.Program((100, 100)).unitary(), "limit of 8192"),
        (lambda: sl.Program(2).then(sl.Program(3)), "same shape"),
        (lambda: sl.Program(2).then(np.eye(2)), "Expected a Program"),
        (lambda: sl.GlobalX(np.nan, 0), "finite"),
        (lambda: sl.GlobalX(1, 2), "0 or 1"),
        (lambda: sl.LocalZ([1j]), "real"),
    ],
)
def test_bad_programs(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
