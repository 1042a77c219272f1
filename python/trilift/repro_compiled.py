"""Writes findings in generated code as one file for a report to PyTorch. It carries all the code that it runs."""

from __future__ import annotations

import os
import pprint
import re
from pathlib import Path

from trilift.domain import Json
from trilift.errors import UsageError
from trilift.expressions import as_expr, describe_point, evaluate, holds, symbols_of
from trilift.files import read_text
from trilift.job import Address, Options, Subject
from trilift.repro import replayable, reproducer
from trilift.sources import local_sources
from trilift.specs import parse_spec

_HEAD = Path(__file__).with_name("repro_compiled_template.py")
_RUNTIME = Path(__file__).with_name("capture") / "compiled" / "runtime.py"
_PLACEHOLDER = "SOURCES: dict[str, str] = {}\nCOMPILED: dict[str, Any] = {}\n"
_SIDES = {"function": "target", "reference": "reference"}
_FUTURE = "from __future__ import annotations\n"
_PREFACE = '''"""The code that PyTorch {torch} generates{of} is wrong.

{findings}

Run this file with pytest. It needs only PyTorch and Triton.
  test_torch_compile   compares torch.compile with eager PyTorch, on a GPU
  test_operator        runs the generated code that this file carries; without a GPU, in Triton's interpreter

The code was generated for an NVIDIA A100, and the fault was found by trilift without running on one.
"""

'''


def compiled_reproducer(report: Json, capture: Json, subject: Subject, options: Options, path: Path) -> str:
    if subject.is_saved:
        raise UsageError("cannot write a reproducer of generated code from a saved capture: check the source itself")
    subject, generated = subject.against_itself() if capture.get("reference") else subject, capture["generated"]
    arguments = [each for each in capture["arguments"] if not each.get("incoming_gradient")]
    entries = [_entry_for(finding, generated) for finding in report["findings"]]
    sources, addresses = _users_code(subject, is_compiled="entries" in generated)
    sources |= {module["file"]: module["text"] for entry in entries for module in entry["modules"]}
    sources["inductor_runtime.py"] = _RUNTIME.read_text(encoding="utf-8")
    states = {role: (capture.get(side) or {}).get("state", {}) for role, side in _SIDES.items()}
    places = {each["name"]: each.get("within") or {"parameter": each["name"], "path": []} for each in arguments}
    keywords = {parse_spec(spec).keyword for spec in subject.specs}
    keywords |= {name for state in states.values() for name in state.values()}
    parameters = list(dict.fromkeys(place["parameter"] for place in places.values()))

    # The general reproducer passes each argument by position, to the two functions that the head defines.
    flat = capture | {"arguments": [each | {"within": None} for each in capture["arguments"]]}
    flat |= {side: capture[side] and capture[side] | {"state": {}} for side in _SIDES.values()}
    flat |= {"modules": None, "drawn": None}
    shims = Subject("__main__:generated", reference="__main__:reference")
    tail = reproducer(report, flat, shims, options, path).partition(_FUTURE)[2]
    compiled = {
        **addresses,
        "arguments": places,
        "positional": sum(name not in keywords for name in parameters),
        "state": states,
        "eval": subject.eval,
        "is_kernelbench": subject.is_kernelbench,
        "dynamic_sources": ",".join(f"L['{each['name']}']" for each in arguments if each["kind"] == "scalar"),
        "first_calls": [
            _first_call(arguments, entry, replayable(finding, flat))
            for entry, finding in zip(entries, report["findings"], strict=True)
        ],
        "entries": [_without_texts(entry) for entry in entries],
    }
    carried = "".join(f"    {name!r}: {_block(text)},\n" for name, text in sources.items())
    data = f"SOURCES: dict[str, str] = {{\n{carried}}}\n"
    data += f"COMPILED: dict[str, Any] = {pprint.pformat(compiled, width=110, compact=True, sort_dicts=False)}\n"
    head = _HEAD.read_text(encoding="utf-8").partition(_FUTURE)[2]
    head = re.sub(r"if TYPE_CHECKING:\n.*\n\n", "", head).replace("TYPE_CHECKING, ", "")
    return _preface(report, capture) + _FUTURE + head.replace(_PLACEHOLDER, data) + "\n" + tail


