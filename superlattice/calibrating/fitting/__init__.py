"""The fit behind `fit_calibration`: its data, its unknowns, its model and its solver."""
