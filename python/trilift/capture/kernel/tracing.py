"""Watches Triton's code generator at work, and follows the values that differ between launches of one IR.

Every value passes through `visit` on its way to the syntax that uses it. A use that no rule here knows makes a
constant plain, and makes an argument that may be 1 telling.
"""

from __future__ import annotations

import ast
import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import torch
import triton.language as tl
from triton.compiler.code_generator import BoundJITMethod
from triton.runtime.jit import JITFunction

from trilift.capture.frames import Unsupported
from trilift.capture.kernel.constexpr import (
    COMPARISONS,
    Constant,
    Formula,
    Log,
    NeedsValues,
    Number,
    Place,
    extremum,
    sample_of,
)
from trilift.capture.kernel.loops import Counter, Given, require_only_tensors_changed, roll, with_arguments
from trilift.capture.kernel.ones import EXTREMA, Ones, Tag, is_tried
from trilift.capture.kernel.reads import Reads, is_tritons
from trilift.capture.kernel.values import bare, leaf_at, mapped, numbers_in
from trilift.capture.symbolic.node import SYMBOLIC
from trilift.capture.upstream import patched, resolved

# The IR has this assembly, and a number, for a constant until the constant becomes a parameter.
PLACEHOLDER = "trilift constant "

_MODULE = "triton.compiler.code_generator"
_GENERATOR = f"{_MODULE}.CodeGenerator"
_SEMANTIC = "triton.language.semantic.TritonSemantic"
_CHECKED = (ast.Name, ast.Attribute, ast.UnaryOp, ast.AnnAssign, ast.Compare)


@dataclass(slots=True)
class _Frame:
    """A node that is being visited."""

    generator: Any
    node: Any
    operands: list[Any] = field(default_factory=list)
    """The values of its children so far."""
    is_dynamic: bool = False
    """Whether it is a branch or a loop of the IR."""
    rolled: tuple[Formula, ...] = ()
    """The bounds, if it is a rolled loop or a branch on such a loop's counter."""

    def callee(self) -> Any:
        return bare(self.operands[0]) if isinstance(self.node, ast.Call) and self.operands else None


@dataclass
class _Call:
    """A kernel or a function that is being compiled, and what its signature does not tell of its arguments."""

    tags: dict[tuple[str, Place], Tag]
    counters: dict[str, Counter] = field(default_factory=dict)
    returned: list[dict[Place, Tag]] = field(default_factory=list)


