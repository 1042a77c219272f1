"""Targets that need no PyTorch: a saved capture, or a file of Triton IR."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import NoReturn

from trilift.domain import Domain, Json
from trilift.errors import UsageError
from trilift.expressions import symbols_of
from trilift.files import read_text
from trilift.job import DEFAULT_MAX_ELEMENTS, Subject
from trilift.specs import LiteralSpec, SequenceSpec, SizeSpec, Spec, TensorSpec, number_of, parse_spec, read_sizes

FORMAT = "trilift-capture"
VERSION = 2

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"|//.*')
_FUNCTION = re.compile(r'tt\.func\s+(?:public\s+)?@(?:[\w$.]+|"")\s*\(')
_PARAMETER = re.compile(r"%([\w$.-]+)\s*:")


def read_capture(subject: Subject) -> Json:
    fixed = {
        "specs": subject.specs,
        "--against": subject.reference,
        "--assume": subject.assume,
        "--empty": subject.empty,
        "--max-elements": subject.max_elements,
        "--strided-grad": subject.strided_grad,
        "--eval": subject.eval,
        "--grid": subject.grid,
    }
    for option in (option for option, value in fixed.items() if value):
        raise UsageError(f"a saved capture takes no {option}: those were fixed when `trilift capture` wrote it")
    path = Path(subject.target)
    try:
        capture = json.loads(read_text(path), parse_constant=_refuse_constant, parse_float=_finite)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise UsageError(f"{path} is truncated or is not JSON ({error.msg}: {where}); capture it again") from None
    except RecursionError:
        raise UsageError(f"{path} is nested too deeply to be a capture") from None
    except ValueError as error:
        raise UsageError(f"{path} is damaged: {error}") from None
    if not isinstance(capture, dict) or capture.get("format") != FORMAT:
        raise UsageError(f"{path} is not a capture: write one with `trilift capture TARGET SPEC... -o FILE.json`")
    if capture.get("version") not in range(1, VERSION + 1):
        raise UsageError(
            f"{path} has version {capture.get('version')!r}, and this trilift reads versions 1 to {VERSION}"
        )
    return capture


def _refuse_constant(text: str) -> NoReturn:
    raise ValueError(f"{text} is not a JSON number")


def _finite(text: str) -> float:
    return value if abs(value := float(text)) < float("inf") else _refuse_constant(text)


def read_ir(subject: Subject) -> Json:
    """The engine's request for a file of Triton IR."""
    text = read_text(Path(subject.target))
    names = _parameters(text, subject.target)
    if subject.grid is None:
        raise UsageError("a file of Triton IR needs its grid, as in --grid 'cdiv(N, 1024)'")
    if subject.reference or subject.strided_grad:
        raise UsageError("a file of Triton IR can be lifted only: --against and gradients need a Python wrapper")
    if subject.eval:
        raise UsageError("--eval is for a module, which a file of Triton IR does not have")
    try:
        grid = read_sizes(subject.grid)
        if not 1 <= len(grid) <= 3:
            raise UsageError("it needs one to three extents")
    except UsageError as error:
        raise UsageError(f"cannot read the grid {subject.grid!r}: {error}; write one as 'M, cdiv(N, 64)'") from None

    domain = Domain(subject.max_elements or DEFAULT_MAX_ELEMENTS)
    domain.add_arguments(_bind(names, [parse_spec(spec) for spec in subject.specs]))
    domain.allow_zero(subject.empty)
    for name in (name for extent in grid for name in symbols_of(extent) if name not in domain.symbols):
        raise UsageError(f"the grid names {name}, which no spec does")
    for condition in subject.assume:
        domain.assume(condition)
    return {"text": text, "file": subject.target, "grid": [*grid, 1, 1][:3], **domain.to_json()}


def _parameters(text: str, file: str) -> list[str]:
    bare = _STRING_OR_COMMENT.sub(lambda found: '""' if found[0].startswith('"') else "", text)
    function = _FUNCTION.search(bare)
    if not function:
        raise UsageError(f"{file} is not Triton IR: it has no public tt.func")
    depth = 1
    for bracket in re.compile(r"[()]").finditer(bare, function.end()):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            names = _PARAMETER.findall(bare, function.end(), bracket.start())
            return [re.sub(r"\W|^(?=\d)", "_", name) for name in names]
    raise UsageError(f"{file} is truncated: the kernel's parameters do not end")


def _bind(names: list[str], specs: list[Spec]) -> dict[str, Spec]:
    """IR without locations has no names worth keeping, so `name=SPEC` may also rename the next parameter."""
    if len(specs) != len(names):
        raise UsageError(
            f"the kernel has {len(names)} parameters ({', '.join(names)}), but {len(specs)} specs are given"
        )
    by_name = {spec.keyword: spec for spec in specs if spec.keyword in names}
    in_order = iter(spec for spec in specs if spec.keyword not in names)
    bound: dict[str, Spec] = {}
    for name in names:
        spec = by_name.get(name) or next(in_order, None)
        if spec is None or (spec.keyword or name) in bound:
            raise UsageError("two specs name the same parameter")
        if isinstance(spec.form, TensorSpec) and spec.form.grad:
            raise UsageError("a file of Triton IR has no gradients: :grad needs a Python wrapper")
        if isinstance(spec.form, SequenceSpec):
            raise UsageError(f"the kernel's parameter {name} needs a tensor or a number, not a tuple or a list")
        if isinstance(spec.form, LiteralSpec):
            number = number_of(spec.form)
            if number is None:
                raise UsageError(f"the kernel's parameter {name} needs a tensor or a number, not {spec.form.python}")
            spec = Spec(spec.keyword, SizeSpec(number))
        bound[spec.keyword or name] = spec
    return bound
