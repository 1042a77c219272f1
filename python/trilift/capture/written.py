"""Arguments that an operator writes, as outputs: those marked `:out`, or all if it returns nothing else."""

from __future__ import annotations

from trilift.capture.symbolic.arithmetic import canonical
from trilift.domain import Json
from trilift.expressions import Expr, as_expr


def with_written_outputs(capture: Json) -> Json:
    """The capture with each such argument among the outputs of its runs.

    The key `out` lets the target change an argument freely. It is set only where the reference leaves that argument
    alone: otherwise the two must still leave the same contents, in whatever order they return them.
    """
    regimes = [regime for regime in capture["regimes"] if regime["target"]]
    targets = [regime["target"] for regime in regimes]
    references = [regime["reference"] for regime in regimes if regime["reference"]]
    tensors = [each for each in capture["arguments"] if each["kind"] == "tensor" and not each["incoming_gradient"]]
    by_reference = {name for run in references for name in run["writes"]}
    marked = {each["name"] for each in tensors if each.get("out")}
    implied: set[str] = set()
    if all(map(_returns_only_arguments, targets + references)) and all(map(_return_alike, targets, references)):
        implied = by_reference if references else {name for run in targets for name in run["writes"]}
    outs = [each for each in tensors if each["name"] in marked | implied]
    if not outs:
        return capture

    def extended(regime: Json) -> Json:
        theirs = [each for each in outs if each["name"] in by_reference]
        reference = regime["reference"] and _with_outputs(regime["reference"], theirs)
        return regime | {"target": regime["target"] and _with_outputs(regime["target"], outs), "reference": reference}

    free = [each for each in outs if each["name"] not in by_reference]
    notes = [f"what lies between the elements of {each['name']} may be overwritten" for each in free if each["strided"]]
    return capture | {
        "arguments": [each | {"out": each in free} if each in outs else each for each in capture["arguments"]],
        "regimes": list(map(extended, capture["regimes"])),
        "notes": capture["notes"] + notes,
    }


def _returned(run: Json) -> list[Json]:
    return [output for output in run["outputs"] if "gradient_of" not in output]


def _argument_in(run: Json, output: Json) -> str | None:
    return output["view"] and run["buffers"][output["view"]["buffer"]]["argument"]  # type: ignore[no-any-return]


def _returns_only_arguments(run: Json) -> bool:
    return all(output["view"] is None or _argument_in(run, output) for output in _returned(run))


def _return_alike(target: Json, reference: Json) -> bool:
    """A wrapper that forgets its `return` differs from a reference that has one."""
    ours, theirs = ([_argument_in(run, output) for output in _returned(run)] for run in (target, reference))
    return ours == theirs


def _with_outputs(run: Json, arguments: list[Json]) -> Json:
    returned = _returned(run)
    gradients = run["outputs"][len(returned) :]
    if arguments and [output["view"] for output in returned] == [None]:
        returned = []
    for argument in arguments:
        buffer = next(k for k, each in enumerate(run["buffers"]) if each["argument"] == argument["name"])
        whole = [
            k for k, output in enumerate(returned) if output["view"] and _is_whole(output["view"], buffer, argument)
        ]
        if whole:
            returned[whole[0]] = returned[whole[0]] | {"name": argument["name"]}
        else:
            view = {"buffer": buffer, "offset": 0, "shape": argument["shape"], "strides": argument["strides"]}
            returned.append({"name": argument["name"], "view": view})
    return run | {"outputs": returned + gradients}


def _is_whole(view: Json, buffer: int, argument: Json) -> bool:
    def geometry(each: Json) -> list[Expr]:
        return [canonical(as_expr(number)) for number in (*each["shape"], *each["strides"])]

    return (view["buffer"], view["offset"]) == (buffer, 0) and geometry(view) == geometry(argument)
