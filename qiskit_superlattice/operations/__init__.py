"""Our own gates. Each has a definition, so other simulators run them too."""
