"""`lift` and `check` for Python callers. They leave the calling process as it was: the operator runs in a fork."""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, Unpack

from trilift import pipeline
from trilift.errors import UsageError
from trilift.expressions import symbols_of
from trilift.job import Objects
from trilift.output_code import with_call
from trilift.result import Result
from trilift.settings import Settings, configured
from trilift.specs import Form, SequenceSpec, Spec, TensorSpec, elements_of, example_of, literal_of, parse_spec

Operator: TypeAlias = Callable[..., object] | str
"""A function, an `nn.Module` or an `autograd.Function`; or a name, as on the command line."""


def lift(
    fn: Operator, /, *args: object, kwargs: Mapping[str, object] | None = None, **options: Unpack[Settings]
) -> Result:
    """Find the formula that the Triton operator `fn` computes, and prove it for all sizes.

    Each of `args` and `kwargs` is a spec such as "f32[M,N]" or "real", an example tensor whose sizes become
    symbols, or any other value, which is passed as it is. Raises `UsageError` for bad input.
    """
    return _analyse("lift", fn, None, args, kwargs or {}, options)


def check(
    fn: Operator,
    reference: object = None,
    /,
    *args: object,
    kwargs: Mapping[str, object] | None = None,
    **options: Unpack[Settings],
) -> Result:
    """Prove the Triton operator `fn` equal to `reference` for all sizes, or find an input on which it is not.

    The arguments are given as for `lift`. Raises `UsageError` for bad input. With `compiled=True`, the target is the
    code that `torch.compile` generates for `fn`, and `reference` may be left out: it is then `fn` run eagerly.
    """
    if options.get("compiled") and not _may_be_operator(reference):
        reference, args = None, (reference, *args)
    if reference is None and not options.get("compiled"):
        raise UsageError("check needs a reference; to see what an operator computes, call lift")
    return _analyse("check", fn, reference, args, kwargs or {}, options)


def _may_be_operator(value: object) -> bool:
    """A name has a dot or a colon, and a tensor's spec starts with its dtype and a bracket."""
    if isinstance(value, str):
        return re.match(r"[^[(]*[.:]", value) is not None
    return value is None or callable(value)


def _analyse(
    command: str,
    fn: Operator,
    reference: Any,
    args: Sequence[object],
    kwargs: Mapping[str, object],
    settings: Settings,
) -> Result:
    arguments = [*((None, value) for value in args), *kwargs.items()]
    target, against = (None if isinstance(each, str) else each for each in (fn, reference))
    subject, options = configured(settings, target=_name(fn), reference=None if reference is None else _name(reference))
    if subject.is_saved or subject.is_ir or subject.is_kernelbench:
        subject = dataclasses.replace(subject, specs=tuple(map(str, args)))
    else:
        subject = dataclasses.replace(subject, objects=Objects(target, against, _specs(arguments)))
    pipeline.preload(subject)
    options = dataclasses.replace(
        options, html=True, notes=_shared_memory(list(_leaves(value for _, value in arguments)))
    )
    outcome = pipeline.analyse(command, subject, options)
    return Result(outcome.report, outcome.text.rstrip("\n"), outcome.html)


def _name(operator: object) -> str:
    if isinstance(operator, str):
        return with_call(operator)
    if not callable(operator):
        raise UsageError(f"the operator must be callable, and is a {type(operator).__name__}")
    owner = getattr(operator, "__self__", None)
    named = owner if isinstance(owner, type) else getattr(operator, "func", operator)
    return str(getattr(named, "__name__", type(named).__name__))


def _is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _leaves(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        yield from _leaves(value) if _is_sequence(value) else [value]


def _is_sequence(value: object) -> bool:
    """A named tuple is not one: it could not be put together again from its items alone."""
    return isinstance(value, tuple | list) and not hasattr(value, "_fields")


def _specs(arguments: Sequence[tuple[str | None, Any]]) -> tuple[Spec, ...]:
    """Beside a tensor, a bare word that names no size is a string to pass on, as in `reduction="none"`."""
    leaves = list(_leaves(value for _, value in arguments))
    written = [parse_spec(value).form for _, value in arguments if isinstance(value, str) and "[" in value]
    tensors = [form for form in written if isinstance(form, TensorSpec)]
    words = {"real", "int", *(name for tensor in tensors for size in tensor.shape for name in symbols_of(size))}
    has_tensors = bool(written) or any(map(_is_tensor, leaves))
    sizes = {size for leaf in filter(_is_tensor, leaves) for size in leaf.shape if size > 1}

    def form_of(value: Any) -> Form:
        if _is_tensor(value):
            return _example(value)
        if _is_sequence(value) and any(_is_tensor(x) or (type(x) is int and x in sizes) for x in _leaves(value)):
            return SequenceSpec(tuple(map(form_of, value)), isinstance(value, list))
        return literal_of(value)

    def spec_of(keyword: str | None, value: Any) -> Spec:
        if not isinstance(value, str) or (has_tensors and value.isidentifier() and value not in words):
            return Spec(keyword, form_of(value))
        spec = parse_spec(value)
        return Spec(keyword or spec.keyword, spec.form)

    return tuple(itertools.starmap(spec_of, arguments))


def _example(tensor: Any) -> TensorSpec:
    example = example_of(tensor)
    has_values = tensor.is_floating_point() and not tensor.is_meta
    # PyTorch has no reductions for 8-bit floats.
    values = tensor.detach().float() if has_values and tensor.element_size() == 1 else tensor.detach()
    neginf = has_values and values.min().item() == -math.inf
    grad = tensor.requires_grad and sys.modules["torch"].is_grad_enabled()
    return dataclasses.replace(example, grad=grad, neginf=neginf, elements=example.elements or elements_of(tensor))


def _shared_memory(values: Sequence[Any]) -> tuple[str, ...]:
    storages = [value.untyped_storage().data_ptr() for value in values if _is_tensor(value) and not value.is_meta]
    if len(set(storages)) == len(storages):
        return ()
    return ("some of the example tensors share memory, and the verdict is for tensors that do not",)
