"""The paper's evaluation: lifts its 33 operators, whole and under each ablation, and prints the tables as Markdown."""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass

from measuring import (
    CLOCKS,
    NAMES,
    OPERATORS,
    Clock,
    add_clock_option,
    capture,
    conditions,
    run_engine,
    subject_of,
    table,
)
from trilift.domain import Json

# The paper's Tables 1 and 2, measured at block size 4 on a 2.9 GHz Intel CPU.
PAPER_SECONDS = {
    "0.8": "abs add cat cos div mul neg sigmoid sin sub zeros",
    "0.9": "exp leaky_relu log relu rsqrt silu_mul square_relu tanh",
    "1": "gelu gelu_mul max reciprocal silu sum swiglu",
    "2": "log_softmax",
    "3": "matmul softmax1 softmax2",
    "5": "attention",
    "840": "rmsnorm",
    "-": "layernorm",
}
PAPER_NOT_SYNTHESISED = {"layernorm"}
PAPER_NOT_VERIFIED = {"attention", "layernorm", "matmul", "rmsnorm", "softmax2"}
PAPER_ABLATIONS = {"top-down": "17", "pruning": "30", "top-down pruning": "-", "patterns": "16"}


@dataclass(frozen=True)
class Result:
    name: str
    capture_seconds: float
    engine_seconds: float
    whole: Json
    without: dict[str, Json]


def measure(name: str, limit: float, clock: Clock) -> Result:
    print(name, end=" ", file=sys.stderr, flush=True)
    captured, seconds = capture(subject_of(OPERATORS / f"{name}.py"), clock)
    whole = run_engine(captured, clock)
    without = {
        ablation: run_engine(captured, clock, without=ablation.split(), timeout=limit, hints=False).report
        for ablation in (*PAPER_ABLATIONS, "simplify")
    }
    return Result(name, seconds, whole.seconds, whole.report, without)


def synthesised(report: Json) -> bool:
    outputs = report["outputs"]
    return report["verdict"] in ("proved", "bounded") and all(output["source"] == "synthesis" for output in outputs)


def verified(report: Json) -> bool:
    return bool(report["verdict"] == "proved")


def formula(report: Json) -> str:
    lines = [line.strip() for output in report["outputs"] for line in (output["text"] or "").splitlines()]
    return "`" + "; ".join(lines).replace("|", "\\|") + "`" if lines else ""


def operators_table(results: list[Result]) -> str:
    mark = {True: "yes", False: "**no**"}
    paper_seconds = {name: seconds for seconds, names in PAPER_SECONDS.items() for name in names.split()}
    heading = ["Operator", "Synthesised", "Verified", "Capture s", "Engine s"]
    heading += ["Paper: synthesised", "verified", "s", "Formula"]
    rows: list[list[object]] = [
        [
            result.name,
            mark[synthesised(result.whole)],
            mark[verified(result.whole)],
            f"{result.capture_seconds:.2f}",
            f"{result.engine_seconds:.2f}",
            mark[result.name not in PAPER_NOT_SYNTHESISED],
            mark[result.name not in PAPER_NOT_VERIFIED],
            paper_seconds[result.name],
            formula(result.whole),
        ]
        for result in results
    ]
    ours = [sum(passed(result.whole) for result in results) for passed in (synthesised, verified)]
    theirs = [sum(r.name not in failed for r in results) for failed in (PAPER_NOT_SYNTHESISED, PAPER_NOT_VERIFIED)]
    return table(heading, [*rows, [f"**All {len(results)}**", *ours, "", "", *theirs, "", ""]])


def ablations_table(results: list[Result]) -> str:
    rows = []
    for technique, in_paper in PAPER_ABLATIONS.items():
        passed = verified if technique == "patterns" else synthesised
        lost = [result.name for result in results if passed(result.whole) and not passed(result.without[technique])]
        count = sum(passed(result.without[technique]) for result in results)
        option = " ".join(f"--without {each}" for each in technique.split())
        rows.append([f"`{option}`", passed.__name__, count, in_paper, ", ".join(lost) or "none"])
    return table(["Option", "Counted", "trilift", "Paper", "Lost"], rows)


def simplification_table(results: list[Result]) -> str:
    pairs = [(result.name, formula(result.without["simplify"]), formula(result.whole)) for result in results]
    changed = [(name, before, after) for name, before, after in pairs if before and before != after]
    summary = f"Simplification changed {len(changed)} formulas; the paper reports 7."
    return summary + "\n\n" + table(["Operator", "As synthesised", "Simplified"], changed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, metavar="OPERATOR")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run of an ablation (default 60)")
    add_clock_option(parser)
    arguments = parser.parse_args()
    results = [measure(name, arguments.limit, CLOCKS[arguments.clock]) for name in arguments.only]
    print(file=sys.stderr)
    sections = [
        "## Operators",
        conditions(arguments.clock),
        operators_table(results),
        "## Ablations",
        f"Each run is limited to {arguments.limit:g} s; the paper allows an hour.",
        ablations_table(results),
        "## Simplification",
        simplification_table(results),
    ]
    print("\n\n".join(sections))
    return 0 if all(verified(result.whole) for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
