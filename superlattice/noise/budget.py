"""Where a program's error comes from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from superlattice.arrays import MatrixLike, Seed
from superlattice.inputs import as_generator
from superlattice.native.hardware.calibration import Calibration, errors_in
from superlattice.native.program import Program, as_program, intended_program, is_compensated
from superlattice.noise.fidelity import infidelity
from superlattice.noise.model import NOISELESS, NoiseModel, as_noise

_FLUCTUATING = {
    "phase_sigma": "intensity noise",
    "drift_sigma": "drift of the light",
    "stagger_sigma": "even-odd drift",
    "gradient_sigma": "drift of the gradient",
    "fit_uncertainty": "uncertainty of the fit",
    "tunnelling_sigma": "tunnelling noise",
    "loss_per_layer": "loss per layer",
    "lifetime": "lifetime",
}
_STATIC = {
    "tunnelling": "uneven tunnelling",
    "gain": "uneven light",
    "crosstalk": "crosstalk kernel",
    "offsets": "energy offsets",
    "open_offsets": "offsets of open wells",
    "extra_x_time": "ramps of the X pulses",
    "extra_z_time": "ramps of the light",
    "leak": "leak between wells",
    "excitation": "excitation by the ramps",
}


@dataclass(frozen=True)
class ErrorBudget:
    """The infidelity that each source of error causes, largest first. It prints as a table.

    Attributes:
        sources: The names of the sources.
        infidelities: What each causes by itself. Static errors can interfere, and large ones
            saturate, so these add up to ``total`` only roughly.
        total: The infidelity under all of them together.
    """

    sources: tuple[str, ...]
    infidelities: tuple[float, ...]
    total: float

    @property
    def shares(self) -> tuple[float, ...]:
        """Each source's fraction of the sum over all sources."""
        return tuple(value / (sum(self.infidelities) or 1) for value in self.infidelities)

    def __str__(self) -> str:
        rows = zip(self.sources, self.infidelities, self.shares, strict=True)
        lines = [f"{source:<24}{value:>11.2e}{share:>7.0%}" for source, value, share in rows]
        header = f"{'source':<24}{'infidelity':>11}{'share':>7}"
        return "\n".join([header, *lines, f"{'all together':<24}{self.total:>11.2e}"])


def error_budget(
    program: Program,
    noise: NoiseModel,
    *,
    target: MatrixLike | None = None,
    samples: int = 100,
    seed: Seed = None,
) -> ErrorBudget:
    """Split a program's `infidelity` by source.

    A compensated program expects its static errors, so they count as one source: what is left of
    them, but for the leak, which it cannot cancel. Imaging counts as the chance that the image of
    one atom is wrong.

    Args:
        program: The program.
        noise: The noise model.
        target: The unitary that an approximate program stands for, which adds that as a source.
        samples: The number of realisations for each source.
        seed: An integer or a NumPy generator.

    Returns:
        The budget, which `drawing.plot_budget` draws.

    Raises:
        ValueError: If the calibration is for another lattice.

    Example:
        >>> noise = sl.NoiseModel(phase_sigma=1e-4, loss_per_layer=1e-3)
        >>> sl.error_budget(sl.compile_unitary(sl.targets.dft(8)), noise).sources
        ('loss per layer', 'intensity noise')
    """
    model, rng = as_noise(noise), as_generator(seed)

    def error(under: NoiseModel, ideal: MatrixLike | None = None) -> float:
        return infidelity(program, under, target=ideal, samples=samples, seed=rng).mean

    base = NoiseModel(crosstalk=model.crosstalk, calibration=model.calibration)
    if is_compensated(as_program(program)):
        floor, found = error(base), {}
        for name in ("excitation", "leak"):  # nothing cancels these
            if base.calibration is not None and getattr(base.calibration, name):
                base = replace(base, calibration=_changed(base.calibration, **{name: 0.0}))
                before, floor = floor, error(base)
                found[_STATIC[name]] = max(before - floor, 0)
        found["static errors left"] = floor
    else:
        found = {name: error(alone) for name, alone in _static_sources(model)}
        base, floor = NoiseModel(calibration=model.calibration and _even(model.calibration)), 0.0
    for field, name in _FLUCTUATING.items():
        if getattr(model, field) != getattr(NOISELESS, field):
            found[name] = max(error(replace(base, **{field: getattr(model, field)})) - floor, 0)
    if target is not None:
        found["approximation"] = infidelity(intended_program(program), target=target).mean
    seen = (1 - model.imaging_loss) * (1 - model.imaging_false) ** (program.sites - 1)
    if seen < 1:
        found["imaging"] = 1 - seen
    ordered = sorted(found, key=found.__getitem__, reverse=True)
    total = 1 - seen * (1 - error(model, target))
    return ErrorBudget(tuple(ordered), tuple(found[name] for name in ordered), total)


def _changed(lattice: Calibration, **fields: Any) -> Calibration:
    return replace(lattice, **fields)


def _even(lattice: Calibration) -> Calibration:
    """The same timing, without any error."""
    none = dict.fromkeys(
        ("extra_x_time", "extra_z_time", "leak", "excitation", "clock_period", "tilt_resolution"), 0
    )
    centre = np.eye(1, lattice.crosstalk.size, lattice.crosstalk.size // 2)  # in the fit's shape
    maps = dict.fromkeys(_STATIC) | {"crosstalk": centre.reshape(lattice.crosstalk.shape)}
    return _changed(lattice, **maps | none)


def _static_sources(noise: NoiseModel) -> Iterator[tuple[str, NoiseModel]]:
    lattice = noise.calibration
    if noise.crosstalk:
        yield (
            "crosstalk",
            NoiseModel(crosstalk=noise.crosstalk, calibration=lattice and _even(lattice)),
        )
    if lattice is None:
        return
    kept = {_STATIC[name]: [name] for name in errors_in(lattice)}
    if lattice.clock_period or lattice.tilt_resolution:
        kept["rounding of the table"] = ["clock_period", "tilt_resolution"]
    for source, names in kept.items():
        alone = {name: getattr(lattice, name) for name in names}
        if names == ["open_offsets"]:
            alone["open_offsets"] = alone["open_offsets"] - lattice.offsets
        yield source, NoiseModel(calibration=_changed(_even(lattice), **alone))
