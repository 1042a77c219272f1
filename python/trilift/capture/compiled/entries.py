"""Covers the domain with compilations: compile at a point, and again at one that the guards so far leave out."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

import torch

from trilift.capture.compiled.guards import over_symbols
from trilift.capture.compiled.server import Compiler
from trilift.capture.compiled.target import with_generated_target
from trilift.capture.patches import installing
from trilift.capture.points import Points, UndecidedError
from trilift.capture.subject.examples import generalised
from trilift.capture.subject.plan import Plan
from trilift.deadline import Deadline
from trilift.domain import Domain, Json
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import Expr, Point, as_expr, describe_point, holds, symbols_of
from trilift.isolation import silence
from trilift.job import Subject
from trilift.output_code import origins_in

MAX_COMPILATIONS = 64
_MAX_RAISING = 64
_VALUES_OF_A_CONSTANT = 4
# The share of the time limit that compiling leaves for the rest.
_RESERVE = 0.6
# Sizes choose the schedule. These go to the symbols from the last to the first, and are multiples of no tile.
_TYPICAL = (1031, 67, 37, 19, 11, 7, 5)
_ADVICE = "fix some sizes in the specs, or bound them with --assume"
_AUDIT = "the audit runs the generated code under the same stand-ins for Dynamo, AOTAutograd and Inductor's launcher"
_DIFFERENCES = (
    "on a real GPU, torch.compile may pad products after timing them, and calls fused attention and cuDNN's norms "
    "where this build decomposes them; other sizes or options at the first call may give other code"
)


def with_compiled_target(plan: Plan, subject: Subject, deadline: Deadline, scratch: str) -> Plan:
    """The plan with specs in place of examples, and generated code for its target. It installs the stand-ins."""
    fixed = dict.fromkeys(plan.state.sizes(), "torch.compile takes a module's own sizes for constants")
    with contextlib.closing(Compiler(plan, deadline)) as compiler, Engine(deadline) as engine:
        installing.install(scratch)
        while True:
            general = generalised(plan, subject, fixed)
            cover = _Cover(general, subject, engine, compiler)
            # As for any example, a size that the code pins stays a number.
            if not (pins := cover.pins_of_the_example()):
                break
            fixed |= dict.fromkeys(pins, "torch.compile takes it for a constant")
        rest = cover.complete(deadline)
    return with_generated_target(general, _generated(cover.entries, rest))


@dataclasses.dataclass(frozen=True)
class _Entry:
    description: Json
    point: Point
    guard: list[Expr]
    """Over the domain's symbols."""
    overlaps: list[int]
    """The earlier entries that take some of its calls."""


