"""Measure the static errors of a real lattice from images, and cancel them in a program."""
