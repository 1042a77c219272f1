"""Mutate operators, label each mutant in Triton's interpreter, and see what trilift says of it."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from mutation.trial import OPERATORS, Trials

LEAST_REFUTED = 0.95


def complaint(result):
    """What must not happen, if it did."""
    if result.verdict == "error":
        return "internal error"
    if not result.mutant.change and (result.fault or result.verdict == "refuted"):
        return "the operator itself misbehaves"
    return "FALSE PROOF" if result.fault and result.verdict == "proved" else None


def group(result):
    if not result.mutant.change:
        return "unchanged"
    return "misbehaves" if result.fault else "misbehaves on a finding's inputs" if result.confirmed else "seems right"


def main():
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    parser.add_argument("operators", nargs="*", type=Path, default=OPERATORS, help="files with ARGS, op and reference")
    parser.add_argument("--sample", type=int, help="try only this many mutants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--every", action="store_true", help="also check the mutants that seem right")
    parser.add_argument("--keep", type=Path, help="a folder for the mutants, whose labels and captures are then reused")
    options = parser.parse_args()

    counts, failed = Counter(), False
    with (
        tempfile.TemporaryDirectory() as scratch,
        Trials(options.keep or Path(scratch), options.jobs, options.every) as trials,
    ):
        for result in trials.run(options.operators, options.sample, options.seed):
            counts[group(result), result.verdict] += 1
            failed |= bool(complaint(result))
            expected = "refuted" if result.fault or result.confirmed else "proved"
            if complaint(result) or result.verdict not in (expected, "rejected"):
                outcome = complaint(result) or f"{group(result)}, {result.verdict}"
                detail = result.reason or result.kind
                print(f"{outcome}: {result.path.name} {result.mutant.change} [{result.fault}] [{detail}]", flush=True)
    for (label, verdict), count in sorted(counts.items()):
        print(f"{count:6}  {label}: {verdict}")
    wrong = sum(count for (label, verdict), count in counts.items() if label == "misbehaves" and verdict != "rejected")
    refuted = counts["misbehaves", "refuted"]
    print(f"{refuted} of {wrong} misbehaving mutants are refuted, and {counts['misbehaves', 'proved']} are proved")
    return int(failed or refuted < LEAST_REFUTED * wrong)


if __name__ == "__main__":
    sys.exit(main())
