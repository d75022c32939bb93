"""Errors of the apparatus: the model, what the atoms feel under it, and measures of that."""
