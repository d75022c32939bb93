import pytest
import scipy

from superlattice.linear_algebra.exponentials import exponential
from superlattice.linear_algebra.matrices import dense
from tests.examples import disordered, evolved
from tests.oracles import assert_close


@pytest.mark.parametrize(("strength", "time"), [(0, 1), (3, -2), (400, 1), (1, 0)])
def test_the_sparse_exponential(strength, time):
    hamiltonian = disordered(400, strength)
    found = exponential(scipy.sparse.csr_array(hamiltonian), time)
    assert scipy.sparse.issparse(found)
    assert_close(dense(found), evolved(hamiltonian.toarray(), time), 1e-12)
