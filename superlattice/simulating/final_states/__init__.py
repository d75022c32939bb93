"""The states in which a run can end, each with its closed forms."""
