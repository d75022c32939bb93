"""The command's arguments, what it prints, and its status."""

import argparse
import json
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

import superlattice as sl
from superlattice.command import actions
from superlattice.command.actions import Outcome, Source
from superlattice.command.outputs import require_output, write_whole

_INTERRUPTED = 130
_PROGRAM_OR_TABLE = ".json", ".csv", ".npz"
_EXAMPLES = {
    "compile": "gate.mat -o program.json",
    "assemble": "image.csv target.csv --scheme composite --calibration lab.json -o pulses.csv",
    "run": "program.json image.csv --shots 100 -o images.npy",
    "show": "program.json -o mesh.png",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its status."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("default", UserWarning)
            report = _carry_out(options)
        for note in notes:
            print(f"superlattice: note: {note.message}", file=sys.stderr)
        print(json.dumps(report) if options.json else _as_text(report), flush=True)
    except KeyboardInterrupt:
        return _fail("stopped", _INTERRUPTED)
    except OSError as error:
        return _fail(f"{error.filename or 'the output'}: {error.strerror or error}")
    except MemoryError:
        return _fail("there is not enough memory for this job")
    except (ValueError, TypeError) as error:
        return _fail(
            re.sub(r"\b(max_infidelity|max_depth|partial|statistics)=(True)?", _as_flag, str(error))
        )
    return 0


def _carry_out(options: argparse.Namespace) -> dict[str, object]:
    if options.output is not None:
        inputs = [value.path for value in vars(options).values() if isinstance(value, Source)]
        require_output(options.output, options.suffixes, inputs)
    outcome: Outcome = options.action(options)
    if options.output is not None:
        write_whole(options.output, outcome.contents())
    return outcome.report


def _as_flag(keyword: re.Match[str]) -> str:
    return "--" + keyword[1].replace("_", "-") + ("" if keyword[2] else " ")


def _fail(message: str, status: int = 1) -> int:
    print(f"superlattice: error: {' '.join(message.split())}", file=sys.stderr)
    return status


def _as_text(report: dict[str, object]) -> str:
    def shown(name: str, value: object) -> str:
        if isinstance(value, list):
            return (" x " if name == "shape" else " ").join(map(str, value))
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return "\n".join(f"{name}: {shown(name, value)}" for name, value in report.items())


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        sys.exit(_fail(f"{message}. See {self.prog} --help.", 2))


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([x,]\d+)?", text.lower()):
        raise argparse.ArgumentTypeError(f"write rows by columns, such as 8x8, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


def _parser() -> argparse.ArgumentParser:
    def examples(*names: str) -> str:
        return "example:\n" + "\n".join(f"  superlattice {n} {_EXAMPLES[n]}" for n in names)

    raw = argparse.RawDescriptionHelpFormatter
    about = "Compile and run programs for atoms in an optical superlattice."
    parser = _Parser(
        "superlattice", description=about, epilog=examples(*_EXAMPLES), formatter_class=raw
    )
    parser.add_argument("--version", action="version", version=sl.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str,
        action: Callable[[argparse.Namespace], Outcome],
        summary: str,
        suffixes: Sequence[str],
        **files: str,
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name, help=summary, description=summary, epilog=examples(name), formatter_class=raw
        )
        own.set_defaults(action=action, suffixes=suffixes)
        for argument, meaning in files.items():
            own.add_argument(argument, type=Source.of, help=meaning)
        own.add_argument("-o", "--output", type=Path, help=f"a file: {', '.join(suffixes)}")
        own.add_argument("--calibration", type=Source.of, help="the JSON file of the real lattice")
        own.add_argument("--json", action="store_true", help="print the report as JSON")
        if suffixes == _PROGRAM_OR_TABLE:
            own.add_argument("--scheme", default="z2x2", help="or robust, composite, symmetric")
        return own

    array, program = "a .npy, .npz, .mat or text file; FILE:NAME chooses an array", "a program file"
    own = command(
        "compile",
        actions.compile_matrix,
        "compile a unitary, or a Hamiltonian's evolution",
        _PROGRAM_OR_TABLE,
        matrix=array,
    )
    own.add_argument("--time", type=float, help="take the matrix as H, and compile exp(-iHt)")
    own.add_argument("--shape", type=_shape, help="the rows and columns of a plane, such as 8x8")
    own.add_argument("--max-infidelity", type=float, help="allow this error, for fewer layers")
    own.add_argument("--max-depth", type=int, help="use at most so many layers")
    own = command(
        "assemble",
        actions.assemble,
        "move the atoms of an image onto a target",
        _PROGRAM_OR_TABLE,
        image=array,
        target="the sites to fill, as ones",
    )
    own.add_argument("--partial", action="store_true", help="make do with too few atoms")
    own = command(
        "run",
        actions.run,
        "simulate images of a program",
        (".npy", ".csv"),
        program=program,
        image="the atoms at the start",
    )
    own.add_argument("--shots", type=int, default=1000, help="how many images; 1000 by default")
    own.add_argument("--seed", type=int, help="for the same images every time")
    own.add_argument("--statistics", default="fermions", help="or bosons, distinguishable")
    command(
        "show",
        actions.show,
        "describe and draw a program",
        (".png", ".pdf", ".svg"),
        program=program,
    )
    return parser
