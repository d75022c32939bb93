"""Permutations as networks of swaps."""
