"""A first command for someone who left out the specs, guessed from the function's signature and source."""

from __future__ import annotations

import ast
import inspect
import re
import shlex
import textwrap

from trilift.capture.subject.loading import Operator
from trilift.job import Subject

_RANKS = ("", "N", "M,N", "B,M,N", "B,H,M,N")
_ANNOTATIONS = {"int": "int", "float": "real", "bool": "False"}
# Parameters that have the same name, and the same meaning, in most operators.
_USUAL = {
    "real": "eps epsilon alpha scale sm_scale softmax_scale slope negative_slope temperature p",
    "-1": "dim axis",
    "False": "causal is_causal keepdim inplace",
    "f32[N]": "weight bias gamma beta",
    "i64[M]": "target labels index indices",
}


def suggested_command(subject: Subject, operator: Operator) -> str | None:
    """None if the operator can be called with no arguments."""
    if not _required(operator):
        return None
    advice = f"{operator.heading()} needs a spec for each argument. These are a guess, to start from:"
    return f"{advice}\n  {first_command(subject, operator)}"


def _required(operator: Operator) -> list[inspect.Parameter]:
    parameters = list(operator.signature.parameters.values()) if operator.signature else []
    return [p for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def first_command(subject: Subject, operator: Operator) -> str:
    nodes = _nodes(operator)
    specs: list[str] = []
    tensor = "f32[N]"
    for parameter in _required(operator):
        shape = _shape(parameter.name, nodes)
        spec = None if shape else _usual(parameter)
        # A tensor about which the source says nothing is most often shaped like the one before.
        tensor = f"f32[{shape}]" if shape else tensor
        specs.append((f"{parameter.name}=" if parameter.kind is parameter.KEYWORD_ONLY else "") + (spec or tensor))
    against = ["--against", subject.reference] if subject.reference else []
    return shlex.join(["trilift", "check" if against else "lift", subject.target, *specs, *against])


def _nodes(operator: Operator) -> list[ast.AST]:
    function = getattr(operator.function, "forward", operator.function)
    try:
        return list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, TypeError, SyntaxError):
        return []


def _usual(parameter: inspect.Parameter) -> str | None:
    annotation = getattr(parameter.annotation, "__name__", str(parameter.annotation))
    by_name = next((spec for spec, names in _USUAL.items() if parameter.name.lower() in names.split()), None)
    if by_name and ("[" in by_name) == ("Tensor" in annotation):
        return by_name
    return _ANNOTATIONS.get(annotation) or (None if "Tensor" in annotation else by_name)


def _shape(name: str, nodes: list[ast.AST]) -> str | None:
    """The names that the source unpacks the shape into, or else as many as the axes that it mentions."""
    rank = 0
    for node in nodes:
        match node:
            case ast.Assign([ast.Tuple(sizes)], value) if ast.unparse(value) in (f"{name}.shape", f"{name}.size()"):
                names = [size.id for size in sizes if isinstance(size, ast.Name)]
                if len(names) == len(sizes) and all(re.fullmatch("[A-Z]", each) for each in names):
                    return ",".join(names)
                rank = max(rank, len(sizes))
            case ast.Subscript() | ast.Call() | ast.Compare():
                text = ast.unparse(node)
                if axis := re.fullmatch(rf"{name}\.(?:shape\[|size\(|stride\()(-?\d)[])]", text):
                    rank = max(rank, int(axis[1]) + 1 if int(axis[1]) >= 0 else max(2, -int(axis[1])))
                elif count := re.fullmatch(rf"{name}\.(?:ndim|dim\(\)) == (\d)", text):
                    rank = max(rank, int(count[1]))
    return _RANKS[min(rank, len(_RANKS) - 1)] or None
