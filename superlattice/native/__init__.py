"""The machine: its lattice, its two instructions, and programs made of them."""
