"""The mode circuit: a framework's circuit as loaded sites and matrices on named sites.

Both plugins translate into it, and it decides what is exact, compiles, and differentiates.
"""
