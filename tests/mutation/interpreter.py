"""Judges calls by Triton's interpreter and PyTorch alone, under the guards of trilift's reproducers."""

import itertools
import os
import sys

from mutation.forks import forked
from trilift import repro_template
from trilift.isolation import silence
from trilift.repro import replayable

# In one call. A mutant's loop may never end.
MOST_OPERATIONS = 20_000
# A hundred times the reproducers' own, so that no label comes from rounding.
TOLERANCE = 1e-2
NO_MODULES = {
    "state": {"target": {}, "reference": {}},
    "axes": {},
    "unchecked": [],
    "eval": False,
    "is_kernelbench": False,
    "draws": None,
}


def start():
    """Triton chooses its interpreter on import, so this needs a process of its own."""
    os.environ["TRITON_INTERPRET"] = "1"
    import torch  # noqa: F401


def first_fault(path, capture, calls, tolerance=TOLERANCE):
    """`{"call", "fault"}` for the first call that misbehaves; else `{"runs"}`, the number that did not raise."""

    def task(_scratch):
        silence()
        from triton.runtime.interpreter import InterpreterBuilder

        def counted(original, *arguments):
            return original(*arguments) if next(operations) < MOST_OPERATIONS else sys.exit()

        repro_template.wrap(InterpreterBuilder, "binary_op", counted)
        repro_template.CALL.update(
            target=(path, "op"), reference=(path, "reference"), positional=0, folder=".", masked_zero=False, allow=[]
        )
        repro_template.CALL["modules"] = NO_MODULES
        finding = replayable(calls[0], capture)
        session, runs = repro_template.Session(finding), 0
        session.least_tolerance = tolerance
        for index, call in enumerate(calls):
            finding.update(replayable(call, capture))
            try:
                session.second_run, operations = False, itertools.count()
                fault = session.fault()
            except SystemExit as stop:
                if not isinstance(stop.code, str):
                    return {"runs": 0}
                fault = stop.code
            except Exception:
                continue  # A call that fails loudly is outside the domain.
            if fault:
                return {"call": index, "fault": " ".join(fault.split())[:120]}
            runs += 1
        return {"runs": runs}

    return forked(task, f"interpreting {path}")
