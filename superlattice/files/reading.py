"""Read the one array in a file, whatever wrote it."""

from __future__ import annotations

import math
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import scipy

from superlattice.errors import InputError
from superlattice.files.text import read_text
from superlattice.limits import MAX_TEXT_BYTES, require_file_entries
from superlattice.linear_algebra.matrices import Matrix, is_sparse

_HDF5 = b"\x89HDF"
_DAMAGE = (
    ValueError,
    TypeError,
    KeyError,
    IndexError,
    EOFError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_array(path: str | os.PathLike[str], *, name: str | None = None) -> Matrix:
    """The numbers in a ``.npy``, ``.npz``, ``.mat`` or text file. Nothing is ever unpickled.

    Text may come from NumPy, MATLAB, Mathematica, pandas or a spreadsheet. A title, a header and an
    index column are left out. From text and from MATLAB, a single row or column becomes a vector.

    Args:
        path: The file. Its contents tell its format.
        name: The array to take, if the file holds several.

    Returns:
        A NumPy array, or a SciPy sparse one if it was saved as such.

    Raises:
        ValueError: If the file is damaged, ambiguous or beyond a limit.
        OSError: If it cannot be opened.

    Example:
        >>> np.savetxt("gate.csv", [[0.6, 0.8j], [0.8j, 0.6]], delimiter=";", header="My gate")
        >>> sl.read_array("gate.csv")
        array([[0.6+0.j , 0. +0.8j],
               [0. +0.8j, 0.6+0.j ]])
    """
    with Path(path).open("rb") as file:
        try:
            array = _read(file, Path(path).suffix.lower(), name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{path} holds {array.dtype}, not numbers. Save a plain numeric array.")
    return array


def _read(file: IO[bytes], suffix: str, name: str | None) -> Matrix:
    start, size = file.read(128), file.seek(0, os.SEEK_END)
    file.seek(0)
    if start.startswith((b"MATLAB 7.3", _HDF5)):
        raise InputError("it is HDF5, such as a v7.3 .mat file. In MATLAB, save it with '-v7'.")
    if start.startswith(b"PK"):
        return _read_npz(file, name)
    if (start[-2:] in (b"IM", b"MI") and b"\0" in start[-4:]) or (
        suffix == ".mat" and b"\0" in start
    ):
        return _read_mat(file, name)
    if name is not None:
        raise InputError(f"it has no named arrays, so leave out the name {name!r}.")
    if start.startswith(b"\x93NUMPY"):
        return _read_npy(file)
    if suffix in (".npy", ".npz"):
        raise InputError("it is not in NumPy's format, and may be a pickle. Save it with np.save.")
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"it is above the limit of {MAX_TEXT_BYTES} bytes for text. Save it as .npy."
        )
    return _as_vector(read_text(file.read()))


def _read_npy(file: IO[bytes]) -> Matrix:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, kind = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)
    if kind.hasobject:
        raise InputError("it holds pickled objects, which are never loaded. Save a numeric array.")
    require_file_entries(math.prod(shape) * -(-kind.itemsize // 16))
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _read_npz(file: IO[bytes], name: str | None) -> Matrix:
    with zipfile.ZipFile(file) as archive:
        names = [own.removesuffix(".npy") for own in archive.namelist() if own.endswith(".npy")]
        if not names:
            raise InputError("it is a zip file without arrays. Export a spreadsheet as CSV.")
        if name is None and {"format", "shape", "data"} <= set(names):  # SciPy's save_npz
            require_file_entries(max(member.file_size for member in archive.infolist()) // 16)
            for own in names:
                _read_npy(archive.open(f"{own}.npy"))
            file.seek(0)
            return scipy.sparse.csr_array(scipy.sparse.load_npz(file))
        return _read_npy(archive.open(f"{_chosen(names, name)}.npy"))


def _read_mat(file: IO[bytes], name: str | None) -> Matrix:
    listed = {own: rest for own, *rest in scipy.io.whosmat(file)}
    numeric = [own for own, (_, kind) in listed.items() if kind not in ("char", "cell", "struct")]
    shape, kind = listed[chosen := _chosen(numeric, name)]
    require_file_entries(max(shape) if kind == "sparse" else math.prod(shape))
    file.seek(0)
    array = scipy.io.loadmat(file, variable_names=[chosen])[chosen]
    return scipy.sparse.csr_array(array) if is_sparse(array) else _as_vector(array)


def _chosen(names: Sequence[str], name: str | None) -> str:
    if not names:
        raise InputError("it holds no numeric array. Save the matrix itself, not a struct or cell.")
    if name not in names and (name is not None or len(names) > 1):
        raise InputError(
            f"it holds the arrays {', '.join(map(repr, names))}. Choose one with name=, or on the "
            f"command line as FILE:{names[0]}."
        )
    return name or names[0]


def _as_vector(array: Matrix) -> Matrix:
    return array.ravel() if array.ndim == 2 and min(array.shape) == 1 < array.size else array
