"""
Fourier transforms and momentum microscopy
==========================================

The discrete Fourier transform maps each lattice momentum onto one site, coherently, so that a
quantum gas microscope sees momenta in a single image. It also works the other way: an atom on
one site spreads over all, with a phase that winds once for each site that it was from the origin.
"""

# %%
from pathlib import Path

import numpy as np
import scipy
from matplotlib import pyplot as plt

import superlattice as sl

figures = Path("figures")
figures.mkdir(exist_ok=True)

program = sl.compile_unitary(sl.targets.dft(16, centered=False))
figure, axes = plt.subplots(
    2, 3, figsize=(11, 4.2), layout="constrained", sharex=True, sharey="col"
)
for (before, after, phases), site in zip(axes, (1, 3), strict=True):
    state = sl.simulate(program, np.eye(16)[site])
    before.bar(range(16), np.eye(16)[site], color="C0")
    before.set(title=f"Before: an atom on site {site}", ylabel="occupation")
    after.bar(range(16), abs(state) ** 2, color="C0")
    after.set(title="After: on all sites alike", ylabel="occupation", ylim=(0, 0.2))
    phases.plot((np.angle(state) / np.pi).round(9) % 2, "o:", color="C1")
    phases.set(title=f"with a phase ramp of {site} × 2π", ylabel="phase / π", ylim=(-0.1, 2.1))
for ax in axes[1]:
    ax.set(xlabel="site", xticks=range(0, 16, 3))
figure.suptitle("The Fourier transform turns a position into a momentum")
figure.savefig(figures / "03_phase_ramp.png")

# %%
# These are the meshes behind the transform, as in the paper's figure. Each brick is one double well
# in one layer. The histogram shows how much light two of the schemes need for the same transform.

figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
for ax, sites in zip(axes.flat, (8, 13, 30), strict=False):
    program = sl.compile_unitary(sl.targets.dft(sites))
    print(program)
    sl.drawing.plot_mesh(program, ax=ax).set_title(f"DFT, N = {sites}")
for scheme in ("z2x2", "robust"):
    program = sl.compile_unitary(sl.targets.dft(30), scheme=scheme)
    sl.drawing.plot_angles(program, label=scheme, ax=axes[1, 1]).set_title("Z angles, N = 30")
figure.suptitle("Meshes of the Fourier transform")
figure.savefig(figures / "03_meshes.png")

# %%
# The fractional transform turns phase space by any angle. A displaced wave packet goes round an
# oscillator's orbit as the order runs from 0 to 4. Site 0 is the origin, so we centre the picture.

positions = np.fft.fftfreq(64, 1 / 64)
packet = np.exp(-np.pi * (positions - 12) ** 2 / 64)
packet /= np.linalg.norm(packet)
programs = [sl.compile_unitary(sl.targets.fractional_dft(64, a)) for a in np.linspace(0, 4, 81)]
densities = [np.fft.fftshift(np.abs(sl.simulate(program, packet)) ** 2) for program in programs]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
image = left.imshow(
    np.transpose(densities), extent=(0, 4, 31.5, -32.5), aspect="auto", cmap="magma"
)
left.set(xlabel="order", ylabel="site", title="Fractional transform")
figure.colorbar(image, label="occupation")

# %%
# In 2D, all rows and then all columns are transformed at once, so L x L sites need only 2L layers.
# A square aperture gives its diffraction pattern.

program = sl.compile_separable(sl.targets.dft(32), sl.targets.dft(32))
print(program)
aperture = np.pad(np.full((4, 4), 0.25), 14)
pattern = np.abs(sl.simulate(program, aperture.ravel()).reshape(32, 32)) ** 2
figure.colorbar(right.imshow(pattern, cmap="magma"), label="occupation")
right.set(xlabel="column", ylabel="row", title="2D transform of a square")
figure.suptitle("Other Fourier transforms")
figure.savefig(figures / "03_fractional_and_2d.png")

# %%
# Fermions in the ground state of a ring fill the lowest momenta. Images in position are noisy, but
# after the transform every image shows the same Fermi sea.

sites, atoms = 30, 11
orbitals = np.linalg.eigh(sl.targets.hopping(sites, periodic=True))[1][:, :atoms]
ground_state = sl.compile_slater(orbitals)
microscope = ground_state.then(sl.compile_unitary(sl.targets.dft(sites)))
print(ground_state, microscope, sep="\n")

figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for ax, program, name in zip(
    axes, (ground_state, microscope), ("position", "momentum"), strict=True
):
    ax.imshow(sl.sample(program, np.arange(sites) < atoms, shots=15, seed=0), cmap="Greys")
    ax.set(xlabel="site", ylabel="shot", yticks=range(0, 15, 2), title=f"Images in {name}")
figure.suptitle("15 shots of a Fermi sea, with atoms in black")
figure.savefig(figures / "03_fermi_sea.png")

# %%
# A real gas is warm. In position, every site is then equally uncertain. In momentum, the states far
# from the Fermi surface are surely full or surely empty, so the transform gathers the entropy on a
# few sites. Removing those sites would cool the gas. A wave with momentum k = +3 lands on -3,
# counted from the centre, which gives the axis its sign.

sites, shots = 48, 2000
gas = sl.thermal_state(sl.targets.hopping(sites, periodic=True), temperature=0.2, atoms=19)
microscope = sl.compile_unitary(sl.targets.dft(sites))
momenta = -2 * (np.arange(sites) - sites // 2) / sites
exact = sl.mean_occupations(microscope, gas)
seen = sl.sample(microscope, gas, shots=shots, seed=0).mean(axis=0)
errors = np.sqrt(seen * (1 - seen) / shots)


def entropy(filling):
    return scipy.stats.bernoulli.entropy(np.clip(filling, 0, 1)) / np.log(2)


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(momenta, exact, label="exact")
left.errorbar(momenta, seen, errors, fmt=".", label=f"{shots} images")
left.set(ylabel="occupation n(k)", title="The Fermi-Dirac distribution")
spread = abs(entropy(seen + errors) - entropy(seen - errors)) / 2
right.plot(momenta, entropy(exact), label="exact")
right.errorbar(momenta, entropy(seen), spread, fmt=".", label=f"{shots} images")
right.axhline(entropy(19 / sites), color="0.5", linestyle="--", label="before the transform")
right.set(ylabel="entropy of the site (bits)", title="Entropy gathers at the Fermi surface")
for ax in (left, right):
    ax.set_xlabel("momentum k (π / lattice spacing)")
figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.suptitle("A Fermi gas at T = 0.2 J, after the Fourier transform")
figure.savefig(figures / "03_thermal_gas.png")
