"""The operations that a plugin hands over, and their qubit matrices."""
