"""What each command does. Each gives a report, and the contents of its output."""

import dataclasses
import io
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

import superlattice as sl
from superlattice.command.rounding import as_hermitian_again, as_unitary_again
from superlattice.errors import InputError
from superlattice.linear_algebra.matrices import Matrix

_Read = TypeVar("_Read")

_LARGEST_TARGET = 2048  # sites, beyond which the dense target would outweigh compiling
_ALL_STATES, _SOME_STATES = 256, 8  # beyond so many sites, a few random states give the mean
_REALISATIONS = 32


class Outcome(NamedTuple):
    """What to print, and what to write."""

    report: dict[str, object]
    contents: Callable[[], bytes]


class Source(NamedTuple):
    """An input file, and the array in it that ``FILE:NAME`` chooses."""

    path: Path
    name: str | None = None

    @classmethod
    def of(cls, text: str) -> "Source":
        """Parse an argument."""
        path, _, name = text.rpartition(":")
        named = name.isidentifier() and Path(path).is_file() and not Path(text).exists()
        return cls(Path(path), name) if named else cls(Path(text))

    def array(self) -> Matrix:
        """The numbers in the file."""
        return sl.read_array(self.path, name=self.name)

    def parsed(self, from_json: Callable[[bytes], _Read]) -> _Read:
        """A program or a calibration."""
        try:
            return from_json(self.path.read_bytes())
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def compile_matrix(options: Namespace) -> Outcome:
    """``superlattice compile``."""
    lattice, matrix = _lattice(options), options.matrix.array()
    shape = options.shape or (lattice.shape if lattice else None)
    limits = {"max_infidelity": options.max_infidelity, "max_depth": options.max_depth}
    if options.time is None:
        large = matrix.shape[:1] > (_LARGEST_TARGET,) and not isinstance(matrix, np.ndarray)
        matrix = matrix if large else as_unitary_again(matrix)
        program = sl.compile_unitary(matrix, shape=shape, scheme=options.scheme, **limits)
    else:
        matrix = as_hermitian_again(matrix)
        program = sl.compile_evolution(
            matrix, options.time, shape=shape, scheme=options.scheme, **limits
        )
    target = None
    if lattice and set(limits.values()) != {None} and program.sites <= _LARGEST_TARGET:
        target = matrix if options.time is None else sl.targets.evolution(matrix, options.time)
    return _compiled(program, lattice, options.output, target)


def assemble(options: Namespace) -> Outcome:
    """``superlattice assemble``."""
    lattice, masks = _lattice(options), (options.image.array(), options.target.array())
    program = sl.compile_assembly(*masks, scheme=options.scheme, partial=options.partial)
    return _compiled(program, lattice, options.output)


def run(options: Namespace) -> Outcome:
    """``superlattice run``."""
    program, lattice = options.program.parsed(sl.Program.from_json), _lattice(options)
    choices = {name: getattr(options, name) for name in ("shots", "seed", "statistics")}
    noise = _noise(lattice) if lattice else None
    images = sl.sample(program, options.image.array(), noise=noise, **choices)

    def contents() -> bytes:
        if options.output.suffix.lower() == ".npy":
            np.save(file := io.BytesIO(), images)
        else:
            np.savetxt(file := io.BytesIO(), images, fmt="%d", delimiter=",")
        return file.getvalue()

    report = _report(program, lattice) | {"shots": len(images)}
    if options.output is None or options.json:
        report["mean_occupations"] = images.mean(axis=0).round(6).tolist()
    return Outcome(report, contents)


def show(options: Namespace) -> Outcome:
    """``superlattice show``."""
    program = options.program.parsed(sl.Program.from_json)

    def contents() -> bytes:
        from matplotlib.figure import Figure  # which needs no screen

        figure = Figure(figsize=(9, 5), layout="constrained")
        plot = sl.drawing.plot_mesh if len(program.shape) == 1 else sl.drawing.plot_pulses
        plot(program, ax=figure.subplots())
        figure.savefig(file := io.BytesIO(), format=options.output.suffix[1:].lower(), dpi=150)
        return file.getvalue()

    return Outcome(_report(program, _lattice(options)), contents)


def _lattice(options: Namespace) -> sl.Calibration | None:
    lattice: sl.Calibration | None = options.calibration and options.calibration.parsed(
        sl.Calibration.from_json
    )
    return lattice


def _noise(lattice: sl.Calibration) -> sl.NoiseModel:
    return sl.NoiseModel.from_fit(lattice) if lattice.stderr else sl.NoiseModel(calibration=lattice)


def _compiled(
    program: sl.Program, lattice: sl.Calibration | None, output: Path | None, target: Matrix = None
) -> Outcome:
    suffix = output.suffix.lower() if output else ".json"
    if lattice is None and suffix != ".json":
        raise InputError(
            "A pulse table needs the timing of --calibration. A program ends in .json."
        )
    played = sl.compensate(program, lattice) if lattice else program

    def contents() -> bytes:
        if suffix == ".json":
            return played.to_json().encode()
        table = sl.pulse_table(played, calibration=lattice)
        return table.to_npz() if suffix == ".npz" else table.to_csv().encode()

    return Outcome(_report(played, lattice, target), contents)


def _report(
    program: sl.Program, lattice: sl.Calibration | None, target: Matrix = None
) -> dict[str, object]:
    report = {"shape": list(program.shape), **dataclasses.asdict(program.resources)}
    if lattice is None:
        return report
    states = None
    if program.sites > _ALL_STATES:
        phases = np.random.default_rng(0).random((program.sites, _SOME_STATES))
        states = np.exp(2j * np.pi * phases) / math.sqrt(program.sites)
    found = sl.infidelity(
        program, _noise(lattice), target=target, states=states, samples=_REALISATIONS, seed=0
    )
    duration = sl.pulse_table(program, calibration=lattice).duration
    return report | {"duration_s": duration, "infidelity": found.mean}
