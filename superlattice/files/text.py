"""From the bytes of a text file to rows of cells, and from a cell to its number."""

import codecs
import csv
import re
import unicodedata
from typing import NoReturn

from superlattice.arrays import NumberArray
from superlattice.errors import InputError
from superlattice.files.tables import Row, as_number, without_labels
from superlattice.limits import require_file_entries

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u201c\u201d", '--""', "\ufeff\u200b\x1a")
_COMMENT = re.compile(r"\s*(#(?![A-Z#/0]+[!?]|N/A|NV\b|##+[,;\t])|%|sep=|```)")  # but not #DIV/0!
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ONE_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)


def read_text(data: bytes) -> NumberArray:
    """The table of numbers in a text file."""
    lines = [
        (number, line)
        for number, line in enumerate(_without_brackets(_decoded(data)).splitlines(), start=1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    if not lines:
        raise InputError("it holds no numbers.")
    delimiter = _delimiter_of(lines)
    require_file_entries(len(lines) * len(_split(lines[-1][1], delimiter)))
    rows = [Row(number, _split(line, delimiter)) for number, line in lines]
    _require_one_decimal_mark(rows, delimiter)
    return without_labels(rows)


def _decoded(data: bytes) -> str:
    """A wrong guess of the code page can only change a title, since digits are ASCII in all."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is neither text nor .npy, .npz or .mat. Export it as CSV.")
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def _without_brackets(text: str) -> str:
    """A matrix as NumPy, MATLAB or Mathematica prints it, with a line for each row."""
    body = re.sub(r"^\s*(\w+\s*=\s*|array\()", "", text).strip()
    if not re.match(r"[\[{][\s\[{]*[-+.\d]", body):
        return text
    if re.search(r"\.\.\.", body):
        raise InputError("it is a printout with '...' for some of its entries. Save the array.")
    if body.startswith("[["):  # NumPy pads the real part
        body = re.sub(r"(?<=[\d.]) +(?=[+-][\d.]+(e[+-]\d+)? *j)", "", body)
    if re.search(r"[\]}][\s,]*[\[{]", body):  # a long row may be wrapped
        body = re.sub(r"[\]}][\s,]*[\[{]", "\n", re.sub(r"\s+", " ", body))
    return re.sub(r"[\[\]{}]|\)\s*$", "", re.sub(r";\s*", "\n", body))


def _delimiter_of(lines: list[tuple[int, str]]) -> str | None:
    """What separates the entries of the last lines, which are no title. None is blanks."""
    last = [re.sub(r'"[^"]*"', "0", line) for _, line in lines[-3:][len(lines) in (2, 3) :]]
    for delimiter in ";|\t":
        if all(delimiter in line.strip(" ") for line in last):
            return delimiter
    if not any("," in line for line in last):
        return None
    entries = _split(last[-1], None)
    spaced = len(entries) > 1 and not any(own.strip(",") != own for own in entries)
    if spaced and any(as_number(own) is None for own in _split(last[-1], ",")[1:]):
        return None
    if all(_ONE_DECIMAL_COMMA.fullmatch(line.strip()) for _, line in lines[len(lines) > 1 :]):
        for number, line in lines:
            if re.search(r"^\s*[+-]?\d,(0\d|\d{3})", line):
                _ambiguous(number, line, "one number with a decimal comma, or two numbers")
    return ","


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        joined = re.sub(r"(?<=[\d.]) ([+-]) +(?=[\d.I])|(?<=[\d.]) +(?=I\b)", r"\1", line)
        return [cell.strip('"') for cell in joined.split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _require_one_decimal_mark(rows: list[Row], delimiter: str | None) -> None:
    numbers = ((row.line, cell) for row in rows for cell in row.cells if re.search(r"\d,\d", cell))
    commas = [(line, cell) for line, cell in numbers if as_number(cell) is not None]
    if not commas:
        return
    points = any("." in c and as_number(c) is not None for row in rows for c in row.cells)
    if points or (delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        _ambiguous(*commas[0], "a decimal comma, or one that groups thousands")


def _ambiguous(line: int, text: str, readings: str) -> NoReturn:
    raise InputError(
        f"line {line} is ambiguous: {text.strip()!r:.40} may be {readings}. Save the file with "
        "decimal points throughout, or with semicolons between the entries."
    )
