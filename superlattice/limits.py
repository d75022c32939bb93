"""Size limits. Each is checked before anything of that size is allocated."""

from superlattice.errors import InputError

MAX_DENSE_SITES = 8192
"""Side of a dense matrix: 1 GiB of complex numbers."""

MAX_SITES = 2**24
"""Sites of a lattice."""

MAX_SITE_LAYERS = MAX_DENSE_SITES**2
"""Depth times sites of a compiled program: 1 GiB of angles."""

MAX_ORBITAL_ENTRIES = 2**25
"""Sites times atoms of a state on a lattice beyond the dense limit: 512 MiB, and a few copies."""

MAX_IMAGE_ENTRIES = 2**30
"""Shots times sites of a sample: 8 GiB."""

MAX_TEXT_BYTES = 2**28
"""Of a text file of numbers. While it is read, it takes some twenty times that."""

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
            f"{MAX_DENSE_SITES}. Larger lattices work through compile_evolution, "
            "compile_separable, compile_permutation, compile_state and simulate, which need no "
            "such matrix."
        )


def require_file_entries(entries: int) -> None:
    """Refuse a file whose array is larger than the largest dense matrix."""
    if entries > MAX_DENSE_SITES**2:
        raise InputError(
            f"its array has {entries} entries, above the limit of {MAX_DENSE_SITES} x "
            f"{MAX_DENSE_SITES}. Save a large Hamiltonian as a sparse matrix."
        )


def require_program_size(depth: int, sites: int) -> None:
    """Refuse a program whose angles are beyond the limit."""
    if depth * sites > MAX_SITE_LAYERS:
        raise InputError(
            f"The program needs at least {depth} layers on {sites} sites, above the limit of "
            f"{MAX_SITE_LAYERS} for layers times sites. Use fewer sites or a 2D lattice."
        )


def orbitals_fit(sites: int, orbitals: int) -> bool:
    """Whether the amplitudes of so many atoms are within the limit."""
    return sites <= MAX_DENSE_SITES or sites * orbitals <= MAX_ORBITAL_ENTRIES


def require_orbitals(sites: int, orbitals: int) -> None:
    """Refuse a state whose amplitudes are beyond the limit."""
    if not orbitals_fit(sites, orbitals):
        raise InputError(
            f"{orbitals} atoms in superposition on {sites} sites are above the limit of "
            f"{MAX_ORBITAL_ENTRIES} for atoms times sites. mean_occupations and "
            "arrival_probabilities have no such limit, nor has a rearrangement that is "
            "sampled with approximate=True."
        )


def require_images(shots: int, sites: int) -> None:
    """Refuse a sample that is beyond the limit."""
    if shots * sites > MAX_IMAGE_ENTRIES:
        raise InputError(
            f"{shots} shots of {sites} sites are above the limit of {MAX_IMAGE_ENTRIES} for shots "
            "times sites. Take them in several calls."
        )


def require_narrow(wires: int, what: str) -> None:
    """Refuse a table of 2**wires entries that is too long."""
    if wires > MAX_STATE_WIRES:
        raise InputError(
            f"{what} on {wires} wires has 2**{wires} entries, and the limit is {MAX_STATE_WIRES} "
            "wires. amplitudes() and occupations() give one number per site, at any width."
        )
