"""Errors of the apparatus: the model, its measures, sweeps over it, and a remedy for crosstalk."""