class Tracer:
    def __init__(self, log: Log, reads: Reads, maybe_one: dict[tuple[str, Place], Place]) -> None:
        self.log = log
        self.ones = Ones()
        self.parameters: dict[tuple[Formula, Any], int] = {}
        """The constants that reach the IR, each with its type there."""
        self.rolled: list[Formula] = []
        self.guessed: list[Formula] = []
        """The bounds of loops in which both sides of a branch were compiled. Unrolled, one side may never be."""
        self.suspects: list[Formula] = []
        """The constants at the place where compiling failed."""
        self._reads = reads
        self._frames: list[_Frame] = []
        self._calls = [_Call({key: Tag(frozenset([place]), 1) for key, place in maybe_one.items()})]
        self._copies = 0

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        hooks: list[tuple[str, str, Callable[..., Any]]] = [
            (_GENERATOR, "visit", self._visit),
            (_GENERATOR, "visit_For", self._visit_for),
            (_GENERATOR, "_apply_binary_method", self._binary),
            (_GENERATOR, "call_Function", self._call),
            (_GENERATOR, "call_JitFunction", self._call_jit),
            (_MODULE, "mangle_fn", self._name),
            (_SEMANTIC, "scalar_constant", self._scalar),
            (_SEMANTIC, "to_tensor", self._to_tensor),
            (_SEMANTIC, "binary_op_type_checking_impl", self._promote),
            (_SEMANTIC, "_convert_elem_to_ir_value", self._extent),
            ("triton.language.core.constexpr", "__index__", self._index),
            ("triton.language.core.constexpr_type", "__repr__", self._naming),
        ]
        with contextlib.ExitStack() as stack:
            for owner, name, hook in hooks:
                original = getattr(resolved(owner), name, None)
                stack.enter_context(patched(owner, name, _around(hook, original)))
            yield

    # Syntax.

    def _visit(self, visit: Any, generator: Any, node: Any) -> Any:
        if isinstance(node, Given):
            return node.function()
        if isinstance(node, ast.expr_context):
            return visit(generator, node)
        if node is None:
            if isinstance(self._frames[-1].node, ast.Return):
                self._calls[-1].returned.append({})
            return visit(generator, node)
        parent = self._frames[-1] if self._frames else _Frame(generator, None)
        if isinstance(parent.node, ast.FunctionDef) and node is parent.node.body[0]:
            self._enter(generator)
        frame = _Frame(generator, node, is_dynamic=isinstance(node, ast.While))
        before = dict(generator.lscope) if parent.rolled and isinstance(parent.node, ast.If) else None
        self._frames.append(frame)
        try:
            value = visit(generator, node)
        except Exception:
            self.ones.tell(frame.operands)
            self.suspects = self.suspects or [cause for n in numbers_in(frame.operands) for cause in n.causes]
            raise
        finally:
            self._frames.pop()
        if before is not None:
            require_only_tensors_changed(generator, before, parent.rolled)
        if isinstance(node, _CHECKED):
            self._check(frame, value)
        if isinstance(bare(value), SYMBOLIC):
            raise Unsupported("a size that reaches a kernel other than as an argument")
        if numbers_in(value):
            value = self._constants_for(parent, node, value)
        tags = self.ones.tags_in(value)
        if isinstance(parent.node, ast.Return):
            self._calls[-1].returned.append(tags)
        if tags:
            value = self._tagged_for(parent, node, value)
        parent.is_dynamic |= isinstance(parent.node, ast.If) and node is parent.node.test and _is_tensor(value)
        parent.operands.append(value)
        return value

    def _enter(self, generator: Any) -> None:
        call = self._calls[-1]
        for (name, place), tag in call.tags.items():
            self.ones.tag(leaf_at(generator.lscope[name], place), tag)
        for name, outer in call.counters.items():
            inner = Counter(generator.semantic, generator.lscope[name], outer.low, outer.high, outer.causes)
            generator.set_value(name, tl.constexpr(inner))

    def _check(self, frame: _Frame, value: Any) -> None:
        """What a node that has been visited read, assigned or computed."""
        generator = frame.generator
        enclosing = (outer for outer in self._frames if outer.generator is generator)
        match frame.node:
            case ast.Name(name, ast.Store()) if any(outer.is_dynamic for outer in enclosing):
                # A branch or a loop may change a tensor, but not a constant.
                self.ones.tell(generator.lscope.get(name))
            case ast.Name(name, ast.Load()) if name not in generator.lscope:
                self._reads.note_global(generator.jit_fn, name)
            case ast.Name() if isinstance(bare(value), Counter) and bare(value).tensor is None:
                bare(value).give_up()
            case ast.Attribute(attr=name):
                self._reads.note_attribute(bare(frame.operands[0]), name)
            case ast.UnaryOp() if self.ones.tags_in(frame.operands):
                self.ones.unary(frame.node, frame.operands[0], value)
            case ast.AnnAssign() if frame.operands[0] is tl.constexpr:
                # Unrolled, the second step would define it again, which is an error.
                if rolled := [cause for outer in enclosing for cause in outer.rolled]:
                    raise NeedsValues(*rolled)
            case ast.Compare(ops=ops) if any(isinstance(op, ast.Is | ast.IsNot) for op in ops):
                if len(ops) > 1 or all(bare(operand) is not None for operand in frame.operands):
                    self.ones.tell(frame.operands)
                    _need_values(frame.operands)

    def _constants_for(self, parent: _Frame, node: Any, value: Any) -> Any:
        """Where Triton would take a stand-in for a number of another type, or hide its use."""
        if self._is_message():
            return mapped(value, lambda _, leaf: 0 if isinstance(leaf, Counter) else sample_of(leaf))
        is_in_loop = any(frame.rolled and frame.generator is parent.generator for frame in self._frames)
        match parent.node, bare(value):
            case ast.If(test=test), Counter(kind=kind) as truth if node is test and kind is bool and is_in_loop:
                parent.rolled = truth.causes
                self.guessed += truth.causes
                return truth.tensor
        match parent.node:
            case ast.If(test=test) | ast.IfExp(test=test) if node is test and isinstance(bare(value), int):
                return tl.constexpr(bool(value))
            case ast.JoinedStr() | ast.With():
                _need_values(value)
            case ast.Return():
                _need_values([number for number in numbers_in(value) if isinstance(number, Counter)])
        return value

    def _is_message(self) -> bool:
        """Whether the value just visited goes straight into text that Triton only prints."""
        frame = self._frames[-2 if isinstance(self._frames[-1].node, ast.JoinedStr) else -1]
        return frame.callee() is tl.static_print or (frame.callee() is tl.static_assert and len(frame.operands) > 1)

    def _tagged_for(self, parent: _Frame, node: Any, value: Any) -> Any:
        callee = parent.callee()
        match parent.node:
            case ast.Tuple() | ast.List() | ast.keyword() | ast.Expr() | ast.AugAssign() | ast.Assert():
                return value
            case ast.BinOp() | ast.UnaryOp() | ast.Compare(ops=[_]):
                return value
            case ast.Subscript(value=whole) | ast.Attribute(value=whole) if node is whole and not _is_tensor(value):
                return value
            case ast.Call() if isinstance(callee, JITFunction | BoundJITMethod) or is_tried(callee) or callee is len:
                return value
            case ast.Return():
                return self.ones.untagged(parent.generator.builder, value)
            case ast.Assign() if not getattr(parent.generator, "pending_annotations", None):
                # Assigning a constant makes a tensor of it.
                return self.ones.untagged(parent.generator.builder, value)
            case ast.For(iter=ast.Call(args=bounds)) if _is_tensor(value):
                # Only a constant step may be negative.
                step = self.ones.tags_in(value)[()].value
                if node in bounds[:2] or (node in bounds[2:3] and not isinstance(step, Counter) and step > 0):
                    return value
        self.ones.tell(value)
        return self.ones.untagged(parent.generator.builder, value)

    def _visit_for(self, visit_for: Any, generator: Any, loop: ast.For) -> None:
        frame, call = self._frames[-1], loop.iter
        frame.is_dynamic = not (isinstance(call, ast.Call) and generator.visit(call.func) is tl.static_range)
        if frame.is_dynamic:
            visit_for(generator, loop)
            return
        assert isinstance(call, ast.Call)
        steps = tl.static_range(*map(generator.visit, call.args), **dict(map(generator.visit, call.keywords)))
        bounds = [steps.start, steps.end, steps.step]
        frame.rolled = tuple(cause for number in numbers_in(bounds) for cause in number.causes)
        frame.is_dynamic = bool(frame.rolled)
        self.rolled += frame.rolled
        if frame.rolled:
            roll(generator, loop, steps, visit_for)
        else:
            visit_for(generator, with_arguments(loop, tl.static_range, bounds))

    # Operators and calls.

    def _binary(self, apply: Any, generator: Any, node: Any, method: Any, *operands: Any) -> Any:
        name = (method if isinstance(method, str) else method[0]).strip("_")
        if any(isinstance(operand, tl.tuple) or _is_aggregate(operand) for operand in operands):
            self.ones.tell(operands)

        def applied(pair: Any) -> Any:
            self.log.postponing = name in COMPARISONS and all(isinstance(bare(n), int | float) for n in pair)
            try:
                return apply(generator, node, method, *pair)
            finally:
                self.log.postponing = False

        return self.ones.applied(generator.builder, name, applied, operands)

    def _call(self, call: Any, generator: Any, node: Any, function: Any, args: Any, keywords: Any) -> Any:
        def apply(values: Any) -> Any:
            numbers = list(map(bare, values))
            if numbers_in(values) and not isinstance(function, JITFunction | BoundJITMethod):
                is_pure = not keywords and not any(isinstance(number, Counter) for number in numbers)
                if name and is_pure and all(number.__class__ is int for number in numbers):
                    return tl.constexpr(extremum(self.log, name, numbers))
                if function is float and is_pure and len(numbers) == 1:
                    return tl.constexpr(self.log.applied(torch.sym_float, *numbers))
                # Other code could ask for the type or the identity of a number.
                if not is_tritons(function) and function not in (isinstance, hasattr):
                    _need_values(values)
            named = dict(zip(keywords, values[len(args) :], strict=True))
            return call(generator, node, function, values[: len(args)], named)

        name = EXTREMA.get(function, "") if is_tried(function) else ""
        values = [*args, *keywords.values()]
        return self.ones.applied(generator.builder, name, apply, values) if is_tried(function) else apply(values)

    def _call_jit(self, call: Any, generator: Any, function: Any, args: Any, kwargs: Any, **rest: Any) -> Any:
        binding = function.signature.bind(*args, **kwargs)
        inner = _Call({})
        for name, value in binding.arguments.items():
            inner.tags |= {(name, place): tag for place, tag in self.ones.tags_in(value).items()}
            if isinstance(bare(value), Counter):
                inner.counters[name], binding.arguments[name] = bare(value), bare(value).tensor
            else:
                _need_values([number for number in numbers_in(value) if isinstance(number, Counter)])
        self._calls.append(inner)
        try:
            result = call(generator, function, list(binding.args), binding.kwargs, **rest)
        finally:
            self._calls.pop()
        for place, tag in (item for tags in inner.returned for item in tags.items()):
            if len(inner.returned) == 1:
                self.ones.tag(leaf_at(result, place), tag)
            else:
                self.ones.telling[tag.places] = None
        return result

    def _naming(self, name: Callable[..., str], *args: Any, **kwargs: Any) -> str:
        before, self.log.naming = self.log.naming, True
        try:
            return name(*args, **kwargs)
        finally:
            self.log.naming = before

    def _name(self, name: Any, *args: Any, **kwargs: Any) -> str:
        """Triton compiles a function once for each name. One with tags or counters must be watched each time."""
        text = self._naming(name, *args, **kwargs)
        self._copies += 1
        return f"{text}_{self._copies}" if self._calls[-1].tags or self._calls[-1].counters else text

    # Where a constant becomes a tensor.

    def _scalar(self, scalar: Any, semantic: Any, value: Any, dtype: Any) -> Any:
        value = bare(value) if isinstance(bare(value), Number) else value
        if not isinstance(value, Number):
            return scalar(semantic, value, dtype)
        if not _fits(value, dtype):
            value.give_up()
        if isinstance(value, Counter):
            return semantic.cast(value.tensor, dtype)
        assert isinstance(value, Constant)
        formula = (torch.sym_float, value.formula) if dtype.is_floating() and value.kind is int else value.formula
        text = f"{PLACEHOLDER}{self.parameters.setdefault((formula, dtype), len(self.parameters))}"
        builder = semantic.builder
        return tl.tensor(
            builder.create_inline_asm(text, "=r", [], [dtype.to_ir(builder)], True, 1).get_result(0), dtype
        )

    def _to_tensor(self, convert: Any, semantic: Any, value: Any, *rest: Any, **options: Any) -> Any:
        # Triton takes 64 bits for a float beyond the range of 32. As reals, the two are the same.
        if isinstance(number := bare(value), Number) and number.kind is not int:
            return semantic.scalar_constant(number, tl.int1 if number.kind is bool else tl.float32)
        return convert(semantic, value, *rest, **options)

    def _promote(self, promote: Any, semantic: Any, a: Any, b: Any, *rest: Any, **options: Any) -> Any:
        """Triton asks for a number's sign even where that changes nothing, so a 1 finds the operands' common type."""
        numbers = [operand for operand in (a, b) if isinstance(operand, Number)]
        if numbers and all(number.kind is not int or _fits(number, tl.int32) for number in numbers):
            typical = (operand.kind(1) if isinstance(operand, Number) else operand for operand in (a, b))
            pairs = list(zip((a, b), promote(semantic, *typical, *rest, **options), strict=True))
            if all(_fits(n, like.dtype) for n, like in pairs if isinstance(n, Number)):
                return tuple(
                    semantic.full(list(map(bare, like.shape)), n, like.dtype) if isinstance(n, Number) else like
                    for n, like in pairs
                )
        return promote(semantic, a, b, *rest, **options)

    def _extent(self, convert: Any, semantic: Any, value: Any, require_i64: bool) -> Any:
        if isinstance(bare(value), Number):
            value = semantic.scalar_constant(bare(value), tl.int64 if require_i64 else tl.int32)
        return convert(semantic, value, require_i64)

    def _index(self, index: Any, constant: Any) -> Any:
        _need_values(constant)
        return index(constant)


def _around(hook: Callable[..., Any], original: Any) -> Callable[..., Any]:
    def function(*args: Any, **kwargs: Any) -> Any:
        return hook(original, *args, **kwargs)

    def visit(generator: Any, node: Any) -> Any:
        """Python makes a call without `*` far faster, and this one is made for each node."""
        return hook(original, generator, node)

    return functools.wraps(original)(visit if original.__name__ == "visit" else function)


def _need_values(value: Any) -> None:
    if numbers := numbers_in(value):
        raise NeedsValues(*(cause for number in numbers for cause in number.causes))


def _fits(number: Any, dtype: Any) -> bool:
    if number.kind is bool:
        return bool(dtype.is_int() or dtype.is_standard_floating() if isinstance(number, Counter) else dtype.is_bool())
    if dtype.is_standard_floating():
        return True
    if number.kind is not int or not dtype.is_int() or dtype.is_bool():
        return False
    return bool(dtype.get_int_min_value() <= number <= dtype.get_int_max_value())


def _is_tensor(value: Any) -> bool:
    return isinstance(value, tl.tensor)


def _is_aggregate(value: Any) -> bool:
    return bool(getattr(type(value), "__triton_aggregate__", False))
