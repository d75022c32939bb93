"""Dense and sparse matrices, their spectra and their exponentials."""
