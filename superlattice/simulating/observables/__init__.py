"""Observables as sums of words, and what they do to few atoms."""
