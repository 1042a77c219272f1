"""A whole capture: load the operators, walk their regimes, and write them down in the capture format."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import linecache
import os
import re
import time
from collections.abc import Callable, Sequence

from trilift.cache import cache_folder
from trilift.capture import variants
from trilift.capture.audit.auditor import Auditor, Leads
from trilift.capture.audit.real_call import Side
from trilift.capture.calls import Callee, Ending
from trilift.capture.cover import paired, walk
from trilift.capture.kernel.compile import Kernel
from trilift.capture.kernel.obtaining import use_cache
from trilift.capture.kernel.scouts import scouting
from trilift.capture.landmarks import landmarks
from trilift.capture.outputs import Outputs, UnpairedError
from trilift.capture.patches import device, eager, installing
from trilift.capture.patches.preparing import prepare
from trilift.capture.points import Points, UndecidedError
from trilift.capture.regimes import Regime
from trilift.capture.subject import scripts
from trilift.capture.subject.examples import generalised
from trilift.capture.subject.kept import kept_by
from trilift.capture.subject.loading import Operator, load
from trilift.capture.subject.plan import Plan, declare_cotangents, plan_for
from trilift.capture.symbolic.guards import tightened
from trilift.capture.upstream import version_warnings
from trilift.capture.written import with_written_outputs
from trilift.deadline import Deadline
from trilift.domain import Json
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import Expr, describe_point, holds, spelled_out
from trilift.isolation import Child, Listener
from trilift.job import Subject
from trilift.memory import cap_memory
from trilift.saved import FORMAT, VERSION

_DISCOVERY_RUNS = 64


def preload(address: str, scratch: str) -> Callable[..., object]:
    """Import a library under the stand-ins, for many captures to fork from. The process is good for nothing else."""
    prepare(scratch)
    # PyTorch's type promotion and shape functions import this, with SymPy, when a library first calls them.
    importlib.import_module("torch.fx.experimental.symbolic_shapes")
    return load(address).function


def capture_subject(subject: Subject, deadline: Deadline, scratch: str) -> tuple[Json, float]:
    """The capture, and the seconds that it took once everything was imported."""
    return capture_planned(planned(subject, scratch), subject, deadline)


def planned(subject: Subject, scratch: str) -> Plan:
    """Imports the user's code, under the stand-ins."""
    prepare(scratch)
    return plan_for(subject)


def capture_planned(
    plan: Plan, subject: Subject, deadline: Deadline, on_draft: Listener | None = None
) -> tuple[Json, float]:
    """`on_draft` may be given the capture as it will be if the rest of its audit finds nothing."""

    def completed(capture: Json) -> Json:
        capture = with_written_outputs(capture)
        return capture | {"kept": kept_by(plan.specs, capture)}

    cap_memory(os.getpid())
    start = time.monotonic()
    # This process stays as the import left it, with none of the stand-ins that a symbolic run needs.
    with Child(functools.partial(_symbolic, plan, subject, deadline)) as child, contextlib.ExitStack() as stack:
        auditor = None
        if subject.audit and not subject.compiled:
            auditor = stack.enter_context(Auditor(_sides(plan), deadline))
            auditor.get_ready()
        capture, leads = child.first_result(deadline, f"running {subject.target}")
        if subject.audit and subject.compiled:
            from trilift.capture.compiled.target import with_generated_target

            auditor = stack.enter_context(Auditor(_sides(with_generated_target(plan, capture["generated"])), deadline))
        if auditor:
            listener = (lambda draft: on_draft(completed(draft))) if on_draft else None
            capture = auditor.audited(capture, Leads(**leads), listener)
    return completed(capture), time.monotonic() - start


def _sides(plan: Plan) -> list[Side]:
    sides = [Side("target", plan.target.function, plan.specs)]
    if plan.reference:
        sides.append(Side("reference", plan.reference.function, plan.specs, plan.pristine.restored))
    return sides


