"""Run pulses on states, and follow atoms through them."""
