"""Size limits. Each is checked before anything of that size is allocated."""

from superlattice.errors import InputError

MAX_DENSE_SITES = 8192
"""Side of a dense matrix: 1 GiB of complex numbers."""

MAX_SITES = 2**24
"""Sites of a lattice."""

MAX_SITE_LAYERS = MAX_DENSE_SITES**2
"""Depth times sites of a compiled program: 1 GiB of angles."""

MAX_QUDIT_QUBITS = MAX_DENSE_SITES.bit_length() - 1
"""Qubits of a circuit that runs as one atom on 2**n sites."""

MAX_BOSONS = 30
"""Bosons in a permanent or a sample. The cost doubles with each atom."""

MAX_STATE_WIRES = 20
"""Wires of a state vector or a probability table, which has 2**n entries."""

MAX_MATRIX_WIRES = 8
"""Wires of a gate, observable or density matrix that is handled as a 2**n x 2**n matrix."""


def require_dense(sites: int, what: str) -> None:
    """Refuse a ``sites`` x ``sites`` matrix that is beyond the limit."""
    if sites > MAX_DENSE_SITES:
        raise InputError(
            f"{what} would be a dense matrix on {sites} sites, above the limit of "
            f"{MAX_DENSE_SITES}. Larger lattices work through compile_separable, "
            "compile_permutation, compile_state and simulate, which need no such matrix."
        )


def require_program_size(depth: int, sites: int) -> None:
    """Refuse a program whose angles are beyond the limit."""
    if depth * sites > MAX_SITE_LAYERS:
        raise InputError(
            f"The program needs at least {depth} layers on {sites} sites, above the limit of "
            f"{MAX_SITE_LAYERS} for layers times sites. Use fewer sites or a 2D lattice."
        )
