import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import superlattice as sl
from superlattice.command.main import main
from tests.examples import evolved, played, real
from tests.oracles import assert_close, errors_of, haar, replay

TRITTER = Path(__file__).parents[3] / "examples" / "tritter.csv"
LATTICE = real((2, 3), np.random.default_rng(0))


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("lab.json").write_text(LATTICE.to_json())
    np.savez("two.npz", U=haar(6), H=sl.targets.square_lattice((2, 3)).toarray())
    Path("image.csv").write_text("1,0,0\n0,nan,1\n")
    Path("target.csv").write_text("0,1,0\n0,1,0\n")

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def saved(path):
    return sl.Program.from_json(Path(path).read_text())


def test_the_readmes_example_imports_neither_framework(tmp_path):
    arguments = [
        "-X",
        "importtime",
        "-m",
        "superlattice",
        "compile",
        TRITTER,
        "-o",
        tmp_path / "p.json",
    ]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert "depth: 3" in done.stdout
    assert "made unitary" in done.stderr
    assert not any(f" {name}\n" in done.stderr for name in ("pennylane", "qiskit", "matplotlib"))
    assert_close(replay(saved(tmp_path / "p.json")), sl.targets.dft(3, centered=False), 1e-5)


def test_from_a_hamiltonian_to_a_table(call):
    line = (
        "compile two.npz:H --time 1 --max-infidelity 1e-3 --scheme composite --calibration lab.json"
    )
    report = json.loads(call(f"{line} --json -o p.json")[1])
    target = evolved(np.load("two.npz")["H"], 1)
    assert_close(report["infidelity"], errors_of(played(saved("p.json"), LATTICE), target)[0])
    table = sl.pulse_table(saved("p.json"), calibration=LATTICE)
    assert (report["shape"], report["duration_s"]) == ([2, 3], table.duration)
    assert call(f"{line} -o p.csv")[0] == call(f"{line} -o p.npz")[0] == 0
    assert Path("p.csv").read_text() == table.to_csv()
    assert_close(np.load("p.npz")["tilts"], table.tilts)


def test_assemble_run_and_show(call):
    assert call("assemble image.csv target.csv -o p.json")[0] == 0
    np.save("atoms.npy", [[1, 0, 0], [0, 0, 1]])
    for output in ("images.npy", "images.csv"):
        assert call(f"run p.json atoms.npy --shots 4 -o {output}")[0] == 0
        assert sl.read_array(output).tolist() == [[0, 1, 0, 0, 1, 0]] * 4
    assert "mean_occupations: 0.0 1.0 0.0" in call("run p.json atoms.npy")[1]
    assert call("show p.json -o p.png")[0] == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("size", [2, 40])
@pytest.mark.parametrize("style", ["%.3f", "%.5g", "%.8e"])
def test_rounding_is_repaired_and_no_more(call, size, style):
    np.savetxt("rounded.txt", haar(size), fmt=style)
    status, _, note = call("compile rounded.txt -o p.json")
    assert (status, "changing entries by up to" in note) == (0, True)
    np.savetxt("scaled.txt", 1.02 * haar(size), fmt=style)
    assert "does not explain" in call("compile scaled.txt")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compile missing.csv", "missing.csv: No such file"),
        ("compile two.npz", "FILE:U"),
        ("compile two.npz:H", "--time"),
        ("compile two.npz:U --time 1", "Hermitian"),
        ("compile two.npz:U --shape eight", "8x8"),
        ("compile two.npz:U -o p.csv", "--calibration"),
        ("compile two.npz:U -o p.txt", "must end in"),
        ("compile two.npz:U -o nowhere/p.json", "folder that exists"),
        ("compile two.npz:U --calibration lab.json -o ./lab.json", "also an input"),
        ("compile two.npz:U --max-depth 1 --max-infidelity 1e-9", "--max-infidelity 1e-09"),
        ("assemble image.csv target.csv --scheme best -o p.json", "composite"),
        ("run image.csv image.csv", "image.csv: "),
        ("", "COMMAND"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_file(call, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, error = call(line)
    assert (status > 0, out, error.count("\n")) == (True, "", 1)
    assert message in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_interrupted_write_keeps_the_old_file(call, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    Path("p.json").write_text("old")
    monkeypatch.setattr("os.fsync", interrupt)
    assert call("compile two.npz:U -o p.json")[0] == 130
    assert [path.read_text() for path in Path().glob("*p.json*")] == ["old"]


@pytest.mark.parametrize("command", ["compile", "assemble", "run", "show"])
def test_help_has_an_example(call, command):
    for line in ("--help", f"{command} --help"):
        assert f"\n  superlattice {command} " in call(line)[1]
