"""Measurements without shots."""

from collections.abc import Sequence

from pennylane import measurements as mp
from pennylane.exceptions import DeviceError
from pennylane.wires import Wires

from pennylane_superlattice.lowering.leaves import SiteOf
from pennylane_superlattice.measuring.observables import observable_of, rotated_basis
from pennylane_superlattice.measuring.processes import AmplitudesMP, OccupationsMP
from superlattice.interface import Apparatus, Experiment, quantities, words

_OF_DENSITY_MATRIX = (mp.PurityMP, mp.VnEntropyMP, mp.MutualInfoMP)


def require_meaning(
    measurements: Sequence[mp.MeasurementProcess], experiment: Experiment, site_of: SiteOf
) -> None:
    """Refuse a measurement that treats the sites of several bosons as qubits."""
    for measurement in () if experiment.are_qubits else measurements:
        coherent = isinstance(measurement, (mp.StateMP, mp.DensityMatrixMP, *_OF_DENSITY_MATRIX))
        observable = {} if measurement.obs is None else observable_of(measurement, site_of)
        if coherent or any(map(words.flips_of, observable)):
            experiment.require_qubits(str(measurement))


def quantity_of(
    measurement: mp.MeasurementProcess, site_of: SiteOf, apparatus: Apparatus
) -> quantities.Quantity:
    """How to find one measurement."""
    sites = [site_of[wire] for wire in measurement.wires]
    if isinstance(measurement, OccupationsMP):
        return quantities.occupations(sites)
    if isinstance(measurement, mp.ExpectationMP):
        return quantities.expectation(observable_of(measurement, site_of))
    if isinstance(measurement, mp.VarianceMP):
        return quantities.variance(observable_of(measurement, site_of))
    if isinstance(measurement, mp.ProbabilityMP):
        return quantities.probabilities(sites, rotated_basis(measurement))
    if isinstance(measurement, mp.DensityMatrixMP):
        return quantities.density_matrix(sites)
    if isinstance(measurement, _OF_DENSITY_MATRIX):
        order = list(range(len(sites)))  # PennyLane takes these wires for indices
        renumbered = measurement.map_wires(dict(zip(measurement.wires, order, strict=True)))
        return quantities.Quantity(
            lambda state: state.density_matrix(sites),
            lambda matrix: renumbered.process_density_matrix(matrix, Wires(order)),
        )
    if not isinstance(measurement, mp.StateMeasurement):
        raise DeviceError(
            f"{measurement} is not supported without shots. Set them with qml.set_shots."
        )
    apparatus.require_ideal(str(measurement))
    if isinstance(measurement, AmplitudesMP):
        return quantities.amplitudes(sites)
    if type(measurement) is mp.StateMP and len(sites) == len(site_of):
        return quantities.state_vector(sites)
    return quantities.Quantity(
        lambda state: measurement.process_state(state.state_vector(), Wires(list(site_of)))
    )
