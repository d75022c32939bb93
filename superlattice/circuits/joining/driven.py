"""Evolution under sums of Pauli words whose strengths depend on time, without 2**N matrices."""

import cmath
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from superlattice.arrays import FloatArray
from superlattice.circuits.gates import operations as ops
from superlattice.circuits.joining.gate_steps import changes_atom_number
from superlattice.circuits.joining.hamiltonians import conserves, many_body_form
from superlattice.compiling.hamiltonians.drives import Drive
from superlattice.limits import require_dense
from superlattice.linear_algebra.matrices import SMALL_MATRIX, Matrix, dense
from superlattice.simulating.observables.sector import one_atom_matrix
from superlattice.simulating.observables.words import Observable


def driven_evolution(
    name: str,
    sites: tuple[int, ...],
    parts: Sequence[Observable],
    strengths: Callable[[float], FloatArray],
    duration: float,
) -> list[ops.Operation]:
    """The operations for ``Σ strengths(t)[k] parts[k]``, whose words index ``sites``."""
    require_dense(len(sites), name)
    size, seen = len(sites) + 1, []  # the vacuum is a last mode, for its phase
    blocks = [one_atom_matrix(part, len(sites)) for part in parts]
    flat = [
        scipy.sparse.block_diag([matrix, [[vacuum]]]).reshape(-1, 1) for vacuum, matrix in blocks
    ]
    stacked = scipy.sparse.hstack(flat, format="coo")
    places, numbers = np.unique(stacked.row, return_inverse=True)
    by_part = scipy.sparse.csr_array(
        (stacked.data, (numbers, stacked.col)), (len(places), len(parts))
    )

    def hamiltonian(time: float) -> Matrix:
        seen.append(own := strengths(time))
        values = (by_part @ own).astype(np.result_type(own, np.complex64))
        matrix = scipy.sparse.coo_array((values, np.divmod(places, size)), (size, size))
        return matrix if size > SMALL_MATRIX else matrix.toarray()

    unitary = dense(Drive(hamiltonian, f"The Hamiltonian of {name}").evolution(duration, (size,)))

    # Only the sum need keep the atom number. Some moments span all the others.
    for moment in scipy.linalg.qr(np.transpose(seen), mode="r", pivoting=True)[1][: len(parts)]:
        weighted = zip(parts, seen[moment].tolist(), strict=True)
        terms = [ops.Term(w, s * c.real) for part, s in weighted for w, c in part.items()]
        if not conserves(terms, float(np.finfo(seen[moment].dtype).eps)):
            raise changes_atom_number(name)
    form = many_body_form([word for part in parts for word in part])
    assert isinstance(form, str)
    gate = ops.ModeGate(name, sites, unitary[:-1, :-1], many_body=form)
    return [gate, ops.global_phase(cmath.phase(unitary[-1, -1]))]
