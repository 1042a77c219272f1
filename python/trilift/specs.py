"""Argument specs, as typed on the command line."""

from __future__ import annotations

import ast
import keyword
import math
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

from trilift.errors import UsageError
from trilift.expressions import MAX_TEXT, Expr, Reader, is_integral, real_constant, symbols_of, syntax_tree

MAX_RANK = 16
INDEX_DTYPES = ("i16", "i32", "i64")
_MOST_ELEMENTS_READ = 2**20

_DTYPE_NAMES = {
    "f16": ("fp16", "float16", "half"),
    "bf16": ("bfloat16",),
    "f32": ("fp32", "float32", "float"),
    "f64": ("fp64", "float64", "double"),
    "f8e4m3": ("fp8", "fp8e4m3", "fp8e4nv", "float8e4nv", "float8_e4m3fn"),
    "f8e5m2": ("fp8e5", "fp8e5m2", "float8e5", "float8_e5m2"),
    "i8": ("int8",),
    "i16": ("int16", "short"),
    "i32": ("int32", "int"),
    "i64": ("int64", "long"),
    "u8": ("uint8",),
    "bool": ("i1", "int1"),
}
_DTYPES = {alias: name for name, aliases in _DTYPE_NAMES.items() for alias in (name, *aliases)}
_MODIFIERS = ("strided", "grad", "neginf", "out", "garbage")
_KEYWORD = re.compile(r"\s*([^\W\d]\w*)\s*=(?!=)(.*)", re.DOTALL)
_TENSOR = re.compile(r"([\w.]+)\s*\[(.*)\]\s*((?::[^:\]]*)*)", re.DOTALL)
_EXAMPLE = "a tensor is written as 'f32[M,N]' or 'f16[N]:strided', a number as real, int or 1e-5"


@dataclass(frozen=True)
class TensorSpec:
    dtype: str
    shape: tuple[Expr, ...]
    strided: bool = False
    grad: bool = False
    neginf: bool = False
    out: bool = False
    garbage: bool = False


@dataclass(frozen=True, kw_only=True)
class ExampleSpec(TensorSpec):
    """A tensor that was given in place of a spec. Its sizes are numbers, which the capture may turn into symbols."""

    strides: tuple[int, ...]
    bounds: tuple[int, int] | None = None
    """The range that its elements were drawn from, without the upper end."""
    elements: tuple[int, ...] = ()
    """Of a tensor that may hold indices, in row-major order. Of a vast one, only the least and the greatest."""


@dataclass(frozen=True)
class ParameterSpec:
    """Any number of a sort, `real` or `int`."""

    sort: str


@dataclass(frozen=True)
class SizeSpec:
    """An expression over size symbols."""

    value: Expr


@dataclass(frozen=True)
class LiteralSpec:
    value: Any
    python: str


@dataclass(frozen=True)
class SequenceSpec:
    """A tuple or a list in which something is not a literal."""

    items: tuple[Form, ...]
    is_list: bool


Form: TypeAlias = TensorSpec | ParameterSpec | SizeSpec | LiteralSpec | SequenceSpec


@dataclass(frozen=True)
class Within:
    """Where an item lies in a parameter: the subscripts, and whether each is one of a list or of a tuple."""

    parameter: str
    path: tuple[int, ...] = ()
    lists: tuple[bool, ...] = ()


@dataclass(frozen=True)
class Spec:
    keyword: str | None
    form: Form
    within: Within | None = None


def parse_spec(text: str) -> Spec:
    named = _KEYWORD.fullmatch(text)
    try:
        return Spec(named[1] if named else None, _form((named[2] if named else text).strip()))
    except UsageError as error:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise UsageError(f"cannot read the spec {shown!r}: {error}; {_EXAMPLE}") from None


def example_of(tensor: Any) -> ExampleSpec:
    """The geometry of a PyTorch tensor. Its elements are read only if they may be indices, and are on the CPU."""
    dtype = _dtype(str(tensor.dtype))
    if dtype is None:
        raise UsageError(f"a tensor's dtype is {tensor.dtype}, which is not one of {' '.join(_DTYPE_NAMES)}")
    if str(tensor.layout) != "torch.strided" or tensor.is_nested:
        raise UsageError("a tensor is sparse or nested, and only dense tensors have a spec")
    if tensor.numel() == 0:
        raise UsageError(f"a tensor of shape {list(tensor.shape)} is empty, and proofs are for sizes of 1 or more")
    return ExampleSpec(
        dtype,
        shape=tuple(tensor.shape),
        strides=tensor.stride(),
        strided=not tensor.is_contiguous(),
        elements=elements_of(tensor) if tensor.is_cpu else (),
    )


def elements_of(tensor: Any) -> tuple[int, ...]:
    """See `ExampleSpec.elements`."""
    if _dtype(str(tensor.dtype)) not in INDEX_DTYPES or tensor.is_meta:
        return ()
    return tuple(tensor.flatten().tolist() if tensor.numel() <= _MOST_ELEMENTS_READ else map(int, tensor.aminmax()))


