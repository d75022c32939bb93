"""What a Hamiltonian needs before it is compiled: a place for its modes, or its time ordering."""
