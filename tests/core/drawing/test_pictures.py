import numpy as np
import pytest
from matplotlib import pyplot

import superlattice as sl
from superlattice import drawing
from tests.examples import real
from tests.oracles import assert_close, haar

SHUFFLE = np.random.default_rng(0).permutation(20)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("sites", [1, 4, 70])
@pytest.mark.parametrize("plot", ["plot_mesh", "plot_pulses", "plot_angles", "plot_paths"])
def test_pictures_use_and_label_the_given_axes(plot, sites):
    ax = pyplot.subplots()[1]
    assert getattr(drawing, plot)(sl.compile_permutation(range(sites)[::-1]), ax=ax) is ax
    ax.figure.canvas.draw()
    assert ax.get_title()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_the_mesh_shows_the_papers_angles():
    theta, phi = 0.4, 1.1
    c, s, phase = np.cos(theta), np.sin(theta), np.exp(1j * phi)
    ax = drawing.plot_mesh(sl.compile_unitary([[phase * c, -s], [phase * s, c]]))
    transmissions, phases = (bricks.get_array() for bricks in ax.collections[-2:])
    assert_close([transmissions[0], phases[0]], [c**2, phi])


@pytest.mark.parametrize("show", [None, "phase"])
def test_a_large_mesh_shows_every_cell(show):
    (image,) = drawing.plot_mesh(sl.compile_unitary(haar(50)), show=show).images
    assert image.get_array().count() == 50 * 49
    assert image.get_clim() == (0, 2 * np.pi if show else 1)


def test_the_key_tells_the_pulses_apart():
    ax = drawing.plot_pulses(sl.compile_unitary(haar(3), scheme="composite"))
    key = [text.get_text() for text in ax.get_legend().get_texts()]
    assert key == ["X(π/2)", "X(π)", "sites that tunnel"]


def test_the_target_is_outlined():
    target = np.pad([[1]], 1)
    ax = drawing.plot_passes(sl.compile_assembly(target, target), target, target=target)
    corners = np.concatenate([lines.get_segments() for lines in ax.collections[-2:]])
    assert set(corners.ravel()) == {0.5, 1.5}


def test_occupations_start_as_loaded_and_end_as_simulated():
    ax = drawing.plot_occupations(sl.compile_unitary(haar(5)), [0, 2, 0, 1, 0])
    history = ax.images[0].get_array()
    assert_close(history[:, 0], [0, 2, 0, 1, 0])
    assert_close(history[:, -1], np.abs(haar(5)) ** 2 @ [0, 2, 0, 1, 0])


def test_paths_end_at_the_destinations():
    lines = drawing.plot_paths(sl.compile_permutation(SHUFFLE)).collections[0].get_segments()
    assert_close([line[-1, 1] for line in lines], SHUFFLE)


def test_passes_and_their_animation(tmp_path):
    program = sl.compile_permutation(SHUFFLE, shape=(4, 5))
    assert len(drawing.plot_passes(program).collections) == 4
    ax = pyplot.subplots()[1]
    drawing.animate_passes(program, ax=ax).save(tmp_path / "atoms.gif", writer="pillow", dpi=20)
    assert_close(ax.collections[0].get_offsets(), np.c_[SHUFFLE % 5, SHUFFLE // 5])


def test_a_timeline_in_real_time():
    options = {"tunnelling_rate": 100, "max_tilt": 1000, "switching_time": 1e-4}
    table = sl.pulse_table(sl.compile_unitary(haar(4)), **options)
    assert_close(drawing.plot_pulses(table).get_xlim(), (0, 1e3 * table.duration))


@pytest.mark.parametrize(("against", "curves"), [("noise", 2), ("sites", 3)])
def test_a_sweep_has_a_curve_and_a_fit_for_each_other_value(against, curves):
    programs = [sl.compile_unitary(haar(size)) for size in (4, 6)]
    noises = [sl.NoiseModel(phase_sigma=sigma) for sigma in (1e-4, 1e-3, 1e-2)]
    sweep = sl.sweep_infidelity(programs, noises, samples=10, seed=0)
    ax = drawing.plot_sweep(sweep, against=against, fit=sweep.fit())
    ax.figure.canvas.draw()
    assert len(ax.containers) == curves
    assert sum(line.get_linestyle() == "--" for line in ax.lines) == curves


@pytest.mark.parametrize("label", [r"$\broken{$", "_hidden"])
def test_a_label_stays_text(label):
    ax = drawing.plot_angles(sl.compile_unitary(haar(4)), label=label)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [label]


@pytest.mark.parametrize(
    ("plot", "program", "message"),
    [
        (drawing.plot_paths, sl.compile_unitary(haar(3)), "plot_occupations"),
        (drawing.plot_paths, sl.Program((2, 2)), "plot_passes"),
        (drawing.plot_passes, sl.Program(4), "plot_paths"),
        (drawing.plot_mesh, sl.Program((2, 2)), "plot_pulses"),
    ],
)
def test_the_wrong_picture_names_the_right_one(plot, program, message):
    with pytest.raises(ValueError, match=message):
        plot(program)


@pytest.mark.parametrize("pulses", [[], [sl.GlobalX(np.pi, 0)], [sl.LocalZ([1.0])]])
def test_pictures_of_degenerate_programs(pulses):
    chain, plane = sl.Program(1, pulses), sl.Program((1, 1), pulses)
    draw = sl.drawing
    for plot in (draw.plot_mesh, draw.plot_pulses, draw.plot_angles, draw.plot_paths):
        assert plot(chain).get_xlabel()
    assert draw.plot_occupations(chain, [0]).images
    assert draw.plot_passes(plane, [0]).collections
    pyplot.close("all")


@pytest.mark.parametrize("shape", [(1,), (5,), (1, 3), (3, 4)])
def test_a_calibration_is_drawn_with_maps_in_2d(shape):
    lattice = real(shape, np.random.default_rng(0))
    figure = drawing.plot_calibration(lattice).figure
    figure.canvas.draw()
    if len(shape) == 1:
        assert_close(figure.axes[2].lines[0].get_ydata(), lattice.gain)
    else:
        (panel,) = (ax for ax in figure.axes if ax.get_title() == "gain")
        assert_close(panel.images[0].get_array(), lattice.gain)
