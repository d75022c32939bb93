"""Draw the pictures of the README and of the first page, into this folder."""

from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

HERE, ATOM, LIGHT = Path(__file__).parent, "#0072B2", "#E69F00"


def draw_wells(ax: Axes) -> None:
    """The potential for the even and for the odd pairs."""
    x = np.linspace(-0.5, 5.5, 600)
    for parity, name in enumerate(("even wells", "odd wells")):
        floor = 3.3 * (1 - parity)
        barriers = 1.25 - 0.65 * np.cos(np.pi * (x - 0.5 - parity))
        ax.plot(x, floor + barriers * np.sin(np.pi * x) ** 2, color="0.25")
        ax.plot([0, 3, 4], [floor + 0.4] * 3, "o", color=ATOM, markersize=9)
        ax.text(-0.7, floor + 0.8, name, ha="right", va="center")
        for site in range(parity, 5, 2):
            ends = (site + 0.1, floor + 1), (site + 0.9, floor + 1)
            ax.annotate("", *ends, arrowprops={"arrowstyle": "<->", "color": ATOM})
    ax.set(
        title="The superlattice: atoms tunnel in double wells", xlabel="site", yticks=[]
    )
    ax.set(xlim=(-2, 5.6), xticks=range(6), frame_on=False)


def draw_layer(ax: Axes) -> None:
    """The four pulses of a layer on the even wells."""
    ax.hlines(range(6), -0.6, 3.6, color="0.7", zorder=0)
    for time, sizes in ((0, (150, 420, 260)), (2, (380, 200, 90))):
        ax.scatter([time] * 3, [1, 3, 5], sizes, color=LIGHT)
    for time, width in ((1, 0.2), (3, 0.6)):
        ax.bar([time] * 3, 1.5, width, [-0.25, 1.75, 3.75], color=ATOM)
    names = (
        "Z\nsets the\nphase",
        "X(π/2)\nthe same\nfor all",
        "Z\nsets the\nsplitting",
        "X(3π/2)\nthe same\nfor all",
    )
    ax.set_xticks(range(4), names)
    ax.set(
        title="One layer: a beam splitter in each well", ylabel="site", ylim=(5.6, -0.6)
    )
    ax.set_frame_on(False)


def draw_data_flow(ax: plt.Axes) -> None:
    """Each stage as a box, with what it passes on beside its arrow."""
    stages = {
        "plugin": (0, 1, "a plugin's\nlowering"),
        "joining": (1, 1, "circuits/\njoining"),
        "placing": (2, 1, "circuits/\nplacing"),
        "compile": (1, 0, "compile_*\nfunctions"),
        "cells": (2, 0, "compiling/\nexact, routing,\napproximate"),
        "schemes": (3, 0, "compiling/\nschemes"),
        "noise": (4, 0, "noise/\nplayback"),
        "simulating": (5, 0, "simulating"),
        "calibrating": (4, 1, "calibrating"),
    }
    flows = [
        ("plugin", "joining", "operations"),
        ("joining", "placing", "steps"),
        ("placing", "cells", "matrices"),
        ("compile", "cells", "target"),
        ("cells", "schemes", "cells"),
        ("schemes", "noise", "Program"),
        ("noise", "simulating", "real pulses"),
        ("simulating", "calibrating", "images"),
        ("calibrating", "noise", "Calibration"),
    ]
    box = {"boxstyle": "round,pad=0.5", "facecolor": "#DCEBF5", "edgecolor": ATOM}
    texts = {
        key: ax.text(*at, ha="center", va="center", bbox=box)
        for key, at in stages.items()
    }
    ax.set(xlim=(-0.4, 5.4), ylim=(-0.35, 1.3))
    ax.axis("off")
    ax.figure.draw_without_rendering()
    for start, end, label in flows:
        ends = np.array([stages[start][:2], stages[end][:2]])
        patches = {
            "patchA": texts[start].get_bbox_patch(),
            "patchB": texts[end].get_bbox_patch(),
        }
        ax.annotate("", ends[1], ends[0], arrowprops={"arrowstyle": "->", **patches})
        level = ends[0, 1] == ends[1, 1]
        place = ends.mean(axis=0) + ((0.02, 0.06) if level else (0.04, 0))
        ax.text(*place, label, ha="center" if level else "left", style="italic", size=9)


if __name__ == "__main__":
    figure, ax = plt.subplots(figsize=(11.5, 2.6), layout="constrained")
    draw_data_flow(ax)
    figure.savefig(HERE / "data_flow.png", dpi=90)

    figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.3), layout="constrained")
    draw_wells(axes[0])
    draw_layer(axes[1])
    figure.savefig(HERE / "superlattice.png", dpi=100)

    program = sl.compile_unitary(sl.targets.dft(13))
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
    sl.drawing.plot_mesh(program, ax=left).set_title(
        "The mesh of a 13-site Fourier transform"
    )
    sl.drawing.plot_occupations(program, np.arange(13) == 6, ax=right)
    right.set_title("An atom on its way through")
    figure.savefig(HERE / "dft.png", dpi=90)

    loaded, block = (
        np.random.default_rng(2).random((14, 14)) < 0.6,
        np.pad(np.ones((10, 10)), 2),
    )
    ax = sl.drawing.plot_passes(
        sl.compile_assembly(loaded, block), loaded, target=block
    )
    ax.figure.savefig(HERE / "assembly.png", dpi=99)
