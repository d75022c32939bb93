"""The target, stages and pass by which Qiskit's transpiler reaches our compiler."""
