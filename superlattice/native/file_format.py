"""The program file. docs/program-format.md describes it."""

import json
from typing import Any

from superlattice.arrays import Shape
from superlattice.errors import InputError
from superlattice.inputs import as_integer, as_real
from superlattice.native.instructions import GlobalX, Instruction, LocalZ
from superlattice.native.lattice import as_shape
from superlattice.native.pulses import Pulses
from superlattice.progress import with_progress

FORMAT = "superlattice.program"
VERSION = 1
_INTEGER_FIELDS = {"version", "shape", "buffer_columns", "axis", "parity"}


def write(pulses: Pulses, details: dict[str, Any]) -> str:
    """JSON text with one instruction per line. Optional fields are left out when they are zero."""
    header = {"format": FORMAT, "version": VERSION, "shape": pulses.shape}
    header |= {name: value for name, value in details.items() if value or name == "global_phase"}
    instructions = with_progress(pulses, len(pulses.kinds), "writing")
    body = ",\n".join(json.dumps(_record(instruction)) for instruction in instructions)
    return f'{json.dumps(header)[:-1]}, "instructions": [\n{body}\n]}}\n'


def _record(instruction: Instruction) -> dict[str, Any]:
    if isinstance(instruction, LocalZ):
        return {"op": "local_z", "angles": instruction.angles.tolist()}
    return {
        "op": "global_x",
        "axis": instruction.axis,
        "parity": instruction.parity,
        "angle": instruction.angle,
    }


def read(text: str | bytes) -> tuple[Pulses, dict[str, Any]]:
    """The pulses of a file and its other fields."""
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(
            f"Expected the contents of a program file, not {type(text).__name__}. "
            "For a path, pass Path(name).read_bytes()."
        )
    try:
        text = text.removeprefix("\ufeff") if isinstance(text, str) else text
        document = json.loads(text, object_pairs_hook=_as_record)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"The program file is not valid JSON: {error}. It may be cut short; from_json takes "
            "the file's whole contents, not its name."
        ) from None
    try:
        return _read_document(document)
    except InputError as error:
        raise InputError(f"Cannot read the program file: {error}") from None


def _as_record(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value in fields:
        if name in record:
            raise InputError(f"Cannot read the program file: the field {name!r} is given twice.")
        record[name] = _whole(value) if name in _INTEGER_FIELDS else value
    return record


def _whole(value: Any) -> Any:
    """Some tools write every number with a point."""
    if isinstance(value, list):
        return [_whole(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _field(record: Any, name: str, kind: type = object) -> Any:
    if not isinstance(record, dict):
        raise InputError(f"expected an object with the field {name!r}, not {record!r:.60}.")
    if name not in record:
        raise InputError(f"the field {name!r} is missing.")
    if not isinstance(record[name], kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {record[name]!r:.60}.")
    return record[name]


def _read_document(document: Any) -> tuple[Pulses, dict[str, Any]]:
    if _field(document, "format") != FORMAT:
        raise InputError(f"format must be {FORMAT!r}, not {document['format']!r:.60}.")
    version = as_integer(_field(document, "version"), "version", minimum=1)
    if version > VERSION:
        raise InputError(
            f"version {version} is newer than this release, which reads up to version {VERSION}. "
            "Upgrade pennylane-superlattice."
        )
    shape = as_shape(_field(document, "shape", list))
    details = _read_details(document, shape)
    instructions = []
    records = _field(document, "instructions", list)
    for index, record in enumerate(with_progress(records, len(records), "reading")):
        try:
            instructions.append(_read_instruction(record))
        except InputError as error:
            raise InputError(f"in instructions[{index}], {error}") from None
    return Pulses.of(shape, instructions), details


def _read_details(document: dict[str, Any], shape: Shape) -> dict[str, Any]:
    buffer_columns = as_integer(document.get("buffer_columns", 0), "buffer_columns")
    if buffer_columns >= shape[-1]:
        raise InputError(f"buffer_columns is {buffer_columns}, too many for shape {shape}.")
    crosstalk = as_real(document.get("compensated_crosstalk", 0), "compensated_crosstalk")
    if not 0 <= crosstalk <= 1:
        raise InputError(f"compensated_crosstalk must be between 0 and 1, not {crosstalk}.")
    return {
        "global_phase": as_real(_field(document, "global_phase"), "global_phase"),
        "buffer_columns": buffer_columns,
        "compensated_crosstalk": crosstalk,
    }


def _read_instruction(record: Any) -> Instruction:
    op = _field(record, "op")
    if op == "global_x":
        return GlobalX(*(_field(record, name) for name in ("angle", "parity", "axis")))
    if op == "local_z":
        angles = _field(record, "angles", list)
        if not set(map(type, angles)) <= {int, float}:
            raise InputError("angles must be a flat list of numbers.")
        return LocalZ(angles)
    raise InputError(f"op must be 'global_x' or 'local_z', not {op!r:.60}.")
