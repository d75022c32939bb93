"""
Rearranging atoms
=================

A cell can swap its two sites or leave them, so a mesh sorts all atoms at once. In 1D, any
permutation of N sites takes at most N layers.
"""

# %%
from pathlib import Path

import numpy as np
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)
rng = np.random.default_rng(2)

program = sl.compile_permutation(rng.permutation(12))
print("1D      ", program)
sl.drawing.plot_paths(program).figure.savefig(figures / "05_paths.png")

# %%
# In 2D, atoms move along the rows, the columns and the rows again. The paper lets each atom take
# the first free column, which needs buffer columns. Choosing the columns by matching needs none.

destinations = rng.permutation(64).reshape(8, 8)
figure, axes = plt.subplots(2, figsize=(10, 6), layout="constrained")
for ax, routing in zip(axes, ("greedy", "compact"), strict=True):
    program = sl.compile_permutation(destinations, routing=routing)
    print(f"{routing:<8}", program)
    ax.set_title(f"{routing.capitalize()} routing of a random permutation", pad=32)
    sl.drawing.plot_passes(program, ax=ax)
figure.savefig(figures / "05_passes.png")

# %%
# The buffer that the paper's scheme needs is far below its worst case of L - 1 columns.

sides = np.array([4, 8, 12, 16, 24, 32])
buffers = np.zeros((len(sides), 100))
for index, side in enumerate(sides):
    for trial in range(100):
        grid = rng.permutation(side**2).reshape(side, side)
        buffers[index, trial] = sl.compile_permutation(
            grid, routing="greedy"
        ).buffer_columns
print(
    "Mean buffer:",
    dict(zip(sides.tolist(), buffers.mean(axis=1).tolist(), strict=True)),
)

figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
ax.errorbar(
    sides,
    buffers.mean(axis=1),
    buffers.std(axis=1),
    fmt="o-",
    capsize=3,
    label="mean and spread",
)
ax.plot(sides, sides - 1, "--", label="worst case")
ax.set(xlabel="side L", ylabel="buffer columns", title="The buffer of greedy routing")
ax.legend()
figure.savefig(figures / "05_buffer.png")

# %%
# To assemble a defect-free array from a random loading, it does not matter which atom goes where.
# That freedom makes the program much shallower.

loaded = rng.random((14, 14)) < 0.6
block = np.pad(np.ones((10, 10), dtype=bool), 2)
program = sl.compile_assembly(loaded, block)
print("Assembly", program)
print(
    "All to all: depth",
    sl.compile_permutation(rng.permutation(196), shape=(14, 14)).resources.depth,
)

image = sl.sample(program, loaded, shots=1).reshape(14, 14)
print("Filled target sites:", image[block].sum(), "of", block.sum())
sl.drawing.plot_passes(program, loaded, target=block).figure.savefig(
    figures / "05_assembly.png"
)
sl.drawing.animate_passes(program, loaded, target=block).save(
    figures / "05_assembly.gif", writer="pillow", dpi=70
)
plt.close()
