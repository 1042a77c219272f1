"""Symbolic numbers as text. Text can select something, as the key `f"n{size}"` does, so it pins the number.

The exception is text that is shown to end in a message: each place that it can flow to is followed, and a flow that
is not understood counts against it.
"""

from __future__ import annotations

import ast
import inspect
import io
import itertools
import logging
import pprint
import sys
import traceback
import warnings
from types import FrameType, FunctionType, MethodType
from typing import Any

import torch

from trilift.capture.frames import here, is_ours, is_users, users_frames
from trilift.capture.symbolic import source
from trilift.capture.symbolic.node import expr_of, node_of
from trilift.capture.symbolic.source import UNKNOWN, Scope
from trilift.capture.symbolic.trail import Pin
from trilift.expressions import symbols_of

_LEVELS = ("debug", "info", "warning", "warn", "error", "exception", "critical", "log")
_DEEPEST = 12


def symbolic_text(number: Any, specification: str = "") -> str:
    node, frame = node_of(number), sys._getframe(1)
    while frame.f_back and not is_users(frame.f_code.co_filename):
        # It is for a message of ours, of PyTorch's or of pytest's.
        if is_ours(frame.f_code.co_filename) or _explains_an_assertion(frame):
            return format(node.hint, specification)
        frame = frame.f_back
    if not _is_message(frame, depth=0):
        trail = node.trail
        for name in symbols_of(expr_of(number)):
            value = trail.point[name]
            trail.pins.append(Pin(name, "it is turned into text", here()))
            trail.guard(("==", name, ("float", value) if trail.domain.symbols[name]["sort"] == "real" else value))
    return format(node.hint, specification)


def ends_in_a_message() -> bool:
    """Whether the text that the user's code is asking for reaches nothing else."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    callees = itertools.takewhile(lambda frame: not is_users(frame.f_code.co_filename), frames)
    return any(map(_explains_an_assertion, callees)) or _is_message(next(users_frames(), None), depth=0)


def _explains_an_assertion(frame: FrameType) -> bool:
    """pytest shows the operands of an `assert` that has failed."""
    return frame.f_globals.get("__name__") == "_pytest.assertion.rewrite"


def _is_message(frame: FrameType | None, depth: int) -> bool:
    """Whether the text that this frame's current expression makes, or is given back, ends in a message."""
    node = frame and source.expression_in(frame)
    if frame is None or node is None:
        return False
    flow = _Flow(Scope.of_frame(frame), frame, depth)
    if not isinstance(node, ast.Call):
        return flow.ends_well(node)
    # A function of the user's has been followed to its `return` by now. Any other makes the text itself.
    is_followed = depth > 0 and isinstance(flow.callee(node), FunctionType | MethodType)
    return (is_followed and flow.ends_well(node)) or flow.through(node, argument=None)


def _shows(function: Any, call: ast.Call, scope: Scope) -> bool:
    """Whether all that a function does with its arguments is to show them to a person."""
    if function is print or function is pprint.pprint:
        files = [scope.value(keyword.value) for keyword in call.keywords if keyword.arg in ("file", "stream", None)]
        return all(map(_is_terminal, files or [sys.stdout])) and (function is print or len(call.args) == 1)
    if inspect.isbuiltin(function) and function.__name__ == "write":
        return _is_terminal(function.__self__)
    owners = (logging, logging.Logger, logging.LoggerAdapter)
    sinks = (
        *(getattr(owner, level, None) for owner in owners for level in _LEVELS),
        *(getattr(torch.cuda.nvtx, name) for name in ("range", "range_push", "mark")),
        torch.profiler.record_function,
        warnings.warn,
    )
    return any(getattr(function, "__func__", function) is sink for sink in sinks if sink)


def _is_terminal(file: Any) -> bool:
    """Under `redirect_stdout`, even `sys.stdout` may be a buffer that is read back."""
    return type(file) is io.TextIOWrapper and file.name in (1, 2, "<stdout>", "<stderr>")


