"""The four ways to make a mesh's cells out of pulses."""
