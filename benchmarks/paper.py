"""The figures of docs/paper.md. They are seeded, and do not depend on the machine."""

import numpy as np
from timing import row, table

import superlattice as sl

SCHEMES = ("z2x2", "robust")
SIZES = (10, 20, 30, 64)


def dft(size, scheme):
    return sl.compile_unitary(sl.targets.dft(size), scheme=scheme)


def permutations(size, scheme, count=50):
    rng = np.random.default_rng(size)
    return [sl.compile_permutation(rng.permutation(size), scheme=scheme) for _ in range(count)]


def coefficient(programs, **noise):
    """1 - F over N σ², at σ = 1e-3."""
    model, samples = sl.NoiseModel(**noise or {"phase_sigma": 1e-3}), 2000 // len(programs)
    sweep = sl.sweep_infidelity(programs, model, samples=samples, seed=0)
    return f"{sweep.mean.mean() / (programs[0].sites * 1e-6):.3g}"


def power_laws():
    table("C = (1 - F) / (N σ²)", "Target", "Scheme", *(f"N = {size}" for size in SIZES))
    for scheme in SCHEMES:
        row("DFT", scheme, *(coefficient([dft(size, scheme)]) for size in SIZES))
    for scheme in SCHEMES:
        row("permutations", scheme, *(coefficient(permutations(size, scheme)) for size in SIZES))

    table("Free fits, N = 20 to 64, σ = 1e-5 to 1e-3", "Target", "C", "k", "b")
    noises = [sl.NoiseModel(phase_sigma=sigma) for sigma in (1e-5, 1e-4, 1e-3)]
    for name, programs in {
        "DFT": [dft(size, "z2x2") for size in SIZES[1:]],
        "permutations": [p for size in SIZES[1:] for p in permutations(size, "z2x2")],
    }.items():
        fit = sl.sweep_infidelity(programs, noises, samples=12_000 // len(programs), seed=0).fit()
        row(name, f"{fit.coefficient:.3g}", f"{fit.size_exponent:.2f}", f"{fit.noise_exponent:.3f}")


def conventions():
    """Where C comes from: to first order it is Σ angle² (N - 1) / (N² (N + 1))."""
    table("Parts of C for z2x2, N = 30", "Target", "Outer", "Inner", "Closing", "Inner, as 2π - a")
    for name, programs in {
        "DFT": [dft(30, "z2x2")],
        "permutations": permutations(30, "z2x2"),
    }.items():
        parts = np.zeros(4)
        for program in programs:
            pulses = 0
            for pulse in program.instructions:
                if isinstance(pulse, sl.GlobalX):
                    pulses += 1
                    continue
                kind = 2 if pulses == program.resources.global_x else pulses % 2
                parts[kind] += (pulse.angles**2).sum()
                parts[3] += ((-pulse.angles % (2 * np.pi)) ** 2).sum() * (kind == 1)
        row(name, *(f"{part:.2f}" for part in parts * 29 / (900 * 31) / len(programs)))


def tunnelling():
    table("Tunnelling, N = 30", "Target", "Scheme", "(1 - F) / (N σₓ²)", "X angle per layer")
    for name in ("DFT", "permutations"):
        for scheme in SCHEMES:
            programs = [dft(30, scheme)] if name == "DFT" else permutations(30, scheme)
            angles = [
                i.angle for p in programs for i in p.instructions if isinstance(i, sl.GlobalX)
            ]
            per_layer = f"{2 * np.mean(angles) / np.pi:.2f} π"
            row(name, scheme, coefficient(programs, tunnelling_sigma=1e-3), per_layer)


def crosstalk():
    table("1 - F of the DFT under crosstalk", "N", "ε", "Assumed ε", *SCHEMES)
    for size, true, assumed in ((10, 1e-3, 0), (20, 1e-3, 0), (30, 1e-2, 0), (30, 1e-2, 9e-3)):
        programs = [sl.compensate_crosstalk(dft(size, scheme), assumed) for scheme in SCHEMES]
        errors = [
            sl.infidelity(program, sl.NoiseModel(crosstalk=true)).mean for program in programs
        ]
        row(size, true, assumed, *(f"{error:.1e}" for error in errors))


def routing():
    table("Random L x L permutations", "L", "Buffer", "Greedy depth", "Compact depth")
    rng = np.random.default_rng(0)
    for side in (8, 16, 32):
        grids = [rng.permutation(side**2).reshape(side, side) for _ in range(300)]
        greedy = [sl.compile_permutation(grid, routing="greedy") for grid in grids]
        buffers = [program.buffer_columns for program in greedy]
        depths = [
            f"{np.mean([program.resources.depth for program in programs]):.1f}"
            for programs in (greedy, map(sl.compile_permutation, grids))
        ]
        row(side, f"{np.mean(buffers):.1f} ± {np.std(buffers):.1f}", *depths)


def assembly():
    table("Mean depth of assembly, 55% loading", "Lattice", "Block", "Checkerboard", "All to all")
    rng = np.random.default_rng(0)
    for shape, margin in (((400,), 110), ((32, 32), 5), ((100, 100), 15)):
        sites, depths = np.prod(shape), []
        block = np.pad(np.ones(np.subtract(shape, 2 * margin), dtype=bool), margin)
        for _ in range(10):
            loaded = rng.permutation(sites).reshape(shape) < 0.55 * sites
            programs = (
                sl.compile_assembly(loaded, block),
                sl.compile_assembly(loaded, np.indices(shape).sum(axis=0) % 2),
                sl.compile_permutation(rng.permutation(sites), shape=shape),
            )
            depths.append([program.resources.depth for program in programs])
        row(" x ".join(map(str, shape)), *(f"{mean:.0f}" for mean in np.mean(depths, axis=0)))


if __name__ == "__main__":
    for part in (power_laws, conventions, tunnelling, crosstalk, routing, assembly):
        part()
