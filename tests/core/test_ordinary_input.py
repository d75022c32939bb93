"""What people pass, and programs with next to nothing in them."""

import dataclasses
import warnings

import networkx
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import STATISTICS, assert_close, generators, haar, replay

STRENGTHS = st.sampled_from([0, 0.05])
NOISES = st.builds(
    sl.NoiseModel,
    phase_sigma=STRENGTHS,
    crosstalk=STRENGTHS,
    tunnelling_sigma=STRENGTHS,
    loss_per_layer=STRENGTHS,
)


@pytest.mark.parametrize("kinds", ["", "X", "Z", "XX", "ZZ"])
@given(generators, st.sampled_from([(1,), (2,), (3,), (1, 1), (2, 1), (2, 2)]), NOISES, st.data())
def test_degenerate_programs_under_any_noise(kinds, rng, shape, noise, data):
    sites = int(np.prod(shape))
    pulses = [
        sl.GlobalX(rng.normal(), rng.integers(2), rng.integers(len(shape)))
        if kind == "X"
        else sl.LocalZ(rng.normal(size=sites) * rng.integers(2))
        for kind in kinds
    ]
    program, loaded = sl.Program(shape, pulses), np.arange(sites) < data.draw(st.integers(0, 2))
    kept = (1 - noise.loss_per_layer) ** program.resources.depth
    options = {"statistics": data.draw(st.sampled_from(STATISTICS)), "noise": noise, "seed": 0}

    assert_close(
        sl.mean_occupations(program, loaded, samples=2, **options).sum(), kept * loaded.sum()
    )
    assert_close(
        sl.one_body_density_matrix(program, loaded, samples=2, **options).trace(),
        kept * loaded.sum(),
    )
    assert np.isfinite(sl.density_correlations(program, loaded, samples=2, **options)).all()
    assert (sl.sample(program, loaded, shots=3, **options).sum(axis=1) <= loaded.sum()).all()
    assert_close(
        np.linalg.norm(sl.simulate(program, np.eye(sites), noise=noise)) ** 2, kept * sites
    )
    assert 0 <= sl.outcome_probability(program, loaded, loaded) <= 1 + 1e-12
    assert 1 - kept - 1e-12 <= sl.sweep_infidelity(program, noise, samples=2).mean[0, 0] <= 1
    assert sl.infidelity(program, noise, states=np.eye(sites)[0], samples=2).mean <= 1
    if "X" not in kinds:
        assert_close(sl.arrival_probabilities(program, noise, samples=2), np.ones(sites))
    assert_close(replay(program.inverse().then(program)), np.eye(sites))
    assert sl.Program.from_json(program.to_json()) == program
    assert_close(replay(sl.compensate_crosstalk(program, 0.1), crosstalk=0.1), replay(program))
    table = sl.pulse_table(program, tunnelling_rate=1e3, max_tilt=5e3, switching_time=1e-5)
    assert table.to_csv().count("\n") <= len(kinds) + 1


@pytest.mark.parametrize("pulses", [[], [sl.GlobalX(np.pi, 0)], [sl.LocalZ([1.0])]])
def test_pictures_of_degenerate_programs(pulses):
    chain, plane = sl.Program(1, pulses), sl.Program((1, 1), pulses)
    draw = sl.drawing
    for plot in (draw.plot_mesh, draw.plot_pulses, draw.plot_angles, draw.plot_paths):
        assert plot(chain).get_xlabel()
    assert draw.plot_occupations(chain, [0]).images
    assert draw.plot_passes(plane, [0]).collections
    pyplot.close("all")


@pytest.mark.parametrize(
    ("pulse", "played", "noise"),
    [
        (sl.GlobalX(-0.1, 0), sl.GlobalX(4 * np.pi - 0.1, 0), sl.NoiseModel(tunnelling_sigma=0.01)),
        (sl.LocalZ([-0.1, 0]), sl.LocalZ([2 * np.pi - 0.1, 0]), sl.NoiseModel(phase_sigma=0.01)),
        (sl.LocalZ([-0.1, 0]), sl.LocalZ([2 * np.pi - 0.1, 0]), sl.NoiseModel(crosstalk=0.01)),
    ],
)
def test_noise_acts_on_the_pulse_that_is_played(pulse, played, noise):
    found, felt = (sl.infidelity(sl.Program(2, [p]), noise, seed=0).mean for p in (pulse, played))
    assert found == pytest.approx(felt)
    assert found > 1e-4


