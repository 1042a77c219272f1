"""What becomes of one mutant: its label from the interpreter, and its verdict from trilift."""

import ast
import hashlib
import json
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from mutation import interpreter
from mutation.calls import sample_calls
from mutation.forks import SECONDS, forked
from mutation.mutants import Mutant, mutants
from trilift.deadline import Deadline
from trilift.engine import Engine
from trilift.errors import InternalError, UsageError
from trilift.isolation import silence
from trilift.job import Subject

OPERATORS = sorted((Path(__file__).parent / "operators").glob("*.py"))
ENGINE_SECONDS = 20


@dataclass(frozen=True)
class Result:
    operator: str
    mutant: Mutant
    path: Path
    fault: str | None
    """How it misbehaves in the interpreter on the sample calls, if it does."""
    verdict: str
    """`rejected` is for a mutant that does not compile, `error` for a fault in trilift."""
    reason: str | None
    confirmed: bool
    """Whether the interpreter misbehaves on the inputs of a finding too."""
    kind: str | None = None


def constants(path):
    assignments = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign)]
    wanted = [node for node in assignments if getattr(node.targets[0], "id", "") in ("ARGS", "ASSUME", "TILE")]
    return {"ASSUME": [], "TILE": 4} | {node.targets[0].id: ast.literal_eval(node.value) for node in wanted}


def capture(path, header):
    from trilift.capture.session import capture_subject

    subject = Subject(f"{path}:op", tuple(header["ARGS"]), f"{path}:reference", tuple(header["ASSUME"]), audit=False)
    try:
        return forked(lambda scratch: capture_subject(subject, Deadline(SECONDS), scratch)[0], f"capturing {path}")
    except UsageError as error:
        return {"verdict": "rejected", "reason": str(error)}
    except InternalError as error:
        return {"verdict": "error", "reason": str(error)}


def report_on(recorded, cross_check, seconds=ENGINE_SECONDS):
    if "verdict" in recorded:
        return recorded
    options = {"cross_check": cross_check, "hints": False, "without": ["simplify"], "timeout": seconds}
    try:
        with Engine(Deadline(SECONDS)) as engine:
            return engine.ask({"command": "check", "capture": recorded, "options": options}, "checking")["report"]
    except (UsageError, InternalError) as error:
        return {"verdict": "rejected" if isinstance(error, UsageError) else "error", "reason": str(error)}


class Trials:
    """Labels and captures are kept in `folder`, so a second run costs only the engine's time."""

    def __init__(self, folder, jobs, every=False):
        context = multiprocessing.get_context("spawn")
        self.folder, self.jobs, self.every = folder.absolute(), jobs, every
        self.interpreters = ProcessPoolExecutor(jobs, context, interpreter.start)
        self.capturers = ProcessPoolExecutor(jobs, context, silence)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.interpreters.shutdown(cancel_futures=True)
        self.capturers.shutdown(cancel_futures=True)

    def written(self, operator, source):
        path = self.folder / f"{operator.stem}_{hashlib.sha256(source.encode()).hexdigest()[:10]}.py"
        self.folder.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
        return path

    @staticmethod
    def cached(path, pool, *call):
        if not path.exists():
            path.with_suffix(".part").write_text(json.dumps(pool.submit(*call).result()))
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text())

    def captured(self, operator, path):
        return self.cached(path.with_suffix(".json"), self.capturers, capture, path, constants(operator))

    def judge(self, operator, mutant, original, calls):
        """None for a mutant that never runs to its end and, unless `every` is set, for one that seems right."""
        path = self.written(operator, mutant.source)
        label = self.cached(
            path.with_suffix(".label"), self.interpreters, interpreter.first_fault, str(path), original, calls
        )
        if label.get("runs") == 0 or ("runs" in label and mutant.change and not self.every):
            return None
        recorded = self.captured(operator, path)
        report = report_on(recorded, cross_check=False)
        # The cross-check adds nothing to a refutation, and must not hide a false proof.
        if report["verdict"] != "refuted" and not (report["verdict"] == "proved" and "fault" in label):
            report = report_on(recorded, cross_check=True)
        findings = report.get("findings", [])[:1]
        confirmed = False
        if findings and "fault" not in label:
            replay = self.interpreters.submit(interpreter.first_fault, str(path), original, findings, 0).result()
            confirmed = "fault" in replay
        kind = findings[0]["kind"] if findings else None
        fault = label.get("fault")
        return Result(operator.stem, mutant, path, fault, report["verdict"], report["reason"], confirmed, kind)

    def run(self, operators, sample=None, seed=0):
        """The result for each operator as it stands, whose change is empty, and for a sample of all their mutants."""
        unchanged, changed = [], []
        for operator in operators:
            source = operator.read_text()
            original = self.captured(operator, self.written(operator, source))
            if "verdict" in original:
                raise UsageError(f"{operator.name} cannot be captured: {original['reason']}")
            calls = sample_calls(original, constants(operator)["TILE"])
            unchanged.append((operator, Mutant("", source), original, calls))
            changed += [(operator, mutant, original, calls) for mutant in mutants(source)]
        random.Random(seed).shuffle(changed)
        with ThreadPoolExecutor(self.jobs) as threads:
            yield from filter(None, threads.map(lambda task: self.judge(*task), unchanged + changed[:sample]))
