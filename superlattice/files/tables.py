"""Tell the numbers of a table from its title, its header and its index column."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from superlattice.arrays import NumberArray
from superlattice.errors import InputError
from superlattice.progress import with_progress

_WORDS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}
_SPELLINGS = ("*^", "e"), ("*10^", "e"), ("*i", "j"), ("+-", "-"), (",", ".")


class Row(NamedTuple):
    """The cells on a line of the file."""

    line: int
    cells: list[str]


def as_number(cell: str) -> float | complex | None:
    """A number in the spelling of any of the usual programs, or None."""
    if "_" in cell or cell in ("i", "j"):  # those two are labels, but I is Mathematica's
        return None
    with contextlib.suppress(ValueError):
        return float(cell)
    if re.search(r"[\d.,]\s+[\d.,]", cell):
        return None
    text = cell.lower().replace(" ", "").lstrip("'")
    for theirs, ours in _SPELLINGS:
        text = text.replace(theirs, ours)
    text = re.sub(r"i(?=\)?$)", "j", text)
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if fraction := re.fullmatch(r"([+-]?\d+)/(\d+)", text):
            return int(fraction[1]) / int(fraction[2])
        return complex(text) if "j" in text else float(text)
    return _WORDS.get(text)


def without_labels(rows: list[Row]) -> NumberArray:
    """The numbers."""
    rows = _without_margins(rows)
    width = len(rows[-1].cells)
    named = width > 1 and as_number(rows[-1].cells[0]) is None and _is_name(rows[-1].cells[0])
    first = next((n for n, row in enumerate(rows) if not _is_heading(row, width, named)), None)
    if first is None:
        raise InputError(f"it holds no numbers, not even on line {rows[-1].line}.")
    header, rows = rows[first - 1].cells if first else [], rows[first:]
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} entries, but line {rows[-1].line} has "
                f"{width}. Every row needs the same number."
            )
    labels = [row.cells[0] for row in rows]
    blank_corner = len(header) == width > 1 and header[0] in ("", "Unnamed: 0")
    short_header = len(header) == width - 1 > 1 and _counts(labels)
    if blank_corner or short_header or (named and all(map(_is_name, labels))):
        rows = [Row(line, cells[1:]) for line, cells in rows]
    else:
        if not header and _is_index(
            rows[0].cells, [c for row in rows[1:] for c in row.cells], rows[0].line
        ):
            rows, labels = rows[1:], labels[1:]
        if _is_index(labels, [cell for row in rows for cell in row.cells[1:]], rows[0].line):
            rows = [Row(line, cells[1:]) for line, cells in rows]
    return np.array([_numbers(row) for row in with_progress(rows, "reading")])


def _without_margins(rows: list[Row]) -> list[Row]:
    """Spreadsheets pad rows with empty cells, and a table may start in any column."""
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    margin = next(column for column, cell in enumerate(rows[-1].cells) if cell)
    if any(as_number(cell) is not None for row in rows for cell in row.cells[:margin]):
        return rows
    return [Row(line, cells[margin:]) for line, cells in rows if cells[margin:]]


def _is_name(cell: str) -> bool:
    return as_number(cell) is None and bool(re.match(r"[^\W\d]", cell)) and "[" not in cell


def _is_heading(row: Row, width: int, named: bool) -> bool:
    """A row of numbers with one misprint is no heading, and so is reported."""
    first, *others = row.cells
    numeric = [as_number(cell) is not None for cell in row.cells]
    if not any(numeric):
        return not any("Sqrt[" in cell for cell in row.cells)
    if len(row.cells) == width - 1 > 1 and _counts(row.cells):  # pandas prints this
        return True
    if len(row.cells) != width:
        return _is_name(first) and not (named and all(numeric[1:]) and len(others) > 1)
    if not first:
        return _counts(others) or width == 2
    return not numeric[0] and (
        (_counts(others) and not named) or not all(map(_starts_as_number, others))
    )


def _starts_as_number(cell: str) -> bool:
    return bool(re.match(r"[(+\-.\d]", cell)) or as_number(cell) is not None


def _counts(cells: list[str]) -> bool:
    return cells[:1] in (["0"], ["1"]) and cells == [
        str(int(cells[0]) + n) for n in range(len(cells))
    ]


def _is_index(labels: list[str], others: list[str], line: int) -> bool:
    """Whether whole numbers in a row only count the columns, as pandas writes them, or the rows."""
    if len(labels) < 2 or not others or not _counts(labels):
        return False
    if not any(cell.lstrip("+-").isdigit() for cell in others):  # the data are written otherwise
        return labels[0] == "0" or len(labels) > 2
    if len(labels) < 3:
        return False
    if all(abs(as_number(cell) or 0) <= 1 for cell in others):  # an image or a unitary has no 2
        return True
    if len(others) == len(labels) ** 2:
        raise InputError(
            f"from line {line} on, it is ambiguous whether {', '.join(labels[:3])}, ... are labels "
            "or data. Remove the labels, or write the data with decimal points."
        )
    return False


def _numbers(row: Row) -> list[float | complex | None]:
    numbers = list(map(as_number, row.cells))
    if None in numbers:
        column = numbers.index(None)
        raise InputError(
            f"entry {column + 1} on line {row.line} is {row.cells[column]!r:.40}, which is no "
            "number. Write nan for a rejected site, and use N[...] in Mathematica."
        )
    return numbers