def literal_of(value: Any) -> LiteralSpec:
    """Any Python value that holds no tensor."""
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else []
    for part in parts:
        if hasattr(part, "data_ptr"):
            raise UsageError(f"a {type(value).__name__} of tensors has no spec: pass them alone, or in a tuple or list")
        literal_of(part)
    is_special = isinstance(value, float) and not math.isfinite(value)
    return LiteralSpec(value, f"float('{value}')" if is_special else repr(value))


def _form(text: str) -> Form:
    if tensor := _TENSOR.fullmatch(text):
        return _tensor(*tensor.groups())
    word = text.lower()
    if word in ("real", "float", "int"):
        return ParameterSpec("int" if word == "int" else "real")
    if word in ("true", "false", "none"):
        text = word.capitalize()
    if word in ("inf", "-inf"):
        return literal_of(float(word))
    if _dtype(word):
        raise UsageError(f"a tensor needs a shape, as in {text}[N], or {text}[] for one element")
    if text.count("[") != text.count("]"):
        raise UsageError("its brackets do not match (quote a spec that holds spaces)")
    try:
        value = ast.literal_eval(syntax_tree(text))
    except (UsageError, ValueError, TypeError, RecursionError):
        if (items := _items(text)) is not None:
            return SequenceSpec(tuple(map(_form, items)), is_list=text.startswith("["))
        expr = Reader().read(text)
        return LiteralSpec(expr, repr(expr)) if isinstance(expr, int) else SizeSpec(expr)
    return LiteralSpec(value, repr(value))


def _items(text: str) -> list[str] | None:
    """The items of `[a, b]` or `(a, b)`. Python cannot read them, since a tensor's spec is no expression."""
    if text[:1] + text[-1:] not in ("[]", "()") or len(text) > MAX_TEXT:
        return None
    items, depth, start = [], 0, 1
    for token in re.finditer(r"""'[^']*'|"[^"]*"|[][(),]""", text):
        depth += (token[0] in ("[", "(")) - (token[0] in ("]", ")"))
        if depth > MAX_RANK:
            raise UsageError("it is nested too deeply")
        if depth == 0 and token.end() < len(text):
            return None
        if (token[0], depth) == (",", 1):
            items.append(text[start : token.start()].strip())
            start = token.end()
    last = text[start:-1].strip()
    return [*items, *([last] if last else [])] if items or text.startswith("[") else None


def _dtype(name: str) -> str | None:
    return _DTYPES.get(re.sub(r"^(torch|tl)\.", "", name.lower()))


def _tensor(dtype_name: str, sizes: str, suffix: str) -> TensorSpec:
    dtype = _dtype(dtype_name)
    if dtype is None:
        raise UsageError(f"{dtype_name} is not one of the dtypes {' '.join(_DTYPE_NAMES)}")
    modifiers = {word.strip().lower() for word in suffix.split(":")[1:]}
    for modifier in sorted(modifiers.difference(_MODIFIERS)):
        raise UsageError(f":{modifier} is not one of the modifiers :{' :'.join(_MODIFIERS)}")
    for modifier in sorted(modifiers & {"grad", "neginf", "garbage"}):
        if not is_floating(dtype):
            raise UsageError(f":{modifier} needs a floating-point dtype")
    if dtype == "f8e4m3" and "neginf" in modifiers:
        raise UsageError("f8e4m3 has no infinity, so it cannot be :neginf")
    shape = read_sizes(sizes)
    if len(shape) > MAX_RANK:
        raise UsageError(f"it has more than {MAX_RANK} dimensions")
    return TensorSpec(dtype, shape, *(modifier in modifiers for modifier in _MODIFIERS))


def is_floating(dtype: str) -> bool:
    return dtype in ("f16", "bf16", "f32", "f64", "f8e4m3", "f8e5m2")


def read_sizes(text: str) -> tuple[Expr, ...]:
    """Comma-separated integer expressions, none of them a constant below 1."""
    if not text.strip():
        return ()
    tree = syntax_tree(text)
    sizes = []
    for node in tree.elts if isinstance(tree, ast.Tuple | ast.List) else [tree]:
        size = Reader().read(ast.unparse(node))
        if not is_integral(size) or (isinstance(size, int) and size < 1):
            raise UsageError(f"the size {ast.unparse(node)} is not a whole number of 1 or more")
        if any(keyword.iskeyword(name) for name in symbols_of(size)):
            raise UsageError(f"{ast.unparse(node)} cannot name a size")
        sizes.append(size)
    return tuple(sizes)


def number_of(literal: LiteralSpec) -> Expr | None:
    """The literal as an expression, if it is a number."""
    if isinstance(literal.value, float):
        return real_constant(literal.value)
    return literal.value if isinstance(literal.value, int) else None
