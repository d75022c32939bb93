"""
Hong-Ou-Mandel interference and boson sampling
==============================================

A program acts on every atom alike. Statistics show only in the correlations. Two bosons that meet
on a balanced beam splitter always leave together, and two fermions never do.
"""

# %%
from pathlib import Path

import numpy as np
import scipy
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)
STYLES = {"bosons": "-", "distinguishable": "--", "fermions": ":"}

angles = np.linspace(0, np.pi, 41)
splitters = [sl.Program(2, [sl.GlobalX(angle, parity=0)]) for angle in angles]

figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
for statistics, style in STYLES.items():
    apart = [
        sl.outcome_probability(s, [1, 1], [1, 1], statistics=statistics)
        for s in splitters
    ]
    print(
        f"{statistics:<16} leave a balanced splitter apart with probability {apart[20]:.2f}"
    )
    ax.plot(angles / np.pi, apart, style, label=statistics)
ax.set(xlabel="pulse angle / π", ylabel="chance of leaving apart", ylim=(-0.05, 1.25))
ax.set_title("Two atoms on a beam splitter")
ax.legend(ncols=3, loc="upper center", fontsize="small")
figure.savefig(figures / "08_hong_ou_mandel.png")

# %%
# With 12 atoms and a random unitary on 40 sites, each bosonic outcome has the probability of a
# permanent. The mean occupations are the same for all statistics, but the number of atoms in a part
# of the lattice fluctuates most for bosons and least for fermions.

rng = np.random.default_rng(0)
unitary = scipy.stats.unitary_group.rvs(40, random_state=rng)
program, loaded = sl.compile_unitary(unitary), np.arange(40) < 12
print(program)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
edges = np.arange(0, 41, 4)
for number, (statistics, style) in enumerate(STYLES.items()):
    images = sl.sample(program, loaded, statistics=statistics, shots=2000, seed=rng)
    counts = np.array([images[:, :edge].sum(axis=1) for edge in edges])
    squares = (counts - counts.mean(axis=1, keepdims=True)) ** 2
    errors = squares.std(axis=1) / np.sqrt(2000)
    ax.errorbar(
        edges, squares.mean(axis=1), errors, fmt="o", markersize=4, color=f"C{number}"
    )

    pairs = sl.density_correlations(program, loaded, statistics=statistics)
    means = sl.mean_occupations(program, loaded)
    exact = [pairs[:edge, :edge].sum() - means[:edge].sum() ** 2 for edge in range(41)]
    ax.plot(exact, style, color=f"C{number}", label=statistics)
    print(
        f"{statistics:<16} variance in one half {squares[5].mean():.2f}, exactly {exact[20]:.2f}"
    )
ax.set(xlabel="sites counted, from the left", ylabel="variance of the number of atoms")
ax.set_title("Bunching: exact (lines) and from 2000 images (dots)")
ax.legend()
figure.savefig(figures / "08_bunching.png")

# %%
# A quantum gas microscope loses atoms in pairs, so it sees each site's count modulo 2.

options = {"statistics": "bosons", "shots": 1, "seed": 3}
print("Atoms:", *sl.sample(program, loaded, **options)[0])
print("Image:", *sl.sample(program, loaded, parity=True, **options)[0])
