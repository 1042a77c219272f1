"""Asks the engine for the verifier's own answer, with no audit or run on numbers to hide an unsound rule."""

import runpy
from dataclasses import replace
from pathlib import Path

import trilift.capture.session  # noqa: F401  Each capture forks from here, with PyTorch already imported.
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.job import Subject
from trilift.pipeline import capture

VARIANTS = Path(__file__).parents[2] / "examples" / "variants"
_SECONDS = 600


def check(subject):
    """The report. Running out of time fails, or it would pass for "not proved" and for "not refuted"."""
    deadline = Deadline(_SECONDS)
    options = {"cross_check": False, "hints": False, "timeout": _SECONDS}
    request = {"command": "check", "capture": capture(replace(subject, audit=False), deadline)[0], "options": options}
    with Engine(deadline) as engine:
        report = engine.ask(request, "looking for a proof")["report"]
    assert "time limit" not in (report["reason"] or "")
    return report


def check_example(path):
    """Checks the `op` of a file against its `reference`, with its `ARGS` and `ASSUME`."""
    names = runpy.run_path(str(path))
    subject = Subject(f"{path}:op", tuple(names["ARGS"]), f"{path}:reference", tuple(names.get("ASSUME", ())))
    return check(subject)


def check_twin(path, right, wrong, folder):
    """Checks a copy of an example, in which `wrong` replaces the first `right` from its first kernel on."""
    head, first_kernel, rest = path.read_text().partition("@triton.jit")
    assert right in rest
    twin = folder / path.name
    twin.write_text(head + first_kernel + rest.replace(right, wrong, 1))
    return check_example(twin)
