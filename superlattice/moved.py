"""Pickles name the module of a class or a function, so the earlier names of these still answer."""

import importlib
import sys

_MOVED = {
    "native.calibration": "native.hardware.calibration",
    "native.timetable": "native.hardware.pulse_table",
    "native.timing": "native.hardware.timing",
    "simulating.api": "simulating.results",
}

for _earlier, _present in _MOVED.items():
    sys.modules[f"superlattice.{_earlier}"] = importlib.import_module(f"superlattice.{_present}")
