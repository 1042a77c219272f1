"""Writes the findings of a report as a pytest file that needs nothing from trilift."""

from __future__ import annotations

import ast
import math
import os
import pprint
from pathlib import Path
from typing import Any

from trilift.domain import Json
from trilift.errors import UsageError
from trilift.expressions import evaluate
from trilift.job import Address, Options, Subject
from trilift.specs import parse_spec

_TEMPLATE = Path(__file__).with_name("repro_template.py")
_PLACEHOLDER = "CALL: dict[str, Any] = {}\nFINDINGS: list[dict[str, Any]] = []\n"
_BYTES = {"bool": 1, "u8": 1, "i8": 1, "i16": 2, "f16": 2, "bf16": 2, "i32": 4, "f32": 4, "i64": 8, "f64": 8}
_BYTES |= {"f8e4m3": 1, "f8e5m2": 1}

# A GPU's dot rounds its operands to TF32, which is about this far from float32.
_TF32_TOLERANCE = 1e-2


def reproducer(report: Json, capture: Json, subject: Subject, options: Options, path: Path) -> str:
    """The text of the file that will be written to `path`. It finds the user's code relative to itself."""
    folder = path.absolute().parent
    arguments = [argument for argument in capture["arguments"] if not argument.get("incoming_gradient")]
    states = {side: (capture.get(side) or {}).get("state") or {} for side in ("target", "reference")}
    keywords = {parse_spec(spec).keyword for spec in subject.specs}
    keywords |= {name for state in states.values() for name in state.values()}
    parameters = {(each.get("within") or {}).get("parameter", each["name"]) for each in arguments}
    typed = [None if subject.is_saved else subject.target, subject.reference]
    if subject.is_kernelbench:
        typed = [f"{each.source}:{each.name}" for each in subject.addresses()]
    call = {
        "target": _address(typed[0], capture["target"], folder),
        "reference": _address(typed[1], capture["reference"], folder) if capture.get("reference") else None,
        "positional": len(parameters - keywords),
        "modules": _modules(capture, subject, states),
        "folder": os.path.relpath(Path.cwd(), folder),
        "masked_zero": options.masked_zero,
        "allow": list(options.allow),
    }
    findings = [replayable(finding, capture) for finding in report["findings"]]
    data = f"CALL: dict[str, Any] = {_literal(call)}\nFINDINGS: list[dict[str, Any]] = {_literal(findings)}\n"
    return _TEMPLATE.read_text(encoding="utf-8").replace(_PLACEHOLDER, data)


def obstacle_to_reproducer(capture: Json, subject: Subject) -> str | None:
    if (capture.get("modules") or {}).get("has_derived"):
        return "a reproducer cannot set a tensor that a constructor computes from parameters"
    has_state = any((capture.get(side) or {}).get("state") for side in ("target", "reference"))
    if subject.is_saved and (has_state or capture.get("drawn")):
        return "a saved capture does not say how to make its modules"
    return None


def _modules(capture: Json, subject: Subject, states: dict[str, Json]) -> Json:
    if obstacle := obstacle_to_reproducer(capture, subject):
        raise UsageError(f"cannot write a reproducer: {obstacle}")
    setup, drawn = capture.get("modules") or {}, capture.get("drawn") or {}
    return {
        "state": states,
        "axes": setup.get("axes", {}),
        "unchecked": setup.get("unchecked", []),
        "eval": setup.get("eval", False),
        "is_kernelbench": subject.is_kernelbench,
        "draws": drawn["draws"] if drawn.get("computed") else None,
    }


def _address(typed: str | None, captured: Json, folder: Path) -> tuple[str, str]:
    address = Address.parse(typed) if typed else Address(captured["file"] or "", captured["name"])
    if not (address.source or typed):
        raise UsageError(f"cannot write a reproducer: the capture does not say which file holds {address.name}")
    return os.path.relpath(address.source, folder) if address.is_file else address.source, address.name


