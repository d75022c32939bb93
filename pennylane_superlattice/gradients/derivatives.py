"""The calculus that autograd, JAX and Torch share: one operation, whose derivatives are like it.

With x the parameters and f the results, every derivative comes from the number

    S = Re c · D^k f(x) [v_1, ..., v_k],

which is linear in the cotangents c and in each direction v. Call those its *slots*. A `Derivative`
fills all slots but one, and gives the coefficients of that open one. So f itself has only the open
slot c, a Jacobian-vector product has v filled, and a gradient has c filled and v open.

Differentiating by x adds a slot, and transposing fills the open one and opens another. A framework
therefore needs one primitive, with `pushforward` and `pullback` as its rules, for any nesting.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from pennylane.typing import TensorLike

from pennylane_superlattice.gradients.jobs import Job
from pennylane_superlattice.lowering.leaves import Values

Tensors: TypeAlias = Sequence[TensorLike]
Call: TypeAlias = Callable[["Derivative", Tensors], Tensors]
"""Evaluates a derivative within a framework, so that it can be differentiated again."""


class Slot(NamedTuple):
    """An array for each of some results, or for each of some parameters. The rest are zero."""

    of_results: bool
    indices: tuple[int, ...]


@dataclass(frozen=True)
class Derivative:
    """A function of the job's traced parameters, followed by the arrays of each ``filled`` slot.

    Under ``vmap``, every argument has ``batch_axes`` leading axes, which broadcast.
    """

    job: Job = field(repr=False)  # torch.jit.trace compares the text of two traces
    open: Slot
    filled: tuple[Slot, ...] = ()
    batch_axes: int = 0

    @classmethod
    def results_of(cls, job: Job, indices: Sequence[int] | None = None) -> "Derivative":
        """The job's results themselves, or some of them."""
        return cls(job, Slot(True, tuple(indices or range(len(job.outputs)))))

    def batch_shape(self, arguments: Tensors) -> tuple[int, ...]:
        """The leading axes of the outputs."""
        return np.broadcast_shapes(*(tuple(own.shape[: self.batch_axes]) for own in arguments))

    def require_allowed(self) -> None:
        """Refuse now what would be refused for any values that are not zero."""
        if self.filled:
            slots = (*self.filled, self.open)
            moving = {index for slot in slots if not slot.of_results for index in slot.indices}
            self.job.require_allowed(sorted(moving), next(s.indices for s in slots if s.of_results))

    def __call__(self, arguments: Values) -> Values:
        """The outputs, for NumPy arrays."""
        if not self.batch_axes:
            return self._of_one(arguments)
        shape = self.batch_shape(arguments)
        spread = [np.broadcast_to(own, shape + own.shape[len(shape) :]) for own in arguments]
        rows = [self._of_one([own[*at, ...] for own in spread]) for at in np.ndindex(shape)]
        return [np.reshape(own, shape + own[0].shape) for own in zip(*rows, strict=True)]

    def pushforward(self, arguments: Tensors, tangents: Tensors, call: Call) -> list[TensorLike]:
        """The change of each output. None stands for a zero, here and in `pullback`."""
        changes: dict[int, TensorLike] = {}
        smooth = self.open if self.filled else Slot(True, self.job.inexact_outputs)
        for number, slot, moved in self._parts_with([tangent is not None for tangent in tangents]):
            others, given = self._without(number, arguments)
            derivative = replace(self, filled=(*others, slot), open=smooth)
            terms = (
                call(derivative, [*given, *(tangents[at] for at in moved)])
                if smooth.indices
                else ()
            )
            for index, term in zip(smooth.indices, terms, strict=True):
                changes[index] = changes[index] + term if index in changes else term
        return [changes.get(index) for index in self.open.indices]

    def pullback(
        self, arguments: Tensors, cotangents: Tensors, needed: Sequence[bool], call: Call
    ) -> list[TensorLike]:
        """The gradient by each argument that is needed, with all of the batch's axes."""
        used = {i: c for i, c in zip(self.open.indices, cotangents, strict=True) if c is not None}
        gradients: dict[int, TensorLike] = {}
        for number, slot, positions in self._parts_with(needed) if used else ():
            others, given = self._without(number, arguments)
            closed = Slot(self.open.of_results, tuple(used))
            found = call(
                replace(self, filled=(*others, closed), open=slot), [*given, *used.values()]
            )
            gradients.update(zip(positions, found, strict=True))
        return [gradients.get(position) for position in range(len(arguments))]

    def _parts(self) -> Iterator[tuple[Slot, range]]:
        """The parameters and then each filled slot, with their positions among the arguments."""
        start = 0
        for slot in (Slot(False, self.job.traced), *self.filled):
            yield slot, range(start, start := start + len(slot.indices))

    def _parts_with(self, flags: Sequence[bool]) -> Iterator[tuple[int, Slot, list[int]]]:
        """The number of each part that has flagged arguments, and those as a slot."""
        for number, (slot, positions) in enumerate(self._parts()):
            kept = {at: i for at, i in zip(positions, slot.indices, strict=True) if flags[at]}
            if kept:
                yield number, Slot(slot.of_results, tuple(kept.values())), list(kept)

    def _without(self, number: int, arguments: Tensors) -> tuple[list[Slot], list[TensorLike]]:
        """The slots and the arguments without one part. The parameters always stay."""
        parts = [part for own, part in enumerate(self._parts()) if not own or own != number]
        given = [arguments[at] for _, positions in parts for at in positions]
        return [slot for slot, _ in parts[1:]], given

    def _of_one(self, arguments: Values) -> Values:
        traced, *filled = (
            dict(zip(slot.indices, arguments[at.start : at.stop], strict=True))
            for slot, at in self._parts()
        )
        values = self.job.values_with(traced)
        if not filled:
            return self.job.arrays_of(self.job.run(values))
        kinds = [slot.of_results for slot in self.filled]
        if self.open.of_results:
            return self.job.changes(values, filled, self.open.indices)
        cotangents = filled.pop(kinds.index(True))
        return self.job.gradients(values, filled, cotangents, self.open.indices)
