"""From steps to cells on the lattice."""
