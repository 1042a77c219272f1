"""Watches a function that a launch calls, such as its grid's, for anything by which it could leave a note.

What it may do is listed, and all else counts against it. That only costs regimes.
"""

from __future__ import annotations

import builtins
import dis
import functools
import inspect
import math
import os
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

import torch
import triton

from trilift.capture.frames import is_ours, is_users
from trilift.capture.run import Run, SymbolicRun

# The starts of the names of instructions that change nothing but the frame. What they call is judged apart.
_READING_INSTRUCTIONS = (
    *("LOAD_", "STORE_FAST", "DELETE_FAST", "BINARY_", "UNARY_", "COMPARE_OP", "IS_OP", "CONTAINS_OP", "TO_BOOL"),
    *("BUILD_", "LIST_", "SET_", "MAP_ADD", "DICT_", "UNPACK_", "FORMAT_", "CONVERT_VALUE", "MAKE_", "COPY", "SWAP"),
    *("CALL", "PRECALL", "KW_NAMES", "PUSH_NULL", "POP_", "JUMP", "GET_ITER", "FOR_ITER", "END_FOR", "NOT_TAKEN"),
    *("RESUME", "RETURN_", "YIELD_VALUE", "RAISE_VARARGS", "RERAISE", "NOP", "EXTENDED_ARG"),
)
# Calls of these through a slot, a type or `map` raise no event, so their names count.
_SILENT_STORES = ("__set", "__del", "__i", "__next", "setattr", "delattr", "setitem", "delitem", "partial")
# These reach attributes that the code does not name, which `Reach` may not be watching.
_INDIRECT_READS = ("getattr", "attrgetter", "methodcaller", "__getattr", "__dict", "__globals", "__builtins")
_READING_BUILTINS = "abs all any divmod hasattr isinstance len max min pow round sorted sum".split()  # noqa: SIM905
_READING_METHODS = ("get", "keys", "values", "items", "copy", "index", "count")
_PACKAGES = tuple(os.path.join(package.__path__[0], "") for package in (torch, triton))


def watched(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, which makes the launch in progress public unless all that it does is compute its result."""

    def call(*args: Any, **kwargs: Any) -> Any:
        episode = Run.current.episode if isinstance(Run.current, SymbolicRun) else None
        if episode is None or episode.is_public:
            return function(*args, **kwargs)

        def watch(frame: FrameType, event: str, callee: Any) -> None:
            episode.is_public |= not _is_harmless(frame, event, callee)

        episode.is_public |= not _is_python(function)
        before = sys.getprofile()
        sys.setprofile(watch)
        try:
            return function(*args, **kwargs)
        finally:
            sys.setprofile(before)

    return call


def _is_python(function: Any) -> bool:
    if isinstance(function, functools.partial):
        return _is_python(function.func)
    return inspect.isfunction(getattr(function, "__func__", function)) or inspect.isfunction(type(function).__call__)


def _is_harmless(frame: FrameType, event: str, callee: Any) -> bool:
    if event == "c_call":
        return not _is_watched(frame) or _only_reads(callee)
    if event != "call":
        return True
    if _is_watched(frame):
        return _stores_only_locals(frame.f_code)
    file = frame.f_code.co_filename
    is_called_by_user = frame.f_back is not None and _is_watched(frame.f_back)
    return not is_called_by_user or is_ours(file) or (file.startswith(_PACKAGES) and _is_query(frame.f_code.co_name))


def _is_watched(frame: FrameType) -> bool:
    """Code without a file is the user's, except the methods that our own dataclasses get."""
    file = frame.f_code.co_filename
    return is_users(file) or (file == "<string>" and not is_ours(str(frame.f_globals.get("__file__"))))


@functools.cache
def _stores_only_locals(code: CodeType) -> bool:
    def stores(instruction: dis.Instruction) -> bool:
        if instruction.opname == "STORE_DEREF":
            return instruction.argval in code.co_freevars
        # `+=` changes a list in place, under whatever local name.
        is_in_place = instruction.opname == "BINARY_OP" and instruction.argrepr.endswith("=")
        return is_in_place or not instruction.opname.startswith(_READING_INSTRUCTIONS)

    names_one = any(name.startswith((*_SILENT_STORES, *_INDIRECT_READS)) for name in code.co_names)
    return not names_one and not any(map(stores, dis.get_instructions(code)))


def _only_reads(callee: Any) -> bool:
    owner, name = getattr(callee, "__self__", None), callee.__name__
    if owner is builtins:
        return name in _READING_BUILTINS
    if isinstance(owner, torch.Tensor):
        return _is_query(name)
    is_container = type(owner) in (dict, list)
    return owner is math or isinstance(owner, int | float | str | tuple) or (is_container and name in _READING_METHODS)


def _is_query(name: str) -> bool:
    """PyTorch names what changes a tensor `add_`, and what changes a setting `set_...`. What a call does to a tensor's
    elements is among the launch's steps anyway."""
    is_in_place = name.endswith("_") and not name.endswith("__")
    return not is_in_place and not name.lstrip("_").startswith(("set", "del", "manual_seed", "use_", "register"))
