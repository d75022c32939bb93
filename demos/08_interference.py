# %% [markdown]
# # Hong-Ou-Mandel interference and boson sampling
#
# A program acts on every atom alike. Statistics show only in the correlations. Two bosons that meet
# on a balanced beam splitter always leave together, and two fermions never do.

# %%
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import superlattice as sl

figures = Path("figures")
figures.mkdir(exist_ok=True)
STYLES = {"bosons": "-", "distinguishable": "--", "fermions": ":"}

angles = np.linspace(0, np.pi, 41)
splitters = [sl.Program(2, [sl.GlobalX(angle, parity=0)]) for angle in angles]

figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
for statistics, style in STYLES.items():
    apart = [sl.outcome_probability(s, [1, 1], [1, 1], statistics=statistics) for s in splitters]
    print(f"{statistics:<16} leave a balanced splitter apart with probability {apart[20]:.2f}")
    ax.plot(angles / np.pi, apart, style, label=statistics)
ax.set(xlabel="pulse angle / π", ylabel="one atom on each site", ylim=(-0.05, 1.25))
ax.legend(ncols=3, loc="upper center", fontsize="small")
figure.savefig(figures / "08_hong_ou_mandel.png")

# %% [markdown]
# With 12 atoms and a random unitary on 40 sites, each bosonic outcome has the probability of a
# permanent. The mean occupations are the same for all statistics, but the number of atoms in half
# of the lattice fluctuates most for bosons and least for fermions.

# %%
rng = np.random.default_rng(0)
unitary = sl.nearest_unitary(rng.normal(size=(40, 40)) + 1j * rng.normal(size=(40, 40)))
program, loaded = sl.compile_unitary(unitary), np.arange(40) < 12
print(program)

figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
for statistics, style in STYLES.items():
    images = sl.sample(program, loaded, statistics=statistics, shots=5000, seed=rng)
    in_half = images[:, :20].sum(axis=1)
    pairs = sl.density_correlations(program, loaded, statistics=statistics)
    exact = pairs[:20, :20].sum() - sl.mean_occupations(program, loaded)[:20].sum() ** 2
    print(f"{statistics:<16} variance {in_half.var():.2f}, exactly {exact:.2f}")
    ax.plot(np.bincount(in_half, minlength=13) / 5000, f"o{style}", label=statistics)
ax.set(xlabel="atoms on the first 20 sites", ylabel="fraction of shots")
ax.legend()
figure.savefig(figures / "08_bunching.png")

# %% [markdown]
# A quantum gas microscope loses atoms in pairs, so it sees each site's count modulo 2.

# %%
options = {"statistics": "bosons", "shots": 1, "seed": 3}
print("Atoms:", *sl.sample(program, loaded, **options)[0])
print("Image:", *sl.sample(program, loaded, parity=True, **options)[0])
