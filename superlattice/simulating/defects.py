"""How often an assembly comes out free of defects."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from superlattice.arrays import Seed
from superlattice.estimates import Estimate
from superlattice.inputs import as_generator, as_images, as_integer, as_site_mask
from superlattice.native.lattice import require_fit
from superlattice.native.program import Program, as_program
from superlattice.noise.model import NoiseModel, as_noise
from superlattice.simulating.experiment import Experiment
from superlattice.simulating.leakage import first_order_images
from superlattice.simulating.loading import as_loadings


def defect_free_probability(
    program: Program,
    loaded: ArrayLike,
    target: ArrayLike,
    *,
    noise: NoiseModel | None = None,
    statistics: str = "fermions",
    shots: int = 1000,
    approximate: bool = False,
    seed: Seed = None,
) -> Estimate[float]:
    """The chance that every site of ``target`` ends with exactly one atom.

    Loss counts, but the errors of the camera do not, since they leave the atoms where they are.

    Args:
        program: A rearrangement, such as that of `compile_assembly`.
        loaded: The atoms at the start.
        target: The mask of the sites to fill.
        noise: The noise model.
        statistics: As for `sample`.
        shots: The number of runs to simulate.
        approximate: Work to first order in the chance q that an atom is misplaced, which is quick
            for any size and statistics. The number of defects then has a relative error of order q,
            and it warns above q = 0.1. On large lattices, the shots share 50 realisations of the
            noise.
        seed: An integer or a NumPy generator.

    Returns:
        The probability, with its statistical error.

    Raises:
        ValueError: If the masks do not fit the lattice, or exact shots are beyond a limit.

    Example:
        >>> loaded, target = [1, 0, 0, 1], [0, 1, 1, 0]
        >>> program, noise = sl.compile_assembly(loaded, target), sl.NoiseModel(loss_per_layer=0.1)
        >>> round(sl.defect_free_probability(program, loaded, target, noise=noise, seed=0).mean, 1)
        0.8
    """
    experiment = Experiment(
        program,
        as_loadings(np.nan_to_num(as_images(loaded, "loaded")), as_program(program), statistics),
        as_noise(noise),
    )
    wanted, rng = as_site_mask(target, "target"), as_generator(seed)
    require_fit(wanted.shape, program.shape, "target")
    count = as_integer(shots, "shots", minimum=1)
    batches = (
        first_order_images(experiment, count, rng)
        if approximate
        else [experiment.counts(count, rng)]
    )
    perfect = [(batch.sum(axis=1)[:, wanted.ravel()] == 1).all(axis=1) for batch in batches]
    successes = int(np.concatenate(perfect).sum())
    likely = (successes + 1) / (count + 2)  # so that no success, or no failure, still has an error
    variance = likely * (1 - likely) / count
    if len(perfect) > 1:  # shots that share a realisation vary together
        variance = max(variance, float(np.var([p.mean() for p in perfect], ddof=1)) / len(perfect))
    return Estimate(successes / count, math.sqrt(variance))
