"""Infidelity over many programs and noise models, and the paper's power law."""

import itertools
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from superlattice.arrays import FloatArray, IntArray, Seed, frozen
from superlattice.errors import InputError
from superlattice.inputs import as_choice, as_generator, as_integer, as_real
from superlattice.native.program import Program, as_program
from superlattice.noise.fidelity import Infidelity, infidelity
from superlattice.noise.model import NoiseModel, as_noise
from superlattice.progress import with_progress

NOISE_PARAMETERS = tuple(NoiseModel.__dataclass_fields__)


@dataclass(frozen=True)
class PowerLaw:
    """The paper's ``1 - F = C N**k σ**b``, as C, k and b in this order."""

    coefficient: float
    size_exponent: float
    noise_exponent: float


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
        values = np.log(self.mean).ravel()
        exponents = {"size_exponent": size_exponent, "noise_exponent": noise_exponent}
        found, columns = {}, {"coefficient": np.ones(len(values))}
        for (name, held), variable in zip(exponents.items(), (sizes, strengths), strict=True):
            if held is not None:
                found[name] = as_real(held, name)
                values = values - found[name] * np.log(variable).ravel()
            elif np.ptp(variable) > 0:
                columns[name] = np.log(variable).ravel()
            else:
                raise InputError(
                    f"The sweep has one value, {variable.flat[0]}, from which to find {name}. "
                    f"Sweep several, or hold it with fit({name}=...)."
                )
        solution = np.linalg.lstsq(np.column_stack(list(columns.values())), values)[0]
        solution[0] = np.exp(solution[0])
        return PowerLaw(**found, **dict(zip(columns, solution.tolist(), strict=True)))


def sweep_infidelity(
    programs: Program | Iterable[Program],
    noises: NoiseModel | Iterable[NoiseModel],
    *,
    samples: int = 100,
    seed: Seed = None,
    executor: Executor | None = None,
) -> Sweep:
    """`infidelity` of every program under every noise model.

    Each point gets its own seed in advance, so the result does not depend on the executor or on
    its number of workers. If a point fails, its error is raised.

    Args:
        programs: One program or several.
        noises: One noise model or several.
        samples: Realisations of the noise for each point.
        seed: An integer or a NumPy generator.
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
    """
    rows = [as_program(p) for p in (programs if isinstance(programs, Iterable) else [programs])]
    columns = tuple(map(as_noise, noises if isinstance(noises, Iterable) else [noises]))
    if not rows or not columns:
        raise InputError("A sweep needs at least one program and one noise model.")
    samples = as_integer(samples, "samples", minimum=1)
    seeds = iter(as_generator(seed).integers(2**63, size=len(rows) * len(columns)).tolist())
    points = [(*pair, samples, next(seeds)) for pair in itertools.product(rows, columns)]

    futures = [executor.submit(_measure, *point) for point in points] if executor else []
    pending = (f.result() for f in futures) if executor else itertools.starmap(_measure, points)
    try:
        results = list(with_progress(pending, len(points), "sweep"))
    finally:
        for future in futures:
            future.cancel()
    return Sweep(
        sites=frozen(np.array([program.sites for program in rows])),
        noises=columns,
        mean=frozen(np.reshape([result.mean for result in results], (len(rows), -1))),
        stderr=frozen(np.reshape([result.stderr for result in results], (len(rows), -1))),
    )


def _measure(program: Program, noise: NoiseModel, samples: int, seed: int) -> Infidelity:
    return infidelity(program, noise, samples=samples, seed=seed)
