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
import superlattice as sl
from matplotlib import pyplot as plt

figures = Path("figures")
figures.mkdir(exist_ok=True)

program = sl.compile_unitary(sl.targets.dft(16, centered=False))
figure, (heights, phases) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
for site in (1, 3):
    state = sl.simulate(program, np.eye(16)[site])
    heights.plot(abs(state) ** 2, "o:", label=f"from site {site}")
    phases.plot((np.angle(state) / np.pi).round(9) % 2, "o:")
heights.set(xlabel="site", ylabel="occupation", ylim=(0, 0.2))
phases.set(xlabel="site", ylabel="phase / π")
heights.legend()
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
    sl.drawing.plot_angles(program, label=scheme, ax=axes[1, 1]).set_title(
        "Z angles, N = 30"
    )
figure.suptitle("Meshes of the Fourier transform")
figure.savefig(figures / "03_meshes.png")

# %%
# The fractional transform turns phase space by any angle. A displaced wave packet goes round an
# oscillator's orbit as the order runs from 0 to 4. Site 0 is the origin, so we centre the picture.

positions = np.fft.fftfreq(64, 1 / 64)
packet = np.exp(-np.pi * (positions - 12) ** 2 / 64)
packet /= np.linalg.norm(packet)
programs = [
    sl.compile_unitary(sl.targets.fractional_dft(64, a)) for a in np.linspace(0, 4, 81)
]
densities = [
    np.fft.fftshift(np.abs(sl.simulate(program, packet)) ** 2) for program in programs
]

figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
image = ax.imshow(np.transpose(densities), extent=(0, 4, 31.5, -32.5), aspect="auto")
ax.set(xlabel="order", ylabel="site", title="The fractional transform")
figure.colorbar(image, label="occupation")
figure.savefig(figures / "03_fractional.png")

# %%
# In 2D, all rows and then all columns are transformed at once, so L x L sites need only 2L layers.
# A square aperture gives its diffraction pattern.

program = sl.compile_separable(sl.targets.dft(32), sl.targets.dft(32))
print(program)
aperture = np.pad(np.full((4, 4), 0.25), 14)
pattern = np.abs(sl.simulate(program, aperture.ravel()).reshape(32, 32)) ** 2

figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
figure.colorbar(ax.imshow(pattern), label="occupation")
ax.set(xlabel="column", ylabel="row", title="The 2D transform of a square")
figure.savefig(figures / "03_2d.png")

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
    ax.imshow(
        sl.sample(program, np.arange(sites) < atoms, shots=15, seed=0), cmap="Greys"
    )
    ax.set(
        xlabel="site", ylabel="shot", yticks=range(0, 15, 2), title=f"Images in {name}"
    )
figure.suptitle("15 shots of a Fermi sea, with atoms in black")
figure.savefig(figures / "03_fermi_sea.png")

# %%
# A real gas is warm. In position, every site is then equally uncertain. In momentum, the states far
# from the Fermi surface are surely full or surely empty, so the transform gathers the entropy on a
# few sites. Removing those sites would cool the gas. A wave with momentum k = +3 lands on -3,
# counted from the centre, which gives the axis its sign.

sites, shots = 48, 2000
gas = sl.thermal_state(
    sl.targets.hopping(sites, periodic=True), temperature=0.2, atoms=19
)
microscope = sl.compile_unitary(sl.targets.dft(sites))
momenta = -2 * (np.arange(sites) - sites // 2) / sites
exact = sl.mean_occupations(microscope, gas)
seen = sl.sample(microscope, gas, shots=shots, seed=0).mean(axis=0)
entropy = scipy.stats.bernoulli.entropy(np.clip([exact, seen], 0, 1)) / np.log(2)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
panels = {"occupation": (exact, seen), "entropy of the site (bits)": entropy}
for ax, (name, (line, dots)) in zip(axes, panels.items(), strict=True):
    ax.plot(momenta, line, "-", momenta, dots, ".")
    ax.set(xlabel="momentum k (π / lattice spacing)", ylabel=name)
axes[0].legend(["exact", f"{shots} images"])
figure.suptitle("A Fermi gas at T = 0.2 J: its entropy gathers at the Fermi surface")
figure.savefig(figures / "03_thermal_gas.png")
