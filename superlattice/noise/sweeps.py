"""Infidelity over many programs and noise models, and the paper's power law."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from superlattice.acceleration.threads import map_in_threads
from superlattice.arrays import FloatArray, IntArray, Seed, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_generator, as_integer
from superlattice.native.kernels.propagation import propagation_work
from superlattice.native.program import Program, as_program, pulses_of
from superlattice.noise.fidelity import Infidelity, infidelity
from superlattice.noise.model import NOISELESS, PULSE_ERRORS, NoiseModel, as_noise
from superlattice.noise.power_law import PowerLaw, fit_power_law
from superlattice.progress import with_progress

NOISE_PARAMETERS = tuple(PULSE_ERRORS)


@dataclass(frozen=True, eq=False)
class Sweep:
    """Infidelities with one row per program and one column per noise model.

    Attributes:
        sites: The number of sites of each program.
        noises: The noise models.
        mean: `Infidelity.mean` of each pair.
        stderr: `Infidelity.stderr` of each pair.
    """

    sites: IntArray
    noises: tuple[NoiseModel, ...]
    mean: FloatArray
    stderr: FloatArray

    def strengths(self, parameter: str = "phase_sigma") -> FloatArray:
        """One parameter of each noise model."""
        as_choice(parameter, "noise parameter", NOISE_PARAMETERS)
        return np.array([getattr(noise, parameter) for noise in self.noises])

    def fit(
        self,
        parameter: str = "phase_sigma",
        *,
        size_exponent: float | None = None,
        noise_exponent: float | None = None,
    ) -> PowerLaw:
        """Fit the power law by least squares in the logarithms. It holds while 1 - F is small.

        It warns if the points do not follow such a law, as when other noise sets a floor.

        Args:
            parameter: The noise parameter that plays the part of σ.
            size_exponent: A value at which to hold k. The paper holds it at 1.
            noise_exponent: A value at which to hold b.
        """
        sizes, strengths = np.meshgrid(self.sites, self.strengths(parameter), indexing="ij")
        if min(strengths.min(), self.mean.min()) <= 0:
            raise InputError(
                f"A power law needs {parameter} and the infidelity to be above 0 at every point. "
                "Leave noiseless points out, or name the parameter that the sweep varies."
            )
        held = {"size_exponent": size_exponent, "noise_exponent": noise_exponent}
        law, misfit = fit_power_law(sizes.astype(float), strengths, self.mean, self.stderr, held)
        without: dict[str, Any] = {parameter: 0}
        floored = any(replace(noise, **without) != NOISELESS for noise in self.noises)
        too_flat = law.noise_exponent < (0.9 if parameter == "loss_per_layer" else 1.8)
        if misfit > 1.25 or (floored and too_flat):
            warnings.warn(
                f"The power law is a poor fit: it misses a point by a factor of {misfit:.3g} "
                f"beyond its error, with b = {law.noise_exponent:.2f}. Other noise may set a "
                "floor, or 1 - F may be near 1. Sweep one source at a time, and keep it weak.",
                stacklevel=2,
            )
        return law


def sweep_infidelity(
    programs: Program | Iterable[Program],
    noises: NoiseModel | Iterable[NoiseModel],
    *,
    samples: int = 100,
    seed: Seed = None,
    executor: Executor | int | None = None,
) -> Sweep:
    """`infidelity` of every program under every noise model.

    Each point gets its own seed in advance, so the result does not depend on the executor or on
    its number of workers. If a point fails, its error is raised.

    Args:
        programs: One program or several.
        noises: One noise model or several.
        samples: Realisations of the noise for each point.
        seed: An integer or a NumPy generator.
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``,
            or a number of threads.

    Returns:
        A row for each program, and a column for each noise model.

    Raises:
        ValueError: If there is no program or no noise model.

    Example:
        >>> noises = [sl.NoiseModel(phase_sigma=sigma) for sigma in (1e-4, 1e-3)]
        >>> sl.sweep_infidelity(sl.compile_unitary(sl.targets.dft(8)), noises).mean.shape
        (1, 2)
    """
    rows = [as_program(p) for p in (programs if isinstance(programs, Iterable) else [programs])]
    columns = tuple(map(as_noise, noises if isinstance(noises, Iterable) else [noises]))
    if not rows or not columns:
        raise InputError("A sweep needs at least one program and one noise model.")
    samples = as_integer(samples, "samples", minimum=1)
    seeds = iter(as_generator(seed).integers(2**63, size=len(rows) * len(columns)).tolist())
    points = [(*pair, samples, next(seeds)) for pair in itertools.product(rows, columns)]

    if executor is None:
        results = [_measure(*point) for point in with_progress(points, "sweep")]
    elif isinstance(executor, Executor) or hasattr(executor, "submit"):
        futures = [executor.submit(_measure, *point) for point in points]
        try:
            results = [future.result() for future in with_progress(futures, "sweep")]
        finally:
            for future in futures:
                future.cancel()
    else:
        name = "executor, unless it is a concurrent.futures.Executor,"
        work = samples * len(columns) * sum(propagation_work(pulses_of(p), p.sites) for p in rows)
        threads = as_integer(executor, name, minimum=1)
        results = map_in_threads(
            lambda point: _measure(*point), points, "sweep", work, threads=threads
        )
    return Sweep(
        sites=frozen(np.array([program.sites for program in rows])),
        noises=columns,
        mean=frozen(np.reshape([result.mean for result in results], (len(rows), -1))),
        stderr=frozen(np.reshape([result.stderr for result in results], (len(rows), -1))),
    )


def _measure(program: Program, noise: NoiseModel, samples: int, seed: int) -> Infidelity:
    return infidelity(program, noise, samples=samples, seed=seed)
