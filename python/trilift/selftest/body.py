"""A test as an operator without arguments, which capture can run in each of its regimes."""

from __future__ import annotations

import functools
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import torch
from torch.nn.modules.module import register_module_parameter_registration_hook

from trilift.capture.blame import Blame, blame
from trilift.capture.calls import Callee, Ending
from trilift.capture.frames import Location, Unsupported, genuine, is_users, origin, users_scopes
from trilift.capture.lasting.state import OWN, LastingState, Memory
from trilift.capture.pytorch.stand_ins import STAND_INS
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.subject.loading import Operator
from trilift.domain import Domain
from trilift.expressions import Expr, Point
from trilift.isolation import silence
from trilift.selftest import foreign, machine, probes, sizes
from trilift.selftest.claims import Claims
from trilift.selftest.generators import Rewinder
from trilift.selftest.inputs import Inputs
from trilift.selftest.leftovers import Leftovers
from trilift.selftest.modes import ConcreteTest, SymbolicTest
from trilift.selftest.parameters import mark_initial_values
from trilift.selftest.steps import words_in
from trilift.selftest.verdict import Skipped, Test
from trilift.specs import SizeSpec, Spec

# At the test's own sizes, the limit on elements must leave nothing out.
NO_LIMIT = 2**40
_TEXTS = {func: STAND_INS[func] for func in (torch.Tensor.__repr__, torch.Tensor.__format__)}


@dataclass(frozen=True)
class Failure:
    """A symbolic run in which the test raised."""

    error: Exception
    run: SymbolicRun
    outputs: list[Any]
    is_first: bool
    """Whether no run has passed before it. One that has may have left a file or the like in its way."""


def trace_of(error: BaseException) -> str:
    """The lines of the user's code that an exception passed through."""
    lines = ((frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__))
    return repr([each for each in lines if is_users(each[0])])


def summary_of(error: BaseException) -> str:
    """Without pytest's explanation, which follows the first line."""
    first_line = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
    return getattr(error, "trilift_reason", None) or first_line[:200].removesuffix(":") + origin(error).suffix()


class _Undone(LastingState):
    """A test is proved as it runs alone, so what it leaves behind matters only to our next run of it."""

    def __init__(self, function: Any, leftovers: Leftovers) -> None:
        super().__init__(function)
        self._leftovers = leftovers
        self._modules = len(users_scopes())

    def changes(self) -> Memory:
        return Memory()

    def undo(self, memory: Memory) -> None:
        """An import cannot be undone, so nor is a run that has made one: a module may have registered itself."""
        changes = super().changes()
        for identity, items in changes.contents:
            if self._holders[identity][0].name != OWN:  # Each test has its own `self`.
                self._leftovers.add(*self._holders[identity], items)
        if self._modules == len(users_scopes()):
            return super().undo(changes)
        self._modules = len(users_scopes())
        self._holders = {key: (holder, holder.read()) for key, (holder, _) in self._holders.items()}

    def snapshot(self) -> dict[str, Hashable]:
        return {}

    def spoiled(self, before: dict[str, Hashable]) -> str | None:
        if altered := super().spoiled({}):
            self._leftovers.add_other(altered)
        return None


