"""Exact images of identical atoms in given orbitals."""
