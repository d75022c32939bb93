"""From a Qiskit circuit to the core's operations and its final measurements."""
