"""Times trilift, and prints the tables of docs/speed.md under that page's headings."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import json
import math
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from measuring import (
    CLOCKS,
    NAMES,
    OPERATORS,
    EngineRun,
    WholeRun,
    WholeRuns,
    add_clock_option,
    capture,
    conditions,
    run_engine,
    subject_of,
    table,
)
from trilift.job import Subject

ONE_RUN = Path(__file__).with_name("one_run.py")
SHAPES = {"matmul": ["1024x1024", "1024x1024"], "softmax1": ["1823x781"]}
SPEEDUPS = {"matmul": 40, "softmax1": 10}
CHAINS = [(1, 1), (1, 8), (2, 8), (4, 8), (6, 1), (6, 2), (6, 4), (6, 8)]
"""The launches, and the configurations of each."""
HARD_SECONDS = 60
"""The time limit of each run: more than any target allows."""


def checking(file: str, arguments: str, name: str = "op") -> list[str]:
    path = Path(__file__).parent.joinpath("operators", file).resolve()
    return [f"{path}:{name}", *shlex.split(arguments), "--against", f"{path}:reference"]


HARD = {
    "Liger's RoPE": checking(
        "liger_rope.py",
        "f32[B,H,T,2*D] f32[B,G,T,2*D] f32[B,T,2*D] f32[B,T,2*D] "
        "--assume 'H <= 32' --assume 'G <= 8' --assume 'D <= 64'",
    ),
    "Liger's cross entropy": checking("liger_cross_entropy.py", "f32[M,V] i64[M] --assume '0 <= target < V'"),
    "Liger's MLP": checking("liger_mlp.py", "f32[B,T,H] f32[I,H] f32[I,H] f32[H,I] --masked-zero"),
    "FlagGems' group norm": checking(
        "gems_group_norm.py",
        "f32[B,2*C,L] f32[2*C] f32[2*C] real --masked-zero --assume 'eps > 0' --assume 'C in (1, 2, 4, 8, 16, 32, 64)'",
    ),
    "chunked GLA": checking("chunked_gla.py", "f32[B,T,H,64] " * 4 + "f32[B,H,64,64] --masked-zero"),
    "paged attention": checking(
        "../../examples/paged_attention.py",
        "f32[B,H*4,D] f32[P,H,16,D] f32[P,H,16,D] i32[B,W] i32[B] --assume 'D in (32, 64, 128)' "
        "--assume '0 <= table < P' --assume '1 <= lengths <= 16*W' --assume 'W <= 65536'",
        name="decode",
    ),
    "attention's backward": checking(
        "attention_backward.py", "f32[B,H,T,D]:grad " * 3 + "--assume 'D in (32, 64, 128)'"
    ),
}


@dataclass(frozen=True)
class Proof:
    capture_seconds: float
    engine: EngineRun

    @property
    def seconds(self) -> float:
        return self.capture_seconds + self.engine.seconds


class Benchmark:
    def __init__(self, clock: str, repeats: int, tilelens: str | None, scratch: Path) -> None:
        self.clock_name = clock
        self.clock = CLOCKS[clock]
        self.repeats = repeats
        self.tilelens = tilelens
        self.scratch = scratch
        self.targets: list[list[str]] = []
        self.whole = WholeRuns(clock)
        self._interpreted: dict[str, float] = {}

    def require(self, what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
        met = (least is None or value >= least) and (most is None or value <= most)
        goal = f"≥ {least:g}" if least is not None else f"≤ {most:g}"
        self.targets.append([what, goal, f"{value:.3g}", "yes" if met else "**no**"])

    def prove(self, subject: Subject, **options: bool) -> Proof:
        captures = [capture(subject, self.clock) for _ in range(self.repeats)]
        captured, seconds = captures[0][0], statistics.median(seconds for _, seconds in captures)
        runs = sorted(
            (run_engine(captured, self.clock, **options) for _ in range(self.repeats)), key=lambda run: run.seconds
        )
        if any(run.report["verdict"] != "proved" for run in runs):
            raise SystemExit(f"{subject.target} was not proved")
        return Proof(seconds, runs[len(runs) // 2])

    def run_once(self, runner: str, name: str, **environment: str) -> float:
        command = [runner, str(ONE_RUN), str(OPERATORS / f"{name}.py"), *SHAPES[name]]
        result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            raise SystemExit(f"{runner} failed on {name}:\n{result.stderr}")
        wall, processor = map(float, result.stdout.splitlines()[-1].split())
        return wall if self.clock_name == "wall" else processor

    def seconds_of(self, *words: str) -> float:
        start = self.clock()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        return self.clock() - start

    def interpreted(self, name: str) -> float:
        if name not in self._interpreted:
            self._interpreted[name] = self.run_once(sys.executable, name, TRITON_INTERPRET="1")
        return self._interpreted[name]

    def check(self, words: Sequence[str], repeats: int) -> tuple[WholeRun, WholeRun]:
        """The median run with an empty cache, and the median one with the cache that such a run has left."""
        cold, warm = [], []
        for _ in range(repeats):
            command = ["check", *words, "--cache-dir", tempfile.mkdtemp(dir=self.scratch)]
            cold.append(self.whole.run(command))
            warm.append(self.whole.run(command))
        return median(cold), median(warm)

    def peers(self) -> str:
        rows = []
        for name, shapes in SHAPES.items():
            subject = subject_of(OPERATORS / f"{name}.py", check=True)
            cold, warm = self.check([subject.target, *subject.specs, "--against", str(subject.reference)], self.repeats)
            if cold.report["verdict"] != "proved":
                raise SystemExit(f"{name} was not proved")
            engine, interpreter = self.prove(subject).engine.seconds, self.interpreted(name)
            tilelens = self.run_once(self.tilelens, name) if self.tilelens else None
            self.require(f"{name}: interpreter ÷ `check`", interpreter / cold.seconds, least=SPEEDUPS[name])
            if tilelens and name == "matmul":
                self.require(f"{name}: engine ÷ tilelens", engine / tilelens, most=1)
            ours = [cold.report["domain"]["regimes"], f"{cold.seconds:.2f}", f"{warm.seconds:.2f}", f"{engine:.2f}"]
            peers = [" · ".join(shapes), f"{interpreter:.2f}", f"{tilelens:.2f}" if tilelens else "not run"]
            rows.append([name, *ours, *peers])
        ours = ["Operator", "Regimes", "`check` s", "Cached s", "Engine alone s"]
        return table([*ours, "Peers' one shape", "Interpreter s", "tilelens s"], rows)

    def hard(self) -> str:
        rows, runs = [], []
        for name, words in HARD.items():
            cold, warm = self.check([*words, "--timeout", str(HARD_SECONDS)], repeats=1)
            runs.append(cold)
            rows.append([name, *whole_columns(cold), f"{warm.seconds:.1f}", f"{cold.megabytes:.0f}"])
            print(*rows[-1], cold.report["reason"] or "", sep="\t", file=sys.stderr, flush=True)
        slowest = max(run.seconds for run in runs)
        self.require("hard operators: not proved", sum(run.report["verdict"] != "proved" for run in runs), most=0)
        self.require("hard operators: the slowest ÷ interpreted matmul", slowest / self.interpreted("matmul"), most=2)
        self.require("hard operators: the largest process, MB", max(run.megabytes for run in runs), most=1024)
        return table(["`check` of", *WHOLE_COLUMNS, "Cached s", "MB"], rows)

    def growth(self) -> str:
        runs = {}
        for launches, configurations in CHAINS:
            words = checking("chain.py", f"f32[N] {launches} {configurations}")
            runs[launches, configurations] = self.check([*words, "--timeout", str(HARD_SECONDS)], self.repeats)[0]
        one, six = runs[1, 8], runs[6, 8]
        is_proved = one.report["verdict"] == six.report["verdict"] == "proved"
        ratio = six.seconds / one.seconds if is_proved else math.inf
        self.require("six launches of eight configurations ÷ one", ratio, most=10)
        rows = [[*chain, chain[1] ** chain[0], *whole_columns(run)] for chain, run in runs.items()]
        return table(["Launches", "Configurations of each", "Combinations", *WHOLE_COLUMNS], rows)

    def with_proof_alone(self, subject: Subject) -> list[object]:
        alone = self.prove(subject, cross_check=False, hints=False)
        return [*columns(self.prove(subject)), f"{alone.engine.seconds:.3f}"]

    def scaling(self) -> str:
        rows = []
        source = (OPERATORS / "softmax2.py").read_text(encoding="utf-8")
        for block in (2**4, 2**8, 2**12, 2**16, 2**20):
            path = self.scratch / f"softmax_{block}.py"
            path.write_text(source.replace("BLOCK=256", f"BLOCK={block}"), encoding="utf-8")
            rows.append([f"softmax2, block {block}", *self.with_proof_alone(subject_of(path, check=True))])
        for size in (2**7, 2**10, 2**14):
            fixed = dataclasses.replace(
                subject_of(OPERATORS / "matmul.py", check=True), specs=(f"f32[{size},{size}]",) * 2
            )
            rows.append([f"matmul, fixed at {size}³", *self.with_proof_alone(fixed)])
        return table(["`check` of", *COLUMNS, "Proof alone s"], rows)

    def operators(self) -> str:
        proofs = {name: self.prove(subject_of(OPERATORS / f"{name}.py")) for name in NAMES}
        runs = [proof.engine for proof in proofs.values()]
        self.require("33 operators: the engine's median, s", statistics.median(run.seconds for run in runs), most=0.08)
        self.require("33 operators: the engine's worst, s", max(run.seconds for run in runs), most=1)
        self.require("33 operators: the engine's peak, MB", max(run.megabytes for run in runs), most=200)
        self.batch()
        slowest = sorted(proofs, key=lambda name: -proofs[name].engine.seconds)
        shown = [*slowest[:5], slowest[len(slowest) // 2], slowest[-1]]
        return "The five slowest, the median and the fastest.\n\n" + table(
            ["`lift` of", *COLUMNS], [[name, *columns(proofs[name])] for name in shown]
        )

    def batch(self) -> None:
        manifest = self.scratch / "paper.toml"
        with manifest.open("w", encoding="utf-8") as file:
            print("version = 1", "[defaults]", f'cache_dir = "{self.scratch / "batch"}"', sep="\n", file=file)
            for name in NAMES:
                subject = subject_of(OPERATORS / f"{name}.py")
                entry = {"name": name, "target": subject.target, "specs": subject.specs, "assume": subject.assume}
                print(
                    "[[job]]",
                    *(f"{key} = {json.dumps(value)}" for key, value in entry.items()),
                    sep="\n",
                    file=file,
                )
        seconds = self.seconds_of(
            "-m", "trilift", "batch", str(manifest), "--jobs", "2", "-o", str(self.scratch / "out.jsonl")
        )
        self.require("33 operators: one batch of two jobs, with imports, s", seconds, most=20)


COLUMNS = ["Regimes", "Capture s", "Engine s", "Engine MB", "Solver calls"]


WHOLE_COLUMNS = ["Verdict", "Regimes", "Seconds", "Of which imports"]
PARTS = {
    "peers": ("Beside one test at one size", Benchmark.peers),
    "hard": ("Hard operators", Benchmark.hard),
    "growth": ("Launches and configurations", Benchmark.growth),
    "sizes": ("Block size and tensor size", Benchmark.scaling),
    "paper": ("The paper's operators", Benchmark.operators),
}


def median(runs: list[WholeRun]) -> WholeRun:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def whole_columns(run: WholeRun) -> list[object]:
    report = run.report
    return [report["verdict"], report["domain"]["regimes"], f"{run.seconds:.1f}", f"{report['seconds']['import']:.1f}"]


def columns(proof: Proof) -> list[object]:
    engine = proof.engine
    seconds = [f"{proof.capture_seconds:.2f}", f"{engine.seconds:.3f}"]
    return [engine.report["domain"]["regimes"], *seconds, f"{engine.megabytes:.0f}", engine.report["solver_queries"]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tilelens", metavar="PATH", help="its tile-sanitizer command; without it, that peer is not run"
    )
    parser.add_argument(
        "--repeats",
        type=int,
        choices=(1, 3, 5, 9),
        default=3,
        help="runs to take the median of; a hard operator runs once",
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    add_clock_option(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(arguments.clock, arguments.repeats, arguments.tilelens, Path(scratch))
        with contextlib.closing(benchmark.whole):
            for title, part in map(PARTS.__getitem__, arguments.only):
                print(f"## {title}\n\n{part(benchmark)}\n", flush=True)
    print(
        "## Targets",
        conditions(arguments.clock),
        table(["", "Target", "Measured", "Met"], benchmark.targets),
        sep="\n\n",
    )
    return int(any(row[-1] != "yes" for row in benchmark.targets))


if __name__ == "__main__":
    sys.exit(main())
