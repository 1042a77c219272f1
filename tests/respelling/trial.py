"""Draws respellings, and finds what becomes of each."""

import json
import random
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from mutation import interpreter
from mutation.trial import OPERATORS as MUTATED
from mutation.trial import Trials, report_on
from respelling.rewriting import REWRITES, Spelling, bare_ir
from respelling.twins import TWINS
from trilift.errors import UsageError

EXAMPLES = Path(__file__).parents[2] / "examples"
# It has no proof to keep.
UNPROVED = EXAMPLES / "variants" / "sum_while_remaining.py"
OPERATORS = [*sorted({*EXAMPLES.glob("variants/*.py"), *EXAMPLES.glob("paper/*.py")} - {UNPROVED}), *MUTATED]
ENGINE_SECONDS = 120
# In a row. Then the operators have few spellings left.
MOST_IDLE_DRAWS = 200


@dataclass(frozen=True)
class Original:
    operator: Path
    spelling: Spelling
    is_faulty: bool


@dataclass(frozen=True)
class Respelling:
    original: Original
    rewrites: list[str]
    path: Path
    """Of its source. Its capture is beside that, as .json."""


@dataclass(frozen=True)
class Result:
    respelling: Respelling
    outcome: str
    """`kept`, `lost`, or in capitals what must never happen."""
    detail: str


def limits(capture):
    """Why parts of the domain have no run. A respelling that does not compile at some size would add one."""
    stopped = [regime for regime in capture["regimes"] if regime["status"] != "ok"]
    return {(regime["status"], re.sub(r"\S+\.py:\d+", "...", regime["reason"])) for regime in stopped}


class Respellings(Trials):
    """Captures are kept in the folder, so a second run with the same seed costs only the engine's time."""

    def original(self, operator, right="", wrong=""):
        source = operator.read_text()
        if right and source.count(right) != 1:
            raise UsageError(f"{operator.name} does not have `{right}` exactly once")
        source = source.replace(right, wrong)
        capture = self.captured(operator, self.written(operator, source))
        if "verdict" in capture:
            raise UsageError(f"{operator.name} cannot be captured: {capture['reason']}")
        return Original(operator, Spelling(source, capture), is_faulty=bool(right))

    def right(self, operators):
        with ThreadPoolExecutor(self.jobs) as threads:
            return list(threads.map(self.original, operators))

    def faulty(self, operators):
        by_name = {operator.stem: operator for operator in operators}
        return [self.original(by_name[name], *change) for name, *change in TWINS if name in by_name]

    def drawn(self, originals, count, seed, rewrites=REWRITES):
        """Respellings whose IR differs from that of the originals and of each other.

        The first rewrite is drawn before the operator, so that one which few operators offer is tried as often.
        """
        rng = random.Random(seed)
        offering = {name: [each for each in originals if each.spelling.offers(name)] for name in rewrites}
        names = [name for name in rewrites if offering[name]]
        seen = {bare_ir(each.spelling.capture) for each in originals}
        idle = 0
        while count and names and idle < MOST_IDLE_DRAWS:
            first = rng.choice(names)
            original = rng.choice(offering[first])
            spelling, applied = original.spelling.respelled(first, rng)
            path = self.written(original.operator, spelling.source)
            capture = self.captured(original.operator, path)
            if "verdict" not in capture and bare_ir(capture) in seen:
                idle += 1
                continue
            if "verdict" not in capture:
                seen.add(bare_ir(capture))
            count, idle = count - 1, 0
            yield Respelling(original, applied, path)

    def result(self, respelling):
        original = respelling.original
        capture = json.loads(respelling.path.with_suffix(".json").read_text())
        if capture.get("verdict") == "rejected":
            return Result(respelling, "BAD REWRITE", capture["reason"])
        if "verdict" not in capture and (added := limits(capture) - limits(original.spelling.capture)):
            status, reason = min(added)
            return Result(respelling, "BAD REWRITE" if status == "raises" else "lost", f"{status}: {reason}")
        # With no run on numbers, which would hide a false proof.
        report = report_on(capture, cross_check=False, seconds=ENGINE_SECONDS)
        verdict, findings = report["verdict"], report.get("findings")
        detail = f"{verdict}: {findings[0]['message'] if findings else report['reason']}"
        if verdict == "error":
            return Result(respelling, "INTERNAL ERROR", detail)
        if original.is_faulty:
            return Result(respelling, {"proved": "FALSE PROOF", "refuted": "kept"}.get(verdict, "lost"), detail)
        if verdict == "refuted":
            return Result(respelling, self.culprit(respelling.path, capture, findings[0]), detail)
        return Result(respelling, "kept" if verdict == "proved" else "lost", detail)

    def culprit(self, path, capture, finding):
        """Who is wrong when the respelling of a right operator is refuted."""
        if finding["inputs"] is None:
            return "REFUTED, TOO LARGE TO INTERPRET"
        replay = self.interpreters.submit(interpreter.first_fault, str(path), capture, [finding], 0).result()
        if "fault" in replay:
            return "BAD REWRITE"
        return "FALSE REFUTATION" if replay["runs"] else "REFUTED, AND THE INTERPRETER RAISES"

    def results(self, respellings):
        """In order. The engine works on some while the next are captured."""
        with ThreadPoolExecutor(self.jobs) as threads:
            pending = []
            for respelling in respellings:
                pending.append(threads.submit(self.result, respelling))
                while pending and (pending[0].done() or len(pending) > 2 * self.jobs):
                    yield pending.pop(0).result()
            yield from (future.result() for future in pending)
