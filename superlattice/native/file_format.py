"""The program file, and what our files share. docs/program-format.md describes them."""

import json
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from superlattice.arrays import Shape
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_real
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import as_shape
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress

FORMAT = "superlattice.program"
VERSION = 1

Document: TypeAlias = dict[str, Any]
"""A JSON object, whose values are checked as they are read."""

_Read = TypeVar("_Read")


def write(pulses: Pulses, details: Document, intended: tuple[Pulses, float] | None) -> str:
    """JSON text with one instruction per line. Optional fields are left out when they are zero."""
    header = {"format": FORMAT, "version": VERSION, "shape": pulses.shape}
    header |= {name: value for name, value in details.items() if value or name == "global_phase"}
    text = f'{json.dumps(header)[:-1]}, "instructions": {_listed(pulses)}'
    if intended is not None:
        ideal, phase = intended
        text += f', "intended": {{"global_phase": {phase!r}, "instructions": {_listed(ideal)}}}'
    return text + "}\n"


def _listed(pulses: Pulses) -> str:
    instructions = with_progress(pulses, "writing", len(pulses.kinds))
    return "[\n" + ",\n".join(json.dumps(_record(each)) for each in instructions) + "\n]"


def _record(instruction: Instruction) -> Document:
    if isinstance(instruction, LocalZ):
        return {"op": "local_z", "angles": instruction.angles.tolist()}
    return {
        "op": "global_x",
        "axis": instruction.axis,
        "parity": instruction.parity,
        "angle": instruction.angle,
    }


def read(text: str | bytes) -> tuple[Pulses, Document, tuple[Pulses, float] | None]:
    """What `write` takes, from the contents of a file."""
    return read_document(text, FORMAT, VERSION, _read_program)


def read_document(
    text: str | bytes, format_name: str, newest: int, convert: Callable[[Document], _Read]
) -> _Read:
    """Parse one of our JSON files, check its format and version, and ``convert`` its fields."""
    kind = f"{format_name.removeprefix('superlattice.')} file"
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(
            f"Expected the contents of a {kind}, not {type(text).__name__}. "
            "For a path, pass Path(name).read_bytes()."
        )
    try:
        text = text.removeprefix("\ufeff") if isinstance(text, str) else text
        document = json.loads(text, object_pairs_hook=_as_record)
        if field(document, "format") != format_name:
            raise InputError(f"format must be {format_name!r}, not {document['format']!r:.60}.")
        if (version := as_integer(field(document, "version"), "version", minimum=1)) > newest:
            raise InputError(
                f"version {version} is newer than this release, which reads up to version "
                f"{newest}. Upgrade pennylane-superlattice."
            )
        return convert(document)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"The {kind} is not valid JSON: {error}. It may be cut short; from_json takes the "
            "file's whole contents, not its name."
        ) from None
    except InputError as error:
        raise InputError(f"Cannot read the {kind}: {error}") from None


def _as_record(fields: list[tuple[str, object]]) -> Document:
    record: Document = {}
    for name, value in fields:
        if name in record:
            raise InputError(f"the field {name!r} is given twice.")
        record[name] = value
    return record


def field(record: object, name: str, kind: type = object) -> Any:
    """A field that must be there."""
    if not isinstance(record, dict):
        raise InputError(f"expected an object with the field {name!r}, not {record!r:.60}.")
    if name not in record:
        raise InputError(f"the field {name!r} is missing.")
    if not isinstance(record[name], kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {record[name]!r:.60}.")
    return record[name]


def _read_program(document: Document) -> tuple[Pulses, Document, tuple[Pulses, float] | None]:
    shape, intended = as_shape(field(document, "shape")), None
    if (record := document.get("intended")) not in (None, []):
        intended = (
            _read_pulses(record, shape),
            as_real(field(record, "global_phase"), "global_phase"),
        )
    details = _read_details(document, shape)
    return _read_pulses(document, shape), details, intended


def _read_pulses(document: Document, shape: Shape) -> Pulses:
    instructions = []
    records = field(document, "instructions", list)
    for index, record in enumerate(with_progress(records, "reading")):
        try:
            instructions.append(_read_instruction(record))
        except InputError as error:
            raise InputError(f"in instructions[{index}], {error}") from None
    return Pulses.of(shape, instructions)


def _read_details(document: Document, shape: Shape) -> Document:
    buffer_columns = as_integer(document.get("buffer_columns", 0), "buffer_columns")
    if buffer_columns >= shape[-1]:
        raise InputError(f"buffer_columns is {buffer_columns}, too many for shape {shape}.")
    crosstalk = as_real(document.get("compensated_crosstalk", 0), "compensated_crosstalk")
    if not 0 <= crosstalk <= 1:
        raise InputError(f"compensated_crosstalk must be between 0 and 1, not {crosstalk}.")
    return {
        "global_phase": as_real(field(document, "global_phase"), "global_phase"),
        "buffer_columns": buffer_columns,
        "compensated_crosstalk": crosstalk,
    }


def _read_instruction(record: object) -> Instruction:
    op = field(record, "op")
    if op == "global_x":
        return GlobalX(*(field(record, name) for name in ("angle", "parity", "axis")))
    if op == "local_z":
        angles = field(record, "angles", list)
        if not set(map(type, angles)) <= {int, float}:
            raise InputError("angles must be a flat list of numbers.")
        return LocalZ(angles)
    raise InputError(f"op must be 'global_x' or 'local_z', not {op!r:.60}.")
