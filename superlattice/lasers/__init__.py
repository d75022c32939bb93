"""From a species and its lasers to the figures of the machine."""
