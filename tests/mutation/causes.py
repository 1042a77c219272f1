"""How often a finding points at the line that a mutant changed: `python -m mutation.causes --sample 200`."""

import argparse
import ast
import difflib
import os
import random
import tempfile
from pathlib import Path

from mutation.mutants import mutants
from mutation.trial import ENGINE_SECONDS, OPERATORS, capture, constants
from trilift.deadline import Deadline
from trilift.engine import Engine


def changed_lines(before, after):
    """In `after`, from 1."""
    blocks = difflib.SequenceMatcher(None, before.splitlines(), after.splitlines()).get_opcodes()
    return {line + 1 for tag, _, _, start, end in blocks if tag != "equal" for line in range(start, end)}


def right_lines(before, after):
    """The changed lines, and the launches of a wrapper among them."""
    changed = changed_lines(before, after)
    right = set(changed)
    for function in ast.walk(ast.parse(after)):
        if isinstance(function, ast.FunctionDef) and changed & set(range(function.lineno, function.end_lineno + 1)):
            calls = [node for node in ast.walk(function) if isinstance(node, ast.Call)]
            right |= {call.lineno for call in calls if isinstance(call.func, ast.Subscript)}
    return right


def first_finding(path, header):
    recorded = capture(path, header)
    if "verdict" in recorded:
        return None
    request = {"command": "check", "capture": recorded, "options": {"timeout": ENGINE_SECONDS, "processors": 1}}
    with Engine(Deadline(2 * ENGINE_SECONDS)) as engine:
        return next(iter(engine.ask(request, "checking")["report"]["findings"]), None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    every = [(operator, mutant) for operator in OPERATORS for mutant in mutants(operator.read_text())]
    refuted = by_cause = by_symptom = 0
    with tempfile.TemporaryDirectory() as folder, open(Path(folder) / "log", "w") as log:
        # Triton's compiler prints each mutant that it refuses.
        os.dup2(log.fileno(), 2)
        for number, (operator, mutant) in enumerate(random.Random(arguments.seed).sample(every, arguments.sample)):
            path = Path(folder) / f"mutant_{number}.py"
            path.write_text(mutant.source)
            if not (finding := first_finding(path, constants(operator))):
                continue
            right = right_lines(ast.unparse(ast.parse(operator.read_text())), mutant.source)
            is_right = finding.get("cause_line", finding["line"]) in right
            refuted, by_cause, by_symptom = refuted + 1, by_cause + is_right, by_symptom + (finding["line"] in right)
            if not is_right:
                source = finding.get("cause_source", finding["source"])
                print(f"{operator.stem} {mutant.change}\n    {finding['kind']}: {source}\n    {finding.get('cause')}")
    print(f"of {refuted} refuted mutants, the cause is the changed line in {by_cause}, and `line` is in {by_symptom}")


if __name__ == "__main__":
    main()