def _symbolic(plan: Plan, subject: Subject, deadline: Deadline, scratch: str) -> tuple[Json, Json]:
    """The capture, and the leads for its audit."""
    if subject.compiled:
        # This imports Inductor, which takes seconds.
        from trilift.capture.compiled.entries import with_compiled_target

        plan = with_compiled_target(plan, subject, deadline, scratch)
    with Engine(deadline) as engine:
        stand_in = installing.install(scratch)
        use_cache(cache_folder(subject.cache_dir, subject.no_cache), scratch)
        plan = plan if subject.compiled else generalised(plan, subject)
        target, reference, callees = plan.target, plan.reference, plan.callees()
        domain = callees[0].domain
        points = Points(domain, engine)
        for callee in callees:
            callee.points = points
        with scouting(scratch, deadline, points.use):
            _complete_domain(subject, callees, points)
            *references, targets = (_regimes(callee, points, deadline) for callee in callees)
        pairs = paired(targets, references[0], points) if references else [(regime, None) for regime in targets]
    if all(regime.status == "raises" for regime, _ in pairs):
        raise UsageError(f"wherever {target.name} runs, the reference raises: {pairs[0][0].reason}")

    kernels: dict[Kernel, int] = {}
    outputs = Outputs(target, domain)
    notes = [*plan.state.notes, *plan.state.following(plan.example["sizes"] if plan.example else {}), *eager.notes]
    notes += [note for pair in pairs for regime in pair if regime for note in regime.notes]
    notes += [*plan.notes, *scripts.notes(), *(plan.generated["notes"] if plan.generated else [])]
    families: list[Json] = []
    regimes = [each for pair in pairs for each in _regimes_json(*pair, points, kernels, outputs, families)]
    capture = {
        "format": FORMAT,
        "version": VERSION,
        "target": _identity(target, plan.state.paths["target"]),
        "reference": reference and _identity(reference, plan.state.paths["reference"]),
        "example": plan.example,
        **({"generated": plan.generated} if plan.generated else {}),
        "pairings": plan.state.pairings,
        "modules": plan.state.setup() | {"eval": subject.eval},
        "drawn": plan.drawn,
        **domain.to_json(),
        "notes": list(dict.fromkeys([device.NOTE, *notes] if stand_in.consulted else notes)),
        "warnings": version_warnings(),
        "regimes": regimes,
        "families": families,
        "kernels": [{"name": kernel.name, "ir": kernel.text} for kernel in kernels],
    }
    if any("xf8E" in kernel.text or " f8E" in kernel.text for kernel in kernels):
        capture["notes"].append(device.FP8_NOTE)
    found = (number for callee in callees[::-1] for number in landmarks(callee.state, callee.operator.where.file))
    visited = list(map(points.completed, points.visited))
    leads = Leads(list(dict.fromkeys(found)), visited, any(callee.state.has_changed for callee in callees))
    return capture | {"sources": _unsaved_sources(capture)}, dataclasses.asdict(leads)


def _complete_domain(subject: Subject, callees: Sequence[Callee], points: Points) -> None:
    """Add the assumptions, and the incoming gradients, whose shapes only a first run can tell."""
    domain = callees[0].domain
    has_gradients = any(argument.get("grad") for argument in domain.arguments)
    if subject.strided_grad and not has_gradients:
        raise UsageError("--strided-grad needs an argument with a gradient, such as 'f32[M,N]:grad'")
    domain.allow_zero(subject.empty)
    later = [text for text in subject.assume if has_gradients and re.search(r"\bgrad_", text)]
    for text in subject.assume:
        if text not in later:
            domain.assume(text)
    if has_gradients:
        _declare_cotangents(callees, points, subject.strided_grad)
    for text in later:
        domain.assume(text)
    if not points.is_possible([]):
        limit = f"tensors of at most {domain.max_elements} elements (see --max-elements)"
        conditions = " and ".join(repr(text.strip()) for text in subject.assume)
        cause = f"satisfy {conditions} with" if conditions else "give"
        raise UsageError(f"the domain is empty: no sizes of 1 or more {cause} {limit}")


def _declare_cotangents(callees: Sequence[Callee], points: Points, strided: bool) -> None:
    """For each output that has a gradient in either operator: one that the reference detaches must add nothing."""
    first = callees[0]
    first.declares_cotangents = True
    endings = [_first_success(callee, points) for callee in callees]
    if endings[0] is None:
        return
    if all(output is None for output in endings[0].differentiable):
        raise UsageError(
            f"no output of {first.operator.name} has a gradient: with :grad, the kernels must be called "
            "from a torch.autograd.Function"
        )
    for ending in filter(None, endings):
        declare_cotangents(callees, ending, strided)


