"""Our own operations, which also run on other devices."""
