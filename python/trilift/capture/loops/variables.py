"""The local variables of the function that holds a loop: which of them matter, and how to set them."""

from __future__ import annotations

import collections
import ctypes
import dis
import functools
import inspect
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import CodeType, FrameType
from typing import Any

from trilift.capture.lasting.reach import names_in

_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
_JUMPS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_STORES = ("STORE_FAST", "STORE_DEREF", "STORE_FAST_STORE_FAST")
_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


@dataclass(frozen=True)
class Variables:
    live: frozenset[str]
    """Those whose values at the loop's head may be read later."""
    live_after: frozenset[str]
    """Those that may be read after the loop."""
    used: frozenset[str]
    """Those that the body may read."""
    names: frozenset[str]
    """The globals and the attributes that the body names."""


def is_plain_function(code: CodeType) -> bool:
    return bool(code.co_flags & inspect.CO_OPTIMIZED) and not code.co_flags & _SUSPENDS


@functools.cache
def _instructions(code: CodeType) -> dict[int, dis.Instruction]:
    return {each.offset: each for each in dis.get_instructions(code)}


def instruction_of(frame: FrameType) -> dis.Instruction:
    """A frame's position may be in the cache that follows its instruction."""
    instructions = _instructions(frame.f_code)
    return next(instructions[offset] for offset in range(frame.f_lasti, -1, -2) if offset in instructions)


def compares_identities(code: CodeType) -> bool:
    """Whether it has an `is` whose right side is no constant."""
    instructions = list(_instructions(code).values())
    pairs = zip(instructions, instructions[1:], strict=False)
    return any(this.opname == "IS_OP" and before.opname != "LOAD_CONST" for before, this in pairs) or any(
        compares_identities(constant) for constant in code.co_consts if isinstance(constant, CodeType)
    )


def _accesses(instruction: dis.Instruction) -> tuple[set[str], set[str]]:
    """The variables that it reads, and those that it sets. An instruction that is not known reads all that it names."""
    if instruction.opcode not in (*dis.haslocal, *dis.hasfree) or instruction.opname == "MAKE_CELL":
        return set(), set()
    names = instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)
    if instruction.opname == "STORE_FAST_LOAD_FAST":
        return {names[1]} - {names[0]}, {names[0]}
    return (set(), set(names)) if instruction.opname in _STORES else (set(names), set())


def _successors(code: CodeType) -> tuple[dict[int, list[int]], dict[int, int]]:
    """Where each instruction leads, and where an exception in it does."""
    instructions = _instructions(code)
    offsets = list(instructions)
    following: dict[int, list[int]] = collections.defaultdict(list)
    for offset, after in zip(offsets, offsets[1:], strict=False):
        following[offset] += [] if instructions[offset].opname in (*_ENDS, *_JUMPS) else [after]
    for offset, instruction in instructions.items():
        following[offset] += [instruction.argval] if instruction.opcode in dis.hasjrel else []
    entries = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return following, {offset: each.target for each in entries for offset in range(each.start, each.end, 2)}


def _reached(start: int, edges: Mapping[int, Iterable[int]], barrier: int) -> set[int]:
    found, pending = set(), [start]
    while pending:
        if (offset := pending.pop()) not in found:
            found.add(offset)
            pending += edges.get(offset, ()) if offset != barrier or offset == start else ()
    return found


@functools.cache
def variables_at(code: CodeType, head: int) -> Variables:
    """For the loop whose `FOR_ITER` is at this offset."""
    instructions = _instructions(code)
    following, handlers = _successors(code)
    accesses = {offset: _accesses(instruction) for offset, instruction in instructions.items()}
    live: dict[int, set[str]] = collections.defaultdict(set)
    is_settled = False
    while not is_settled:
        is_settled = True
        for offset in reversed(instructions):
            read, written = accesses[offset]
            later = set().union(*(live[after] for after in following[offset])) - written
            now = read | later | (live[handlers[offset]] if offset in handlers else set())
            is_settled &= now == live[offset]
            live[offset] = now

    edges = {offset: [*following[offset], *([handlers[offset]] if offset in handlers else [])] for offset in accesses}
    first, end = following[head]
    body = _reached(first, edges, head)
    # A closure that was made outside the body may read its variables at any time.
    captured = {
        name
        for offset, instruction in instructions.items()
        if offset not in body and "DEREF" not in instruction.opname
        for name in accesses[offset][0].intersection(code.co_cellvars)
    }
    captured.update(code.co_freevars)
    backward: dict[int, list[int]] = collections.defaultdict(list)
    for offset in body - {head}:
        for after in edges[offset]:
            backward[after].append(offset)
    repeating = _reached(head, backward, head)
    operands = [instructions[offset] for offset in repeating]
    names = {each.argval for each in operands if each.opcode in dis.hasname}
    names.update(*(names_in(each.argval) for each in operands if isinstance(each.argval, CodeType)))
    used = set().union(*(accesses[offset][0] for offset in repeating))
    return Variables(*map(frozenset, (live[head] | captured, live[end] | captured, used, names)))


def assign(frame: FrameType, values: Mapping[str, Any]) -> None:
    held = frame.f_locals
    for name, value in values.items():
        held[name] = value
    if sys.version_info < (3, 13):
        ctypes.pythonapi.PyFrame_LocalsToFast(ctypes.py_object(frame), ctypes.c_int(0))
