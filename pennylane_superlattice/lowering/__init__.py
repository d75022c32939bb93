"""From PennyLane operations, through a few kinds of leaf, to the core's operations."""
