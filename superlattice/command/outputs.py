"""Files that are written whole or not at all, and never over an input."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from superlattice.errors import InputError


def require_output(path: Path, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    """Refuse an output before any work is done."""
    if path.exists() and any(own.exists() and path.samefile(own) for own in inputs):
        raise InputError(f"{path} is also an input. Choose another name for the output.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The output must end in {' or '.join(suffixes)}, but is {path}.")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} cannot be written: name a file in a folder that exists.")


def write_whole(path: Path, contents: bytes) -> None:
    """Write beside the file, and then take its place."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