def replayable(finding: Json, capture: Json) -> Json:
    """A report's finding, with all that the reproducer needs to build its arguments."""
    values = (finding["inputs"] or {}) | finding.get("input_patterns", {})
    strides = finding.get("strides", {})
    gradients = [argument for argument in capture["arguments"] if argument.get("incoming_gradient")]
    names = [argument["name"] for argument in gradients]
    values |= dict(zip(names, finding.get("grad_outputs", []), strict=False))
    strides = strides | dict(zip(names, strides.get("grad_outputs", []), strict=False))

    def described(argument: Json) -> Json:
        name = argument["name"]
        if argument["kind"] != "tensor":
            value = values[name] if argument["kind"] == "scalar" else _value(argument["python"])
            return {"name": name, "within": argument.get("within"), "value": value}
        return {
            "name": name,
            "within": argument.get("within"),
            "out": argument.get("out", False),
            "dtype": argument["dtype"],
            "shape": [evaluate(extent, finding["sizes"]) for extent in argument["shape"]],
            "strides": strides.get(name) or [evaluate(stride, finding["sizes"]) for stride in argument["strides"]],
            "grad": argument["grad"],
            "output": argument.get("output"),
            "values": _flattened(values[name]),
        }

    arguments = [described(argument) for argument in capture["arguments"] if argument not in gradients]
    incoming = [described(argument) for argument in gradients]
    sizes = [_storage_bytes(tensor) for tensor in arguments + incoming if "shape" in tensor]
    multiplies = any("tt.dot" in kernel["ir"] for kernel in capture["kernels"])
    place = f" ({os.path.basename(finding['file'])}:{finding['line']})" if finding.get("file") else ""
    return {
        "kind": finding["kind"],
        "lost": _lost_cell(finding, capture),
        "programs": finding.get("programs"),
        "cell": _wrong_cell(finding, capture),
        "message": finding["message"] + place,
        "sizes": finding["sizes"],
        "config": finding.get("config"),
        "arguments": arguments,
        "grad_outputs": incoming,
        # The inputs, and outputs and intermediates of about their size, for the operator and for the reference.
        "bytes": 4 * sum(sizes),
        "gpu_tolerance": _TF32_TOLERANCE if multiplies else 0,
    }


def _wrong_cell(finding: Json, capture: Json) -> Json | None:
    difference = finding.get("difference")
    run = next(regime["target"] for regime in capture["regimes"] if regime["target"])
    names = [output["name"] for output in run["outputs"]]
    if not difference or difference["output"] not in names:
        return None
    return {"output": names.index(difference["output"]), "cell": difference["cell"]}


def _lost_cell(finding: Json, capture: Json) -> Json | None:
    """For a fault of floats: the cell and its exact value, which `lift` has no reference to compute."""
    if not finding["kind"].startswith("float-"):
        return None
    difference = finding["difference"]
    return {
        **(_wrong_cell(finding, capture) or {}),
        "exact": difference["exact"],
        # The interpreter neither fuses, nor cuts to TF32, nor computes in bf16.
        "needs_gpu": finding["needs_hardware"] or any("bf16" in kernel["ir"] for kernel in capture["kernels"]),
    }


def _storage_bytes(tensor: Json) -> int:
    reach = sum((extent - 1) * stride for extent, stride in zip(tensor["shape"], tensor["strides"], strict=True))
    return int(max(1 + reach, math.prod(tensor["shape"])) * _BYTES[tensor["dtype"]])


def _flattened(values: Any) -> list[Any]:
    return [leaf for part in values for leaf in _flattened(part)] if isinstance(values, list) else [values]


class _Infinity(float):
    """Prints as a literal, where `inf` would be a name."""

    def __repr__(self) -> str:
        return "math.inf" if self > 0 else "-math.inf"


def _value(python: str) -> Any:
    """A literal is read and printed again, so that a saved capture cannot put code into the file."""
    if python in ("float('inf')", "float('-inf')"):
        return _Infinity(python.split("'")[1])
    try:
        return ast.literal_eval(python)
    except (ValueError, SyntaxError):
        raise UsageError(f"cannot write a reproducer: {python} is not a Python literal") from None


def _literal(value: Any) -> str:
    return pprint.pformat(value, width=110, compact=True, sort_dicts=False)
