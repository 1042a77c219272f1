"""Writes the fuzzers' first inputs: `seeds.py FOLDER` fills FOLDER/ir and FOLDER/capture."""

import json
import re
import sys
from pathlib import Path

import trilift.capture.session  # noqa: F401  Each capture runs in a fork, which would otherwise import this anew.
from trilift.deadline import Deadline
from trilift.job import Subject
from trilift.pipeline import capture
from trilift.saved import read_ir

ROOT = Path(__file__).parents[2]
SOFTMAX = Subject(f"{ROOT}/examples/softmax.py:softmax", ("f32[M,N]:strided",), assume=("N <= 2", "x > 0"))


def single_calls(recorded):
    """For each ATen operator, a capture with that call alone: a small input is mutated to more purpose."""
    regime = recorded["regimes"][0]
    for step in regime["target"]["steps"]:
        views = []
        step = json.loads(json.dumps(step), object_hook=lambda part, views=views: collected(part, views))
        buffers = [regime["target"]["buffers"][index] for index in views]
        run = {"buffers": buffers, "steps": [step], "outputs": []}
        yield step.get("op", step["kind"]), recorded | {"regimes": [regime | {"target": run}]}


def collected(part, buffers):
    if "buffer" not in part:
        return part
    if part["buffer"] not in buffers:
        buffers.append(part["buffer"])
    return part | {"buffer": buffers.index(part["buffer"])}


def main(folder):
    sys.path.append(str(ROOT / "tests/python"))
    import references

    captures = {"softmax": capture(SOFTMAX, Deadline(300))[0]}
    kernels = {path.stem: path.read_text() for path in (ROOT / "tests/engine/ttir").glob("*.ttir")}
    kernels["softmax"] = captures["softmax"]["kernels"][0]["ir"]
    for name, (_, specs, assume) in references.CASES.items():
        subject = Subject(f"{references.__file__}:{name}", specs, assume=tuple(assume))
        captures.update(single_calls(capture(subject, Deadline(300))[0]))

    (folder / "ir").mkdir(parents=True, exist_ok=True)
    (folder / "capture").mkdir(exist_ok=True)
    for name, text in kernels.items():
        (folder / "ir" / name).write_text(text)
        (folder / "ir" / f"{name}-bare").write_text(re.sub(r"^#loc.*\n| loc\(.*?\)+", "", text, flags=re.MULTILINE))
    fill = folder / "ir" / "fill.ttir"
    fill.write_text("tt.func @k(%p: !tt.ptr<i32>, %n: i32) {\ntt.store %p, %n : !tt.ptr<i32>\ntt.return\n}\n")
    captures["fill"] = read_ir(Subject(str(fill), ("i32[N]", "N"), grid="N"))
    for name, recorded in captures.items():
        (folder / "capture" / name).write_text(json.dumps(recorded))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
