"""The noise model."""

from __future__ import annotations

import math
from dataclasses import dataclass

from superlattice.errors import InputError
from superlattice.inputs import as_real
from superlattice.native.hardware.calibration import Calibration, as_calibration

PULSE_ERRORS = {
    "phase_sigma": 10,
    "crosstalk": 1,
    "tunnelling_sigma": 10,
    "loss_per_layer": 1,
    "drift_sigma": 10,
}
"""The fractions that act on the pulses, each with its largest value."""


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Errors on the native pulses. All values but the lifetime are fractions, not percentages.

    Attributes:
        phase_sigma: Each Z angle is multiplied by 1 + δ, with δ Gaussian of this standard
            deviation and drawn anew for each site and pulse.
        crosstalk: Each site also gets this fraction of its nearest neighbours' applied angles.
        tunnelling_sigma: Each X angle is multiplied by 1 + δ, with one δ for the whole pulse.
        loss_per_layer: The chance that an atom is lost in one layer, wherever it is.
        drift_sigma: All light is multiplied by 1 + δ, with one δ for the whole shot.
        calibration: The static errors. Atoms feel what the `pulse_table` does on this lattice.
        lifetime: The seconds after which an atom is still there with probability 1/e. It needs a
            calibration, for the duration of the program.
        imaging_loss: The chance that an atom is missing from an image.
        imaging_false: The chance that an empty site shows an atom in an image.

    Raises:
        ValueError: If a value is out of range.

    Example:
        >>> noise = sl.NoiseModel(loss_per_layer=0.1)
        >>> sl.mean_occupations(sl.compile_permutation([1, 0]), [1, 0], noise=noise).round(6)
        array([0. , 0.9])
    """

    phase_sigma: float = 0.0
    crosstalk: float = 0.0
    tunnelling_sigma: float = 0.0
    loss_per_layer: float = 0.0
    drift_sigma: float = 0.0
    calibration: Calibration | None = None
    lifetime: float = math.inf
    imaging_loss: float = 0.0
    imaging_false: float = 0.0

    def __post_init__(self) -> None:
        for name, largest in (PULSE_ERRORS | {"imaging_loss": 1, "imaging_false": 1}).items():
            value = as_real(getattr(self, name), name)
            if not 0 <= value <= largest:
                raise InputError(f"{name} must be between 0 and {largest}, not {value}.")
            object.__setattr__(self, name, value)
        if self.calibration is not None:
            as_calibration(self.calibration)
        if self.lifetime != math.inf:
            object.__setattr__(self, "lifetime", as_real(self.lifetime, "lifetime"))
            if self.lifetime <= 0 or self.calibration is None:
                raise InputError(
                    "lifetime must be a positive number of seconds, and needs calibration= for the "
                    "timing. Without one, use loss_per_layer."
                )


NOISELESS = NoiseModel()


def as_noise(value: object) -> NoiseModel:
    """Check a ``noise`` argument. None is no noise."""
    if value is not None and not isinstance(value, NoiseModel):
        raise TypeError(
            f"noise must be a NoiseModel, such as NoiseModel(phase_sigma=1e-3), not {value!r:.60}."
        )
    return value or NOISELESS


def is_random(noise: NoiseModel) -> bool:
    """Whether the pulses differ from one run to the next."""
    return bool(noise.phase_sigma or noise.tunnelling_sigma or noise.drift_sigma)
