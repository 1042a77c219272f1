"""Tuples and lists among the arguments. Each item becomes an argument of its own, and the call packs them again."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

from trilift.capture.frames import Unsupported
from trilift.capture.subject.loading import Operator
from trilift.specs import Form, SequenceSpec, Spec, Within


class Sequences:
    def __init__(self, specs: dict[str, Spec]) -> None:
        self._specs = specs
        self._names: dict[tuple[str, tuple[int, ...]], str] = {}
        self.items: dict[str, Spec] = {}
        """The specs with no sequence left. Item 1 of `xs` is named `xs1`, and is passed as `xs` would be."""
        for parameter, spec in specs.items():
            for within, form in _leaves(spec.form, Within(parameter)):
                name = parameter + "_".join(map(str, within.path))
                while within.path and (name in specs or name in self.items):
                    name += "_"
                self._names[parameter, within.path] = name
                self.items[name] = Spec(spec.keyword and name, form, within) if within.path else spec

    def packing(self, operator: Operator) -> Operator:
        """The operator as a function of the items."""
        if self.items.keys() == self._specs.keys():
            return operator
        positional = [name for name, spec in self.items.items() if spec.keyword is None]

        def call(*args: Any, **kwargs: Any) -> Any:
            items = dict(zip(positional, args, strict=True)) | kwargs
            values = {name: self._packed(name, (), spec.form, items) for name, spec in self._specs.items()}
            before = {name: _contents(value) for name, value in values.items()}
            keywords = {name: values[name] for name, spec in self._specs.items() if spec.keyword}
            returned = operator.function(*(values[name] for name in values if name not in keywords), **keywords)
            for name in (name for name, value in values.items() if _contents(value) != before[name]):
                raise Unsupported(f"a change to the list {name} itself", operator.where)
            return returned

        vars(call)["__wrapped__"] = operator.function
        return dataclasses.replace(operator, function=call)

    def _packed(self, parameter: str, path: tuple[int, ...], form: Form, items: dict[str, Any]) -> Any:
        if not isinstance(form, SequenceSpec):
            return items[self._names[parameter, path]]
        parts = [self._packed(parameter, (*path, position), item, items) for position, item in enumerate(form.items)]
        return parts if form.is_list else tuple(parts)


def _contents(value: Any) -> Any:
    return [_contents(item) for item in value] if type(value) in (list, tuple) else id(value)


def _leaves(form: Form, within: Within) -> Iterator[tuple[Within, Form]]:
    if not isinstance(form, SequenceSpec):
        yield within, form
        return
    for position, item in enumerate(form.items):
        yield from _leaves(item, Within(within.parameter, (*within.path, position), (*within.lists, form.is_list)))
