"""The two backends, their primitives and their jobs."""
