"""The ``superlattice`` command: a thin layer over the public functions."""