class _Cover:
    def __init__(self, plan: Plan, subject: Subject, engine: Engine, compiler: Compiler) -> None:
        target = plan.callees()[-1]
        self._eager = dataclasses.replace(target, side="reference")
        self._domain = domain = target.domain
        domain.allow_zero(subject.empty)
        for text in (text for text in subject.assume if not _is_of_gradients(text, domain)):
            domain.assume(text)
        self._points, self._compiler = Points(domain, engine), compiler
        self._names = list(domain.symbols)
        sizes = list(filter(self._points.is_size, self._names))
        self._example: Point = plan.example["sizes"] if plan.example else {}
        self._asked = _asked(subject, sizes)
        typical = dict(zip(reversed(sizes), _TYPICAL, strict=False))
        self._wanted = dict.fromkeys(sizes, 3) | typical | self._example | self._asked
        self.entries: list[_Entry] = []
        self._covered: list[list[Expr]] = []
        self._failure: str | None = None

    def pins_of_the_example(self) -> list[int]:
        if self._example:
            self._extend()
        guard = self.entries[0].guard if self.entries else []
        return [int(size) for name, size in self._example.items() if ("==", name, size) in guard]

    def complete(self, deadline: Deadline) -> str:
        """Why there is no code for the sizes that are left, if any are."""
        while not self._failure and self._extend():
            if len(self.entries) >= MAX_COMPILATIONS or len(self._covered) >= MAX_COMPILATIONS + _MAX_RAISING:
                return f"sizes that the guards of {len(self.entries)} compilations leave out; {_ADVICE}"
            if deadline.remaining() < _RESERVE * deadline.seconds:
                return f"time ran out after {len(self.entries)} compilations; raise --timeout, or {_ADVICE}"
            if name := self._endless():
                advice = f"give it a fixed value, or bound it, as in --assume '{name} <= 4'"
                return f"torch.compile generates code of its own for each value of {name}; {advice}"
        return self._failure or "sizes for which nothing was compiled"

    def _extend(self) -> bool:
        """Covers one more point, unless none is left or that fails."""
        try:
            if (found := self._points.find(outside=self._covered)) is None:
                return False
        except UndecidedError:
            self._failure = "sizes that the solver could not place among the guards of torch.compile"
            return False
        point = self._enlarged(found)
        ending = self._eager.call_symbolic(point, exact=True)
        silence()  # What the function prints is shown for its first call alone.
        if ending.changing or ending.left:
            self._failure = "a function that keeps something between calls, which torch.compile may compile anew"
            return False
        if ending.error and all(name in self._names for name in symbols_of(("and", *ending.trail().guards))):
            self._covered.append(list(ending.trail().guards))
            return True
        if not self.entries and any(point[name] != size for name, size in self._asked.items()):
            raise UsageError(f"--compile-at {describe_point(self._asked)} is outside the domain")
        description = self._compiler.compiled_at(self._domain, point)
        guard = over_symbols([as_expr(each) for each in description.get("guards", [])], self._domain)
        shown = {name: point[name] for name in self._names}
        if "failure" in description or not holds(guard, point):
            place = f" (compiling at {describe_point(shown)})" if self.entries else ""
            self._failure = description.get("failure", "guards of Dynamo's that fail where they were made") + place
            return False
        overlaps = [k for k, other in enumerate(self.entries) if self._points.is_possible([*guard, *other.guard])]
        self.entries.append(_Entry(description, shown, guard, overlaps))
        self._covered.append(guard)
        return True

    def _enlarged(self, point: Point) -> Point:
        """The solver's sizes are tiny or lopsided, and code for them would be unlike any that is run in earnest."""
        if moved := next(filter(None, (self._if_open(point, sizes) for sizes in self._ordinary(point))), None):
            return moved
        for name, size in self._wanted.items():
            # A multiple keeps what the domain asks of a size, such as being even.
            own = max(point[name], 1)
            point = self._if_open(point, {name: size}) or self._if_open(point, {name: size // own * own}) or point
        return point

    def _ordinary(self, point: Point) -> Iterator[Point]:
        """The wanted sizes; those with the point's sizes of 1; and those with one or two of the rest scaled up."""
        yield self._wanted
        sizes = {name: size if point[name] > 1 else point[name] for name, size in self._wanted.items()}
        yield sizes
        free = [name for name, size in sizes.items() if size > 1] if self.entries else []
        for shift, count in itertools.product(range(2, self._domain.max_elements.bit_length(), 2), (2, 1)):
            for names in itertools.combinations(free, count):
                yield sizes | {name: sizes[name] * 2**shift + 1 for name in names}

    def _if_open(self, point: Point, changes: Point) -> Point | None:
        """The changed point, if it is in the domain and not yet covered."""
        moved = self._points.moved(point, changes)
        is_open = self._points.admits(moved) and not any(holds(guard, moved) for guard in self._covered)
        return moved if is_open and all(moved[name] >= min(point[name], 1) for name in changes) else None

    def _endless(self) -> str | None:
        """A symbol for which Dynamo has compiled value by value, and that has many more."""
        for name in self._names:
            values = {
                part[2]
                for entry in self.entries
                for part in entry.guard
                if isinstance(part, tuple) and part[:2] == ("==", name) and not symbols_of(part[2])
            }
            is_real = self._domain.symbols[name]["sort"] == "real"
            is_vast = is_real or self._points.is_possible([(">", name, MAX_COMPILATIONS)])
            if len(values) >= _VALUES_OF_A_CONSTANT and is_vast:
                return name
        return None


def _is_of_gradients(text: str, domain: Domain) -> bool:
    return "grad_" in text and any(argument.get("grad") for argument in domain.arguments)


def _asked(subject: Subject, sizes: list[str]) -> Point:
    asked: Point = {}
    for text in (part for each in subject.compile_at for part in each.split(",")):
        name, _, size = map(str.strip, text.partition("="))
        if name not in sizes or not size.isdecimal():
            known = ", ".join(sizes) or "none"
            raise UsageError(f"--compile-at takes a size and its value, as in N=4096, not {text!r} (sizes: {known})")
        asked[name] = int(size)
    return asked


def _generated(entries: list[_Entry], rest: str) -> Json:
    origins: dict[str, list[Json]] = {}
    described = []
    for number, entry in enumerate(entries, 1):
        modules = []
        for module, part in zip(entry.description["modules"], ("", "_backward"), strict=False):
            file = f"output_code_{number}{part}.py"
            origins[file] = origins_in(module["text"], module["traced"], module["lowered"])
            modules.append({"file": file, "text": module["text"], "constants": module["constants"]})
        more = {"modules": modules, "compiled_at": entry.point, "domain": entry.guard, "overlaps": entry.overlaps}
        described.append(entry.description | more)
    made = f"the code is what PyTorch {torch.__version__} generates for an NVIDIA A100"
    made += f", when first called at {describe_point(entries[0].point)}" if entries and entries[0].point else ""
    made += f"; it compiles {len(entries)} times to cover these sizes" if len(entries) > 1 else ""
    notes = [made, _DIFFERENCES, _AUDIT]
    return {"torch": str(torch.__version__), "entries": described, "rest": rest, "origins": origins, "notes": notes}
