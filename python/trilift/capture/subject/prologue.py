"""Inputs that are computed from random draws, as a triangular matrix is. The draws become the arguments, and each
operator first computes its inputs from them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, cast

import torch

from trilift.capture.recording import DTYPES
from trilift.capture.subject.loading import Operator
from trilift.capture.subject.tape import Derivation, Step, Tape
from trilift.domain import Json
from trilift.specs import Spec, TensorSpec, example_of, literal_of

# Whole numbers in a tensor of floats are listed up to this many, and otherwise keep only their bounds.
_MOST_LISTED = 8


class Inputs:
    """The values that a function returned while `tape` was recording."""

    def __init__(self, values: Sequence[Any], tape: Tape) -> None:
        self._values, self._tape = values, tape
        self._draws: dict[int, Step] = {}
        """By position, for the inputs that are a draw and nothing more."""
        self._computed: list[int] = []
        tensors = {place: value for place, value in enumerate(values) if isinstance(value, torch.Tensor)}
        derivations = {place: each for place, value in tensors.items() if (each := tape.derivation([value]))}
        draws = [draw for each in derivations.values() for draw in each.draws]
        for place, derivation in derivations.items():
            if derivation.is_a_draw and draws.count(derivation.draws[0]) == 1:
                self._draws[place] = derivation.draws[0]
            elif derivation.draws or not derivation.constants:
                # Values that come from elsewhere may be NumPy's draws, so they stay an example of any.
                self._computed.append(place)

    def specs(self) -> list[Spec]:
        """With any values in the inputs that are computed."""
        return [
            _spec(value, self._draws.get(place)) if isinstance(value, torch.Tensor) else Spec(None, literal_of(value))
            for place, value in enumerate(self._values)
        ]

    def prologue(self, specs: dict[str, Spec]) -> Prologue:
        """`specs` has these inputs by name, and then the keyword arguments."""
        names = [name for name, spec in specs.items() if spec.keyword is None]
        computed = {names[place]: self._values[place] for place in self._computed}
        draws = {draw: names[place] for place, draw in self._draws.items()}
        arguments: dict[str, Spec] = {}
        for name, spec in specs.items():
            if name not in computed:
                arguments[name] = spec
                continue
            derivation = self._tape.derivation([computed[name]])
            for draw in (draw for draw in (derivation.draws if derivation else []) if draw not in draws):
                fresh = f"{name}_drawn"
                while fresh in specs or fresh in arguments:
                    fresh += "_"
                shape, dtype = draw.results[0].geometry[0], draw.results[0].dtype
                draws[draw], arguments[fresh] = fresh, _spec(torch.empty(shape, dtype=dtype, device="meta"), draw)
        derivation = self._tape.derivation(computed.values()) if computed else None
        return Prologue(
            arguments, names, list(computed), derivation, {draw: draws.get(draw) for draw in self._tape.draws}
        )


@dataclasses.dataclass(frozen=True)
class Prologue:
    specs: dict[str, Spec]
    inputs: list[str]
    """The operator's own positional arguments."""
    computed: list[str]
    derivation: Derivation | None
    draws: dict[Step, str | None]
    """All that were made, in order, each with the argument that stands for it."""

    def to_json(self) -> Json:
        return {"computed": self.computed, "draws": list(self.draws.values()), "ranges": self.ranges()}

    def conditions(self) -> list[str]:
        """What the draws keep beyond their bounds."""
        return [
            f"distinct({name})" for step, name in self.draws.items() if name and step.draw and step.draw.is_distinct
        ]

    def ranges(self) -> list[str]:
        """The bounds of the draws of floats. Those of integers are in their specs."""
        conditions = []
        for step, name in self.draws.items():
            if name is None or (draw := step.draw) is None or not step.results[0].dtype.is_floating_point:
                continue
            if draw.is_whole and draw.high - draw.low <= _MOST_LISTED:
                conditions.append(" or ".join(f"{name} == {value}" for value in range(draw.low, draw.high)))
            elif (dtype := DTYPES[cast(TensorSpec, self.specs[name].form).dtype]) == step.results[0].dtype:
                conditions += draw.conditions(name)
            else:
                # Rounding to another type may reach either bound, as that type has it.
                bounds = ((draw.low, ">="), (draw.high, "<="))
                rounded = ((torch.tensor(bound, dtype=dtype).item(), op) for bound, op in bounds if bound is not None)
                conditions += [f"{name} {op} {bound!r}" for bound, op in rounded if math.isfinite(bound)]
        return conditions

    def notes(self) -> list[str]:
        if not self.derivation:
            return []
        sources = ", ".join(str(self.draws[draw]) for draw in self.derivation.draws)
        made = f"{', '.join(self.computed)} {'is what' if len(self.computed) == 1 else 'are what'} get_inputs computes"
        return [f"{made} from {sources}" if sources else made]

    def before(self, operator: Operator) -> Operator:
        """The operator as a function of the draws."""
        if (derivation := self.derivation) is None:
            return operator
        positional = [name for name, spec in self.specs.items() if spec.keyword is None]

        def call(*args: Any, **kwargs: Any) -> Any:
            values = dict(zip(positional, args, strict=True))
            drawn = {draw: values[str(self.draws[draw])] for draw in derivation.draws}
            values |= zip(self.computed, derivation.replay({}, drawn), strict=True)
            return operator.function(*(values[name] for name in self.inputs), **kwargs)

        vars(call)["__wrapped__"] = operator.function
        return dataclasses.replace(operator, function=call)


def _spec(tensor: torch.Tensor, step: Step | None) -> Spec:
    draw = step.draw if step and not tensor.is_floating_point() and tensor.dtype is not torch.bool else None
    return Spec(None, dataclasses.replace(example_of(tensor), bounds=(draw.low, draw.high) if draw else None))