class Body(Callee):
    def __init__(self, test: Test, symbols: dict[int, str] | None = None, limit: int = NO_LIMIT) -> None:
        """`symbols` names those of the test's sizes that may be any."""
        self.symbols = symbols or {}
        specs = {name: Spec(None, SizeSpec(name)) for name in self.symbols.values()}
        domain = Domain(limit)
        domain.add_arguments(specs)
        super().__init__("target", Operator(test.name, self._run, Location(test.file, test.line), None), specs, domain)
        self.test = test
        self.inputs = Inputs(list(specs), limit)
        self.foreign = foreign.Draws(test.file)
        self.leftovers = Leftovers()
        self._generators = Rewinder()
        self.failures: list[Failure] = []
        self.setbacks: list[str] = []
        self.branched: set[str] = set()
        """Has each symbol on which a run has branched, even if both sides then do the same."""
        self.skips: list[str] = []
        self.has_tables = False
        self._claims = functools.partial(Claims, test=test, known={}, measures=False)
        self._parameters: list[tuple[str, torch.Tensor]] = []
        self._mode: Any = None
        self._has_passed = False

    def measure_tolerances(self) -> None:
        """From now on. That takes a dozen probes for each number that the test's Python judges."""
        self._claims = functools.partial(Claims, test=self.test, known={}, measures=True)

    @functools.cached_property
    def state(self) -> LastingState:
        state = _Undone(self.test.reach, self.leftovers)
        state.watch([self.test.file])
        return state

    def _call_operator(self, run: Run, dispatch: Any, number: Callable[[Expr], Any], zeros: Point) -> Ending:
        claims = self._claims(run) if isinstance(run, SymbolicRun) else None

        def mode(run: Any, functions: Any) -> Any:
            self._mode = SymbolicTest(run, functions, self.inputs, claims) if claims else ConcreteTest(run, functions)
            return self._mode

        reach = run.reach

        def launching(tensors: list[torch.Tensor], kernel: str) -> None:
            probes.note(probes.Event.LAUNCH)
            reach(tensors, kernel)

        vars(run)["reach"] = launching
        self._parameters, Unsupported.latest = [], None
        machine.setbacks.clear()
        STAND_INS.update(dict.fromkeys(_TEXTS, self._text) if self.test.reports_in_print else {})
        with register_module_parameter_registration_hook(lambda _, *named: self._parameters.append(named)):
            ending = super()._call_operator(run, mode, number, zeros)
        silence()
        if probes.is_probing():
            probes.finish(trace_of(ending.error) if ending.error else None, ending.unsupported)
        for leaf in self._mode.outer_leaves:
            leaf.grad = None
        if Unsupported.latest and not ending.unsupported:
            # The test has caught it, as a bare `except` does, and has gone on where a GPU would not have.
            ending.unsupported, ending.error = Unsupported.latest, None
        if claims and isinstance(run, SymbolicRun):
            ending.outputs = claims.outputs
            self.setbacks += machine.setbacks if ending.is_ok else []
            self.branched |= words_in(list(run.trail.guards))
            self.has_tables |= self._mode.has_tables
            mark_initial_values(run.recording, self._parameters)
            self.failures += [Failure(ending.error, run, claims.outputs, not self._has_passed)] if ending.error else []
        self._has_passed |= ending.is_ok
        return ending

    def _run(self, *values: Any) -> tuple[()]:
        following = sizes.following(dict(zip(self.symbols, values, strict=True)))
        self._generators.rewind()
        try:
            with self.foreign.run(), following, machine.running(), self.test.fixtures():
                self._run_body()
        except Skipped as skip:
            self.skips.append(str(skip))
            raise Unsupported(f"the test skips itself: {skip}", Location()) from None
        except (AssertionError, Warning) as error:
            raise error if blame(error) is Blame.STAND_IN else genuine(error) from error.__cause__
        return ()

    def _run_body(self) -> None:
        """A probe ends before the fixtures are torn down, since the run that it split from still needs them."""
        try:
            self.test.body()
        except BaseException as error:
            if probes.is_probing():
                limit = str(error) if isinstance(error, Unsupported) else None
                probes.finish(trace_of(error) if isinstance(error, Exception) else None, limit)
            raise
        if probes.is_probing():
            probes.finish()

    def _text(self, func: Any, tensor: torch.Tensor, *args: Any, **kwargs: Any) -> str:
        """A script may do no more with its largest error than print it."""
        if tensor.dim() == 0 and self._mode.is_comparison(tensor):
            return format(tensor.item(), *args)
        return str(_TEXTS[func](func, tensor, *args, **kwargs))
