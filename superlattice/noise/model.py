"""The noise model."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from superlattice.errors import InputError
from superlattice.inputs import as_real, as_reals
from superlattice.native.hardware.calibration import Calibration, as_calibration
from superlattice.native.hardware.uncertainty import Fluctuations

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
    """Errors on the native pulses. Values without a unit are fractions, not percentages.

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
        stagger_sigma: Hertz by which even sites differ from odd ones, anew in each shot. Like the
            next two, it needs a calibration.
        gradient_sigma: Hertz per site of a gradient that is new in each shot. In 2D it may be a
            pair, (vertical, horizontal).
        fit_uncertainty: Whether each realisation draws its static errors from the calibration's
            ``stderr``.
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
    stagger_sigma: float = 0.0
    gradient_sigma: float | tuple[float, ...] = 0.0
    fit_uncertainty: bool = False

    @classmethod
    def from_fit(cls, fitted: Calibration) -> NoiseModel:
        """A forecast of the real lattice: static errors, drifts, loss and the fit's uncertainty.

        The camera is left out, since images cannot tell its loss from that of the loading.
        """
        if (errors := as_calibration(fitted).stderr) is None:
            raise InputError(
                "from_fit needs the result of fit_calibration, but this calibration has no stderr. "
                "Use NoiseModel(calibration=...)."
            )
        sizes = dataclasses.asdict(errors.fluctuations or Fluctuations())
        rate, gradients = sizes.pop("loss_rate"), sizes.pop("gradient_sigma") or 0.0
        return cls(
            calibration=fitted,
            fit_uncertainty=True,
            lifetime=1 / rate if rate else math.inf,
            gradient_sigma=gradients,
            **sizes,
        )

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
        self._check_drifts()

    def _check_drifts(self) -> None:
        gradients = as_reals(self.gradient_sigma, "gradient_sigma").ravel().tolist()
        stagger = as_real(self.stagger_sigma, "stagger_sigma")
        axes = 1 if self.calibration is None else len(self.calibration.shape)
        if len(gradients) not in (1, axes) or min(stagger, *gradients) < 0:
            raise InputError(
                "stagger_sigma and gradient_sigma must be at least 0 hertz, and the latter one "
                "number, or one for each axis."
            )
        if (stagger or any(gradients)) and self.calibration is None:
            raise InputError("stagger_sigma and gradient_sigma need calibration= for the timing.")
        if self.fit_uncertainty and getattr(self.calibration, "stderr", None) is None:
            raise InputError("fit_uncertainty needs calibration= to be one from fit_calibration.")
        gradient = tuple(gradients) if len(set(gradients)) > 1 else gradients[0]
        vars(self).update(stagger_sigma=stagger, gradient_sigma=gradient)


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
    drifts = noise.drift_sigma or noise.stagger_sigma or noise.gradient_sigma
    return bool(noise.phase_sigma or noise.tunnelling_sigma or drifts or noise.fit_uncertainty)
