"""Times trilift beside Triton's interpreter and tilelens, at growing sizes, and on the paper's operators."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measuring import (
    CLOCKS,
    NAMES,
    OPERATORS,
    EngineRun,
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

    def peers(self) -> str:
        rows = []
        for name, shapes in SHAPES.items():
            proof = self.prove(subject_of(OPERATORS / f"{name}.py", check=True))
            interpreter = self.run_once(sys.executable, name, TRITON_INTERPRET="1")
            tilelens = self.run_once(self.tilelens, name) if self.tilelens else None
            speedup = interpreter / proof.seconds
            self.require(f"{name}: interpreter ÷ `check`", speedup, least=30 if name == "matmul" else 6)
            if tilelens and name == "matmul":
                self.require(f"{name}: engine ÷ tilelens", proof.engine.seconds / tilelens, most=1)
            peers = [f"{interpreter:.2f}", f"{tilelens:.2f}" if tilelens else "not run"]
            rows.append([name, *columns(proof), " · ".join(shapes), *peers])
        imports = self.seconds_of("-c", "import trilift.capture.session")
        heading = ["Operator", *COLUMNS, "Peers' one shape", "Interpreter s", "tilelens s"]
        return f"{table(heading, rows)}\n\nImports are left out on all sides. trilift's take {imports:.1f} s."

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
        slowest = sorted(proofs, key=lambda name: -proofs[name].engine.seconds)
        shown = [*slowest[:5], slowest[len(slowest) // 2], slowest[-1]]
        return "The five slowest, the median and the fastest.\n\n" + table(
            ["`lift` of", *COLUMNS], [[name, *columns(proofs[name])] for name in shown]
        )

    def batch(self) -> None:
        manifest = self.scratch / "paper.toml"
        with manifest.open("w", encoding="utf-8") as file:
            print("version = 1", file=file)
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
        "--repeats", type=int, choices=(1, 3, 5, 9), default=3, help="captures and engine runs to take the median of"
    )
    add_clock_option(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(arguments.clock, arguments.repeats, arguments.tilelens, Path(scratch))
        for title, section in (
            ("Beside one test at one size", benchmark.peers),
            ("Block size and tensor size", benchmark.scaling),
            ("The paper's operators", benchmark.operators),
        ):
            print(f"## {title}\n\n{section()}\n", flush=True)
        benchmark.batch()
    print(
        "## Targets",
        conditions(arguments.clock),
        table(["", "Target", "Measured", "Met"], benchmark.targets),
        sep="\n\n",
    )
    return int(any(row[-1] != "yes" for row in benchmark.targets))


if __name__ == "__main__":
    sys.exit(main())
