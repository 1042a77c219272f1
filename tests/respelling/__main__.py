"""Rewrite right operators and faulty twins into equal spellings, and see whether each keeps its verdict."""

import argparse
import itertools
import sys
from collections import Counter
from pathlib import Path

from respelling.rewriting import REWRITES
from respelling.trial import OPERATORS, Respellings
from trilift.errors import UsageError

LEAST_KEPT = 0.95
RIGHT_FOR_EACH_FAULTY = 10


def parse_options():
    parser = argparse.ArgumentParser(prog="python -m respelling", description=__doc__)
    parser.add_argument("operators", nargs="*", type=Path, default=OPERATORS, help="files with ARGS, op and reference")
    parser.add_argument("--count", type=int, default=500, help="respellings of right operators")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--first", action="append", choices=REWRITES, help="start each respelling with this rewrite")
    parser.add_argument(
        "--keep", type=Path, default=Path("build/respellings"), help="a folder for sources and captures"
    )
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1:
        parser.error("--count and --jobs must be 1 or more")
    if missing := [str(path) for path in options.operators if not path.is_file()]:
        parser.error(f"no such file: {missing[0]}")
    return options


def run(options):
    results, first = [], options.first or REWRITES
    with Respellings(options.keep, options.jobs) as trials:
        right = trials.drawn(trials.right(options.operators), options.count, options.seed, first)
        count = options.count // RIGHT_FOR_EACH_FAULTY
        faulty = trials.drawn(trials.faulty(options.operators), count, options.seed, first)
        for result in trials.results(itertools.chain(right, faulty)):
            results.append(result)
            if result.outcome != "kept":
                rewrites = ", ".join(result.respelling.rewrites)
                print(f"{result.outcome}: {result.respelling.path} [{rewrites}] {result.detail}", flush=True)
    return results


def main():
    options = parse_options()
    try:
        results = run(options)
    except UsageError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    right = [result for result in results if not result.respelling.original.is_faulty]
    for name in REWRITES:
        outcomes = [result.outcome for result in right if name in result.respelling.rewrites]
        print(f"{outcomes.count('kept'):5} of {len(outcomes):3}  {name}")
    counts = Counter((result.respelling.original.is_faulty, result.outcome) for result in results)
    operators = len({result.respelling.original.operator for result in right})
    print(f"{counts[False, 'kept']} of {len(right)} respellings, of {operators} operators, are proved")
    faulty = len(results) - len(right)
    print(f"{counts[True, 'kept']} of {faulty} faulty ones are refuted, and {counts[True, 'FALSE PROOF']} are proved")
    forbidden = any(outcome not in ("kept", "lost") for _, outcome in counts)
    return int(forbidden or counts[False, "kept"] < LEAST_KEPT * options.count)


if __name__ == "__main__":
    sys.exit(main())