def _first_success(callee: Callee, points: Points) -> Ending | None:
    failed: list[list[Expr]] = []
    with contextlib.suppress(UndecidedError):
        while len(failed) < _DISCOVERY_RUNS and (point := points.find(outside=failed)) is not None:
            ending = callee.call_symbolic(point, exact=True)
            callee.hush()
            if ending.is_ok:
                return ending
            failed.append(list(ending.trail().guards))
    return None


def _regimes(callee: Callee, points: Points, deadline: Deadline) -> list[Regime]:
    regimes = walk(callee, points, deadline, in_families=callee.side == "target")
    if all(regime.status == "raises" for regime in regimes):
        first = regimes[0]
        sizes = f" at every size; at {describe_point(first.sample)}" if first.sample else ""
        raise UsageError(f"{callee.operator.name} raises{sizes}: {first.reason}")
    return regimes


def _identity(operator: Operator, state: dict[str, str]) -> Json:
    return {"name": operator.name, "file": operator.where.file, "line": operator.where.line, "state": state}


def _unsaved_sources(capture: Json) -> dict[str, str]:
    """The text of the capture's source files that only this process has, such as a notebook's cells."""
    unsaved = {file: entry[2] for file, entry in linecache.cache.items() if len(entry) == 4 and entry[1] is None}
    mentions = repr(capture) if unsaved else ""
    return {file: "".join(lines) for file, lines in unsaved.items() if file in mentions}


def _numbered(steps: list[Json], kernels: dict[Kernel, int]) -> list[Json]:
    return [
        step | {"kernel": kernels.setdefault(step["kernel"], len(kernels))} if "kernel" in step else step
        for step in steps
    ]


def _regimes_json(
    regime: Regime,
    reference: Regime | None,
    points: Points,
    kernels: dict[Kernel, int],
    outputs: Outputs,
    families: list[Json],
) -> list[Json]:
    """One regime, or else the members of its family that meet the reference's regime. It then joins `families`."""
    whole = _regime_json(regime, reference, points, kernels, outputs)
    if regime.family is None or whole["status"] != "ok":
        return [whole]
    families.append(family := variants.family_json(regime.family, reference, lambda steps: _numbered(steps, kernels)))
    theirs = reference or Regime([], "ok", {})
    members = []
    for member in regime.family.members:
        sample = points.completed(theirs.sample | member.sample)
        if holds(theirs.guard, sample):
            joint = dataclasses.replace(member, guard=tightened([*member.guard, *theirs.guard]), sample=sample)
            place = {"family": len(families) - 1, "spans": variants.spans_json(regime.family, member)}
            members.append(_regime_json(joint, reference, points, kernels, outputs) | place)
    first = whole | {"family": len(families) - 1, "spans": variants.spans_json(regime.family, regime.family.members[0])}
    chosen = variants.variants_at(family, points.completed(regime.sample))
    return members or [variants.combined(first, family, chosen, whole["sample"])]


def _regime_json(
    regime: Regime, reference: Regime | None, points: Points, kernels: dict[Kernel, int], outputs: Outputs
) -> Json:
    def run_json(run: Json | None, named: list[Json] | None) -> Json | None:
        if run is None or named is None:
            return None
        steps = _numbered(run["steps"], kernels)
        return {"buffers": run["buffers"], "steps": steps, "outputs": named, "writes": run["writes"]}

    status, reason, theirs = regime.status, regime.reason, reference.run if reference else None
    named: tuple[list[Json] | None, list[Json] | None] = None, None
    try:
        named = outputs.paired(regime.run["outputs"], theirs["outputs"] if theirs else None) if regime.run else named
    except UnpairedError as error:
        status, reason = "unsupported", str(error)
    sample = points.completed(regime.sample) if regime.sample else {}
    return {
        "guard": spelled_out(regime.guard),
        "status": status,
        "reason": reason,
        "sample": {name: value for name, value in sample.items() if abs(value) < 2**63},
        "config": variants.shown_config(variants.named_configs(regime.configs, reference)),
        "tuning": regime.tuning or bool(reference and reference.tuning),
        "target": run_json(regime.run, named[0]),
        "reference": run_json(theirs, named[1]),
    }
