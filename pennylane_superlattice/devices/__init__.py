"""The two devices: they lower a tape, run it, and hand its results to the user's framework."""
