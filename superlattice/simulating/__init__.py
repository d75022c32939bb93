"""Run programs on atoms, and measure them.

The simulator is single-particle. It carries each occupied orbital through the native pulses, and
everything about several atoms follows from those orbitals.
"""