def test_an_array_must_have_the_shape_of_the_lattice():
    wrong, lattice = np.arange(6).reshape(3, 2), sl.Program((2, 3))
    circuit = qs.to_circuit(lattice)
    circuit.append(qs.LocalZ(wrong), range(6))
    for call in (
        lambda: sl.Program((2, 3), [sl.LocalZ(wrong)]),
        lambda: sl.sample(lattice, wrong % 2),
        lambda: sl.compile_permutation(wrong, shape=(2, 3)),
        lambda: qs.to_program(circuit),
    ):
        with pytest.raises(Exception, match=r"shape.*transposed"):
            call()
    with pytest.raises(ValueError, match="shape"):
        sl.Program(6, [sl.LocalZ(wrong)])


@pytest.mark.parametrize("shape", [(1, 4), (4, 1), (4, 1, 1)])
def test_vectors_as_matlab_keeps_them(shape):
    program, loaded = sl.compile_unitary(haar(4)), np.array([0, 1, 0, 0])
    vector = loaded.reshape(shape)
    assert_close(sl.mean_occupations(program, vector), abs(haar(4)[:, 1]) ** 2)
    assert_close(sl.simulate(program, vector), haar(4)[:, 1].reshape(shape))
    assert sl.Program(4, [sl.LocalZ(vector)]) == sl.Program(4, [sl.LocalZ(loaded)])
    assert sl.compile_assembly(vector, [1, 0, 0, 0]).destinations()[1] == 0
    order = np.array([1, 2, 3, 0]).reshape(shape)
    assert sl.compile_permutation(order, shape=(2, 2)).shape == (2, 2)
    assert sl.compile_permutation(order).shape == (shape if len(shape) == 2 else (4,))


def test_images_with_a_colour_axis_and_numbers_as_floats():
    loaded, target = np.eye(3)[..., None], np.array([[1, 1, 1], [0, 0, 0], [0, 0, 0]])
    images = sl.sample(sl.compile_assembly(loaded, target), loaded, shots=1e3)
    assert_close(images, np.tile(target.ravel(), (1000, 1)))
    with pytest.raises(ValueError, match="integer"):
        sl.sample(sl.Program(1), [1], shots=1.5)
    with pytest.raises(ValueError, match="subtract 1"):
        sl.compile_permutation([2, 3, 1])


@pytest.mark.parametrize("size", [5, 8])
def test_the_centred_fractional_transform(size):
    assert_close(sl.targets.fractional_dft(size, 1, centered=True), sl.targets.dft(size))


def test_a_graph_as_a_hamiltonian():
    graph = networkx.Graph([(2, 0, {"weight": 3.0}), (0, 1)])
    adjacency = np.array([[0, 1, 3], [1, 0, 0], [3, 0, 0]])
    assert_close(sl.targets.evolution(graph, 0.4), scipy.linalg.expm(-0.4j * adjacency))


def test_nearest_unitary_warns_when_it_moves_a_matrix_far():
    with warnings.catch_warnings(action="error"):
        sl.nearest_unitary(haar(50).round(2))
    with pytest.warns(UserWarning, match="imaginary part"):
        sl.nearest_unitary(haar(6).real)


def sweep_with(floor, **options):
    programs = [sl.compile_unitary(sl.targets.dft(size)) for size in (8, 12, 16)]
    noises = [sl.NoiseModel(phase_sigma=s, loss_per_layer=floor) for s in (1e-4, 1e-3, 1e-2)]
    return sl.sweep_infidelity(programs, noises, seed=0, **options)


def test_a_fit_has_errors_marks_what_it_held_and_warns_of_a_floor():
    with warnings.catch_warnings(action="error"):
        law = sweep_with(0).fit(size_exponent=1)
    assert 0 < abs(law.noise_exponent - 2) < 4 * law.stderr[2] < 0.1
    assert (law.held, law.stderr[1], len(dataclasses.astuple(law))) == (("size_exponent",), 0, 3)
    legend = sl.drawing.plot_sweep(sweep_with(0), fit=law).get_legend()
    assert any("k = 1 (held)" in text.get_text() for text in legend.get_texts())
    for floor in (1e-5, 1e-2):
        with pytest.warns(UserWarning, match="floor"):
            sweep_with(floor).fit()


def test_shorthands_for_fits_executors_and_axes():
    sweep, (_, axes) = sweep_with(0, executor=2), pyplot.subplots(2)
    assert np.array_equal(sweep.mean, sweep_with(0).mean)
    assert sl.drawing.plot_sweep(sweep, fit=True, ax=axes[:1]) is axes[0]
    with pytest.raises(TypeError, match=r"axes\[0\]"):
        sl.drawing.plot_sweep(sweep, ax=axes)
    with pytest.raises(ValueError, match=r"concurrent\.futures"):
        sweep_with(0, executor="dask")
    pyplot.close("all")
