import json

import numpy as np
import pytest

import superlattice as sl

FORMAT_1 = """
{"format": "superlattice.program", "version": 1, "shape": [4], "global_phase": 0.25,
 "instructions": [{"op": "local_z", "angles": [0, 1.2, 0, 0.4]},
                  {"op": "global_x", "axis": 0, "parity": 1, "angle": 1.5707963267948966}]}
"""
PROGRAM = sl.Program(4, [sl.LocalZ([0, 1.2, 0, 0.4]), sl.GlobalX(np.pi / 2, 1)], 0.25)


def test_format_1_is_read_and_written():
    assert sl.Program.from_json(FORMAT_1) == PROGRAM
    assert json.loads(PROGRAM.to_json()) == json.loads(FORMAT_1)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + FORMAT_1,
        FORMAT_1.replace("\n", "\r\n"),
        json.dumps(json.loads(FORMAT_1, parse_int=float)),
        FORMAT_1.replace('"shape"', '"note": "from the lab", "shape"'),
        *(FORMAT_1.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
    ],
)
def test_files_as_editors_save_them(text):
    assert sl.Program.from_json(text) == PROGRAM


def test_optional_fields_survive():
    routed = sl.compile_permutation([[3, 6, 4], [0, 7, 8], [1, 2, 5]], routing="greedy")
    program = sl.compensate_crosstalk(routed, 0.01)
    loaded = sl.Program.from_json(program.to_json())
    assert loaded == program
    assert (loaded.buffer_columns, loaded.compensated_crosstalk) == (1, 0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 is newer"),
        ('"version": 1', '"version": true', "version must be"),
        ('"version": 1', '"version": 1, "version": 1', "'version' is given twice"),
        ("superlattice.program", "other", "format must be"),
        ('"shape": [4]', '"shape": "4"', "entry of shape"),
        ('"shape": [4]', '"shape": [-4]', "shape must be"),
        ('"shape": [4]', '"shape": [5]', r"instructions\[0\].angles has 4"),
        ('"shape": [4]', '"shape": [4], "buffer_columns": 4', "buffer_columns"),
        ('"shape": [4]', '"shape": [4], "compensated_crosstalk": -1', "compensated_crosstalk"),
        ('"global_phase": 0.25,', "", "'global_phase' is missing"),
        ("0.25", "NaN", "global_phase must be a finite"),
        ("0.25", "1" + "0" * 400, "global_phase must be a finite"),
        ("1.2", '"1.2"', r"instructions\[0\], angles must be"),
        ("1.2", "true", r"instructions\[0\], angles must be"),
        ("1.2", "Infinity", r"instructions\[0\], angles must be finite"),
        ("global_x", "global_y", r"instructions\[1\], op must be"),
        ('"parity": 1', '"parity": 2', r"instructions\[1\], parity"),
        ('"axis": 0', '"axis": 1', r"instructions\[1\].axis"),
        ('"axis": 0,', "", "'axis' is missing"),
        ('"instructions": [', '"instructions": [3, ', r"instructions\[0\], expected an object"),
        ("}]}", "", "not valid JSON"),
        (FORMAT_1, "[]", "expected an object"),
    ],
)
def test_damage_is_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        sl.Program.from_json(FORMAT_1.replace(old, new))


def test_a_path_is_not_a_file(tmp_path):
    with pytest.raises(TypeError, match="read_bytes"):
        sl.Program.from_json(tmp_path)
