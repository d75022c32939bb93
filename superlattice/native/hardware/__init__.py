"""A real lattice: its timing, its static errors, and the table that it plays."""
