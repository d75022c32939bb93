"""The noise model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from superlattice.arrays import FloatArray
from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.lattice import with_crosstalk
from superlattice.native.pulses import Pulses

_LARGEST = {"phase_sigma": 10, "crosstalk": 1, "tunnelling_sigma": 10, "loss_per_layer": 1}


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Errors on the native pulses. All values are fractions, not percentages.

    Attributes:
        phase_sigma: Each Z angle is multiplied by 1 + δ, with δ Gaussian of this standard
            deviation and drawn anew for each site and pulse.
        crosstalk: Each site also gets this fraction of its nearest neighbours' applied angles.
        tunnelling_sigma: Each X angle is multiplied by 1 + δ, with one δ for the whole pulse.
        loss_per_layer: The chance that an atom is lost in one layer, wherever it is.
    """

    phase_sigma: float = 0.0
    crosstalk: float = 0.0
    tunnelling_sigma: float = 0.0
    loss_per_layer: float = 0.0

    def __post_init__(self) -> None:
        for name, largest in _LARGEST.items():
            value = as_real(getattr(self, name), name)
            if not 0 <= value <= largest:
                raise InputError(f"{name} must be between 0 and {largest}, not {value}.")
            object.__setattr__(self, name, value)


NOISELESS = NoiseModel()


def as_noise(value: Any) -> NoiseModel:
    """Check a ``noise`` argument. None is no noise."""
    if value is not None and not isinstance(value, NoiseModel):
        raise TypeError(
            f"noise must be a NoiseModel, such as NoiseModel(phase_sigma=1e-3), not {value!r:.60}."
        )
    return value or NOISELESS


def is_random(noise: NoiseModel) -> bool:
    """Whether the pulses differ from one run to the next."""
    return bool(noise.phase_sigma or noise.tunnelling_sigma)


def survival(noise: NoiseModel, pulses: Pulses) -> float:
    """The chance that an atom is still there at the end."""
    return (1 - noise.loss_per_layer) ** pulses.depth


def draw_angles(
    noise: NoiseModel, pulses: Pulses, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The X and Z angles of ``count`` realisations, along a new first axis."""
    pulses = pulses.played()
    x_angles = np.repeat(pulses.x_angles[None], count, axis=0)
    if noise.tunnelling_sigma:
        x_angles *= rng.normal(1, noise.tunnelling_sigma, x_angles.shape)
    z_angles = np.repeat(pulses.z_angles[None], count, axis=0)
    if noise.phase_sigma:
        lit = np.flatnonzero(pulses.z_angles)
        factors = rng.normal(1, noise.phase_sigma, (count, len(lit)))
        z_angles.reshape(count, -1)[:, lit] = pulses.z_angles.ravel()[lit] * factors
    if noise.crosstalk:
        z_angles = with_crosstalk(z_angles, noise.crosstalk, pulses.shape)
    return x_angles, z_angles


def realise(noise: NoiseModel, pulses: Pulses, rng: np.random.Generator) -> Pulses:
    """The pulses that the atoms feel in one run."""
    if not (is_random(noise) or noise.crosstalk):
        return pulses
    x_angles, z_angles = draw_angles(noise, pulses, 1, rng)
    return Pulses(pulses.shape, pulses.kinds, x_angles[0], z_angles[0])


def batch_sizes(pulses: Pulses, columns: int, count: int) -> list[int]:
    """Split realisations into batches of a few megabytes, however many threads there are."""
    size = max(1, 2**18 // (pulses.z_angles.size + 2 * pulses.sites * columns + 1))
    return [min(size, count - start) for start in range(0, count, size)]