def _preface(report: Json, capture: Json) -> str:
    lines = []
    for finding in report["findings"]:
        sizes = f" at {describe_point(finding['sizes'])}" if finding["sizes"] else ""
        place = f" ({os.path.basename(finding['file'])}:{finding['line']})" if finding.get("file") else ""
        lines.append(f"{finding['kind']}{sizes}: {finding['message']}{place}")
        lines += [f"  from {os.path.basename(p['file'])}:{p['line']}" for p in finding.get("generated_from", [])]
    of = f" for `{capture['target']['name']}`" if "entries" in capture["generated"] else " here"
    fields = {"torch": capture["generated"]["torch"], "of": of, "findings": "\n".join(lines)}
    return _PREFACE.format(**{key: text.replace("\\", "\\\\").replace('"', "'") for key, text in fields.items()})


def _block(text: str) -> str:
    """A literal that shows the text line by line."""
    return '"""\\\n' + text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"').rstrip("\n") + '\n"""'


def _users_code(subject: Subject, is_compiled: bool) -> tuple[dict[str, str], Json]:
    """The user's files, under their common folder, and where the function and the reference are among them."""
    typed = {"function": subject.target if is_compiled else None, "reference": subject.reference}
    if subject.is_kernelbench:
        if not subject.is_its_own_reference:
            raise UsageError("cannot write a reproducer of a compiled solution: check it without --compiled")
        typed = {role: name and f"{name}:Model" for role, name in typed.items()}
    needed = [name for name in typed.values() if name]
    files = local_sources(Subject(needed[0], reference=needed[-1]), Path.cwd()) if needed else []
    root = Path(os.path.commonpath([file.parent for file in files])) if files else Path.cwd()
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    addresses: Json = dict.fromkeys(typed)
    for role, address in ((role, Address.parse(name)) for role, name in typed.items() if name):
        addresses[role] = (os.path.relpath(address.source, root) if address.is_file else address.source, address.name)
    return {str(file.relative_to(root)): read_text(file).removeprefix("\ufeff") for file in files}, addresses


def _entry_for(finding: Json, generated: Json) -> Json:
    """The compilation that takes the finding's call. A saved module is one with nothing around it."""
    if saved := generated.get("saved"):
        module = {"file": "output_code.py", "text": saved["text"], "constants": {}}
        return {"modules": [module], "inputs": saved["inputs"], "is_bare": True, "compiled_at": None}
    entries: list[Json] = generated["entries"]
    named = [entry for entry in entries if finding.get("file") in (module["file"] for module in entry["modules"])]
    passing = [entry for entry in entries if holds([as_expr(each) for each in entry["domain"]], finding["sizes"])]
    return [*named, *passing, entries[0]][0]


def _without_texts(entry: Json) -> Json:
    modules = [{"file": module["file"], "constants": module["constants"]} for module in entry["modules"]]
    return {key: entry[key] for key in entry if key not in ("guards", "domain", "overlaps")} | {"modules": modules}


def _first_call(arguments: list[Json], entry: Json, finding: Json) -> list[Json]:
    """The arguments at which the entry was compiled."""
    if (point := entry["compiled_at"]) is None:
        return []
    call = []
    for argument, failing in zip(arguments, finding["arguments"], strict=True):
        if argument["kind"] == "tensor":
            shape, strides = ([evaluate(as_expr(n), point) for n in argument[key]] for key in ("shape", "strides"))
            dynamic = [k for k, size in enumerate(argument["shape"]) if symbols_of(as_expr(size)) and shape[k] > 1]
            kind = {"dtype": argument["dtype"], "grad": argument["grad"]}
            call.append({"shape": shape, "strides": strides, "dynamic": dynamic, **kind})
        else:
            is_symbolic = argument["kind"] == "scalar"
            call.append({"value": evaluate(as_expr(argument["value"]), point) if is_symbolic else failing["value"]})
    return call