class _Flow:
    """Follows a text through one function: the one that `frame` runs, or one that will be called with the text."""

    def __init__(self, scope: Scope, frame: FrameType | None, depth: int) -> None:
        self.scope = scope
        self.is_returned = False
        self._frame = frame
        self._depth = depth
        self._followed: set[str] = set()

    def callee(self, call: ast.Call) -> Any:
        """A local variable that is assigned twice may be something else by the time of the call."""
        match call.func:
            case ast.Attribute(ast.Call() as made, name) if self.callee(made) is logging.getLogger:
                return getattr(logging.Logger, name, UNKNOWN)
        function = source.enclosing_function(call)
        names = [node.id for node in ast.walk(call.func) if isinstance(node, ast.Name) and self.scope.is_local(node.id)]
        stores = [
            n.id for n in ast.walk(function or call) if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)
        ]
        parameters = [node.arg for node in ast.walk(function or call) if isinstance(node, ast.arg)]
        return UNKNOWN if any((stores + parameters).count(name) > 1 for name in names) else self.scope.value(call.func)

    def ends_well(self, node: ast.AST) -> bool:
        """Whether the value of an expression, which holds the text, reaches nothing but messages."""
        match user := source.parent(node):
            case ast.Expr() | ast.withitem(optional_vars=None):
                return True
            case ast.Raise():
                return self._is_not_read_when_caught(user)
            case ast.Assert(msg=message):
                return node is message and self._is_not_read_when_caught(user)
            case ast.FormattedValue() | ast.JoinedStr() | ast.Tuple() | ast.List() | ast.Starred():
                return self.ends_well(user)
            case ast.BinOp(op=ast.Add() | ast.Mod()):
                return self.ends_well(user)
            case ast.IfExp(test=test):
                return node is not test and self.ends_well(user)
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(ast.Name(name)) | ast.AugAssign(ast.Name(name)):
                return self.variable_ends_well(name, source.enclosing_function(user))
            case ast.keyword() if isinstance(call := source.parent(user), ast.Call):
                return self.through(call, user)
            case ast.Call(func=function) if node is not function:
                return self.through(user, node)
            case ast.Return() | ast.Lambda():
                self.is_returned = True
                return self._frame is None or self._returns_well(user)
        return False

    def _returns_well(self, exit: ast.AST) -> bool:
        """A lambda that is not the running function may be called by anyone."""
        assert self._frame
        is_running = (self.scope.code.co_name == "<lambda>") == isinstance(exit, ast.Lambda)
        caller = self._frame.f_back
        if caller and not is_users(caller.f_code.co_filename):
            # `torch._check(condition, lambda: message)` asks for the message only to raise it.
            return is_running and caller.f_code is torch._check_with.__code__
        return is_running and self._depth < _DEEPEST and _is_message(caller, self._depth + 1)

    def variable_ends_well(self, name: str, function: source.Function | None) -> bool:
        if function is None or name not in self.scope.code.co_varnames or name in self.scope.code.co_cellvars:
            return False
        if name in self._followed:
            return True
        self._followed.add(name)
        mentions = [node for node in ast.walk(function) if isinstance(node, ast.Name)]
        if any(self.scope.value(node) is reader for node in mentions for reader in (locals, vars, eval, exec)):
            return False
        return all(self.ends_well(node) for node in mentions if node.id == name and isinstance(node.ctx, ast.Load))

    def through(self, call: ast.Call, argument: ast.AST | None) -> bool:
        """The text is an argument of the call; or, without one, is made inside it."""
        function = self.callee(call)
        if _shows(function, call, self.scope):
            return True
        formats = inspect.isbuiltin(function) and function.__name__ in ("format", "join")
        formats = formats and (function is format or isinstance(function.__self__, str))
        is_error = inspect.isclass(function) and issubclass(function, BaseException)
        if formats or is_error or function is str or function is repr:
            return self.ends_well(call)
        inner = argument and self._entered(function, call, argument)
        return bool(inner and (not inner.is_returned or self.ends_well(call)))

    def _entered(self, function: Any, call: ast.Call, argument: ast.AST) -> _Flow | None:
        """The flow through a Python function that is given the text, if that ends well."""
        bound = [function.__self__] if isinstance(function, MethodType) else []
        body = getattr(function, "__func__", function)
        body = body.__wrapped__ if hasattr(body, "cache_info") else body
        definition = source.definition_of(body) if isinstance(body, FunctionType) else None
        if definition is None or self._depth >= _DEEPEST or any(isinstance(each, ast.Starred) for each in call.args):
            return None
        signature = definition.args
        positional = [each.arg for each in (*signature.posonlyargs, *signature.args)]
        if isinstance(argument, ast.keyword):
            is_named = argument.arg in (*positional, *(each.arg for each in signature.kwonlyargs))
            name = argument.arg if is_named else signature.kwarg and signature.kwarg.arg
        else:
            rest = positional[len(bound) + call.args.index(argument) :]  # type: ignore[arg-type]
            name = rest[0] if rest else signature.vararg and signature.vararg.arg
        inner = _Flow(Scope.of_function(body, dict(zip(positional, bound, strict=False))), None, self._depth + 1)
        return inner if name and inner.variable_ends_well(name, definition) else None

    def _is_not_read_when_caught(self, statement: ast.AST) -> bool:
        """A handler that names the exception, here or in a caller, can read its message."""
        flows: list[tuple[_Flow, ast.AST | None]] = [(self, statement)]
        for frame in users_frames():
            flows.append((_Flow(Scope.of_frame(frame), frame, self._depth + 1), source.expression_in(frame)))
        for flow, node in flows:
            function = source.enclosing_function(node)
            while node is not None and node is not function:
                inner, node = node, source.parent(node)
                handlers = node.handlers if isinstance(node, ast.Try) and inner in node.body else []
                names = [handler.name for handler in handlers if handler.name]
                if names and (self._depth >= _DEEPEST or not all(flow.variable_ends_well(n, function) for n in names)):
                    return False
        return True
