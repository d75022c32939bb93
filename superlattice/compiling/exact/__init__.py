"""Exact decompositions of unitaries and states into cells."""
