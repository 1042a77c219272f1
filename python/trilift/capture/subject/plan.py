"""What a capture runs: the operators, and a spec for each of their arguments."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import torch

from trilift.capture.calls import Callee, Ending
from trilift.capture.pytorch import devices
from trilift.capture.recording import dtype_name
from trilift.capture.subject import kernelbench
from trilift.capture.subject.listing import operators_in
from trilift.capture.subject.loading import Bindings, Operator, load, operator_of
from trilift.capture.subject.modules import State, evaluating, module_of
from trilift.capture.subject.sequences import Sequences
from trilift.capture.subject.suggestion import suggested_command
from trilift.capture.symbolic.node import expr_of
from trilift.domain import Domain, Json
from trilift.errors import UsageError
from trilift.job import DEFAULT_MAX_ELEMENTS, Subject
from trilift.output_code import module_at
from trilift.specs import ExampleSpec, Spec, TensorSpec, parse_spec

if TYPE_CHECKING:
    from trilift.capture.compiled.saved import SavedModule


@dataclass(frozen=True)
class Plan:
    target: Operator
    reference: Operator | None
    specs: dict[str, Spec]
    pristine: Bindings
    state: State
    max_elements: int
    has_examples: bool
    """Whether the caller gave tensors in place of specs."""
    assume: tuple[str, ...] = ()
    """The conditions that modules and example tensors bring with them."""
    example: Json | None = None
    generated: Json | None = None
    """The capture's account of the target, if that is generated code."""
    target_through: Callable[[Callable[..., Any]], Callable[..., Any]] | None = None
    """Given `run`, the target with `run(function, *args, **kwargs)` in place of the call of the user's function."""
    notes: tuple[str, ...] = ()
    drawn: Json | None = None
    """For a KernelBench problem: how its inputs come from random draws."""

    def callees(self) -> list[Callee]:
        """The operators, over a new domain."""
        domain = Domain(self.max_elements)
        domain.add_arguments(self.specs)
        for condition in self.assume:
            domain.assume(condition)
        callees = [Callee("target", self.target, self.specs, domain)]
        if self.reference:
            # It goes first, and without whatever importing the target has patched: the target cannot change it.
            callees.insert(0, Callee("reference", self.reference, self.specs, domain, setting=self.pristine.restored))
        return callees


def plan_for(subject: Subject) -> Plan:
    if subject.names_no_function:
        raise UsageError(operators_in(subject))
    target, reference, specs, pristine, saved, problem = _loaded(subject)
    inputs = problem.inputs() if problem else None
    specs = inputs.specs() if inputs else specs
    if not (specs or subject.objects or subject.is_kernelbench) and (advice := suggested_command(subject, target)):
        raise UsageError(advice)
    if subject.eval:
        evaluating(target, reference)
    state = State(target, reference, specs, subject.pairing, problem.construction if problem else None)
    named = state.bind(target)
    if reference:
        state.bind(reference)
    # A compiled graph takes the inputs themselves.
    prologue = inputs.prologue(named) if inputs and subject.keeps != "shapes" and not subject.compiled else None
    assume = [*state.conditions, *(prologue.conditions() if prologue else ())]
    assume += prologue.ranges() if prologue and subject.keeps == "ranges" else ()
    sequences = Sequences(prologue.specs if prologue else named)

    def wrapped(operator: Operator) -> Operator:
        installed = state.installed(operator, named)
        return sequences.packing(prologue.before(installed) if prologue else installed)

    def target_through(run: Callable[..., Any]) -> Callable[..., Any]:
        return wrapped(replace(target, function=functools.partial(run, target.function))).function

    return Plan(
        wrapped(target),
        reference and wrapped(reference),
        sequences.items,
        pristine,
        state,
        subject.max_elements or DEFAULT_MAX_ELEMENTS,
        has_examples=any(
            isinstance(spec.form, ExampleSpec) for name, spec in sequences.items.items() if not state.has(name)
        ),
        assume=(*assume, *(saved.assume if saved else ())),
        generated=saved.generated if saved else None,
        target_through=target_through,
        notes=tuple(prologue.notes() if prologue else ()),
        drawn=prologue.to_json() if prologue else None,
    )


def _loaded(
    subject: Subject,
) -> tuple[Operator, Operator | None, Sequence[Spec], Bindings, SavedModule | None, kernelbench.Problem | None]:
    """The reference is loaded first, so that what it uses is noted before the target can patch it."""
    given = subject.objects
    specs: Sequence[Spec] = given.specs if given else [parse_spec(spec) for spec in subject.specs]
    pristine = Bindings(torch, torch.nn.functional, torch.special, torch.linalg, torch.Tensor, math)
    if given and given.target is not None:
        devices.presume_gpu()
    reference = problem = None
    if subject.is_kernelbench:
        problem = kernelbench.Problem(subject.reference or subject.target)
        reference = problem.model()
    elif subject.reference:
        is_given = given and given.reference is not None
        reference = operator_of(given.reference, subject.reference) if given and is_given else load(subject.reference)
    if reference:
        module = module_of(reference)
        classes = {type(part) for part in module.modules()} if module is not None else set()
        for owner in filter(None, [inspect.getmodule(reference.function), *classes]):
            pristine.add(owner)
    saved = None
    if problem:
        assert reference
        target = reference if subject.is_its_own_reference else problem.solution(subject.target)
    elif not (given and given.target is not None) and (found := module_at(subject.target)):
        if subject.compiled:
            raise UsageError(f"{found[0]} is compiled already: leave out --compiled")
        # This imports Inductor, which takes seconds.
        from trilift.capture.compiled.saved import saved_module

        saved = saved_module(*found, specs)
        target, specs = saved.operator, saved.specs
    else:
        target = (
            operator_of(given.target, subject.target) if given and given.target is not None else load(subject.target)
        )
    return target, reference, specs, pristine, saved, problem


def declare_cotangents(callees: Sequence[Callee], ending: Ending, strided: bool) -> None:
    """Add an incoming gradient for each output of a call that has one."""
    domain = callees[0].domain
    for position, output in enumerate(ending.differentiable):
        if output is not None and position not in callees[0].cotangents:
            name = domain.fresh("grad_y" if len(ending.differentiable) == 1 else f"grad_y{position}")
            spec = TensorSpec(dtype_name(output.dtype), tuple(map(expr_of, output.shape)), strided)
            argument = domain.add_tensor(name, spec, incoming_gradient=True)
            argument["output"] = position
            for callee in callees:
                callee.cotangents[position] = argument
