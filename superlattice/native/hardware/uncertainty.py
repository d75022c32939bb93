"""What a fit knows beside the static errors themselves."""

from __future__ import annotations

from dataclasses import dataclass

from superlattice.arrays import FloatArray


@dataclass(frozen=True)
class Fluctuations:
    """The errors that were seen to vary, as `NoiseModel` names them. The others are 0.

    Attributes:
        loss_rate: One over the lifetime, per second.
    """

    drift_sigma: float = 0.0
    stagger_sigma: float = 0.0
    gradient_sigma: tuple[float, ...] = ()
    phase_sigma: float = 0.0
    tunnelling_sigma: float = 0.0
    loss_per_layer: float = 0.0
    loss_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The standard errors of a fitted `Calibration`, each in the shape of its map.

    Attributes:
        misfit: χ² per degree of freedom, which is near 1 if the images follow the model.
        fluctuations: The drifts, noise and loss that the images show.
        draws: Errors that the fit may have made, with their correlations, one in each row.
            `NoiseModel.from_fit` averages over them.
    """

    tunnelling: FloatArray | tuple[FloatArray, FloatArray]
    gain: FloatArray
    crosstalk: FloatArray
    offsets: FloatArray
    misfit: float
    open_offsets: FloatArray | None = None
    extra_x_time: float = 0.0
    extra_z_time: float = 0.0
    leak: float = 0.0
    fluctuations: Fluctuations | None = None
    draws: FloatArray | None = None
