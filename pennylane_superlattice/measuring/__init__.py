"""From PennyLane measurements to the core's quantities and shots."""
