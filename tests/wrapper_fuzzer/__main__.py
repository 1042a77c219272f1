"""python -m wrapper_fuzzer [--programs N] [--seed N] [--jobs N] [--without KIND]...: fails on any disagreement."""

import argparse
import collections
import dataclasses
import re
import resource
import sys

import torch.fx.experimental.symbolic_shapes  # noqa: F401  Each batch would otherwise import it, with SymPy.

from trilift.deadline import Deadline
from trilift.isolation import Child, isolated
from wrapper_fuzzer import comparison, oracle
from wrapper_fuzzer.programs import HEADER, Program
from wrapper_fuzzer.statements import KINDS

# Each batch compiles its kernels anew, and each program leaves a module behind that later captures must look through.
BATCH = 250


def batch(seeds, kinds):
    """Each program with the verdicts on its calls."""

    def observe(_scratch):
        return [(dataclasses.asdict(program), outcomes) for program, outcomes in oracle.observe(seeds, kinds)]

    def task(scratch):
        observed = isolated(observe, Deadline(comparison.SECONDS), "running programs")
        programs = [(Program(**fields), outcomes) for fields, outcomes in observed]
        return list(zip((fields for fields, _ in observed), comparison.judge(programs, scratch), strict=True))

    return Child(task)


def fuzz(seeds, kinds=tuple(KINDS), jobs=1):
    running = collections.deque()
    try:
        for start in [*range(0, len(seeds), BATCH), *[None] * jobs]:
            if start is not None:
                running.append(batch(seeds[start : start + BATCH], kinds))
            if running and (start is None or len(running) == jobs):
                results = running.popleft().result(Deadline(comparison.SECONDS), "fuzzing wrappers")
                yield from ((Program(**fields), verdicts) for fields, verdicts in results)
    finally:
        for child in running:
            child.stop()


def disagreement(program, verdicts):
    for call, (verdict, detail) in zip(program.calls, verdicts, strict=True):
        if verdict == "disagreed":
            return f"# seed {program.seed}, at {call['point']}: {detail[:600]}\n{program.stand_alone()}"
    return None


def main():
    parser = argparse.ArgumentParser(prog="python -m wrapper_fuzzer", description=__doc__)
    parser.add_argument("--programs", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first program")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--without", action="append", default=[], choices=list(KINDS), help="a kind of statement")
    parser.add_argument("--refusals", action="store_true", help="also print each program that is refused")
    options = parser.parse_args()
    calls, refusals, failed = collections.Counter(), collections.Counter(), []
    seeds = range(options.seed, options.seed + options.programs)
    for program, verdicts in fuzz(seeds, [kind for kind in KINDS if kind not in options.without], options.jobs):
        calls.update(verdict for verdict, _ in verdicts)
        refusals.update(re.sub(r" \(/.*?\)|\d+", "", why)[:110] for verdict, why in verdicts if verdict == "refused")
        if options.refusals and (why := next((why for verdict, why in verdicts if verdict == "refused"), None)):
            print(f"# seed {program.seed} is refused: {why}\n{program.source.removeprefix(HEADER).strip()}\n")
        if text := disagreement(program, verdicts):
            failed.append(program.seed)
            print(text, flush=True)
        if (done := program.seed - options.seed + 1) % BATCH == 0:
            print(f"{done} programs, {len(failed)} disagree", file=sys.stderr, flush=True)
    for reason, count in refusals.most_common(12):
        print(f"{count:7} refused: {reason}")
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    print(f"{len(seeds)} programs in {seconds:.0f} processor seconds; calls: {dict(calls.most_common())}")
    print(f"{len(failed)} disagree", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
