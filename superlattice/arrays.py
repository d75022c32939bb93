"""Names for the array types that the packages pass around."""

from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.signedinteger[Any]]
FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
NumberArray: TypeAlias = NDArray[Any]
"""An array whose kind of number depends on where it came from."""
Shape: TypeAlias = tuple[int, ...]
Seed: TypeAlias = int | np.random.Generator | None


class SparseLike(Protocol):
    """One of SciPy's sparse matrices, or another library's operator, such as QuSpin's."""

    def toarray(self) -> NumberArray:
        """The dense matrix."""


class GraphLike(Protocol):
    """A networkx graph, which stands for its weighted adjacency matrix."""

    def adjacency(self) -> object:
        """The neighbours of each node."""


MatrixLike: TypeAlias = ArrayLike | SparseLike
HamiltonianLike: TypeAlias = MatrixLike | GraphLike

_Array = TypeVar("_Array", bound=NumberArray)


def frozen(array: _Array) -> _Array:
    """Make one of our own arrays read-only, in place."""
    array.setflags(write=False)
    return array
