"""Derivatives. The devices meet autograd, JAX and Torch themselves, and not through PennyLane.

PennyLane cannot see an evolution's coefficients, takes every value under ``jax.jit`` to be trained,
and mixes up the batches of nested ``vmap``. At our own boundary, a framework says exactly which
parameters it differentiates by, and `allowed` is asked about just those.
"""
