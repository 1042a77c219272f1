"""The grammar and the help of the command line."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from trilift import __version__
from trilift.errors import UsageError
from trilift.expressions import Reader, evaluate, symbols_of
from trilift.job import DEFAULT_TIMEOUT, FINDINGS, LARGEST_MAX_ELEMENTS

ABLATIONS = ("top-down", "pruning", "patterns", "simplify")

_EXAMPLES = {
    "lift": """\
  trilift lift softmax.py:softmax 'f32[M,N]'
  trilift lift norm.py:rms_norm 'f32[M,N]' 'f32[N]' real --assume 'eps > 0' --format latex
  trilift lift add.ttir 'f32[N]' 'f32[N]' 'f32[N]' N --grid 'cdiv(N, 1024)'
""",
    "check": """\
  trilift check matmul.py:matmul 'f16[M,K]' 'f16[K,N]' --against torch:matmul
  trilift check gelu.py:gelu 'f32[N]:grad' --against gelu.py:reference --repro test_gelu.py
  trilift check norm.py:rms_norm 'f32[M,N]' 'f32[N]' --against norm.py:reference --watch
  trilift check solution.py --against problem.py          (KernelBench's convention)
  trilift check model.py:layer 'f32[M,N]:grad' --compiled (against the function run eagerly)
  trilift check output_code.py --against model.py:layer   (as TORCH_LOGS=output_code writes it)
""",
    "capture": """\
  trilift capture softmax.py:softmax 'f32[M,N]' -o softmax.json && trilift lift softmax.json
""",
    "run": """\
  trilift run test_softmax.py
  trilift run check.py --sizes -- --rows 64       (what follows -- is passed to the script)
""",
    "batch": """\
  trilift batch kernels.toml --jobs 8 -o results.jsonl
""",
}
_SPECS = """\
a SPEC describes one argument, in order or as name=SPEC:
  f32[M,N]  f16[B,H*G,64]  i64[N]  f32[]   a contiguous tensor (f16 bf16 f32 f64 f8e4m3 f8e5m2
                                           i8 i16 i32 i64 u8 bool)
  f32[M,N]:strided                         with any strides
  f32[M,N]:grad                            with its gradient
  f32[M,N]:neginf                          whose elements may be -inf
  f32[P,16,D]:garbage                      whose elements may be NaN or infinite, as in a cache
  f32[M,N]:out                             which the operator writes, as an output
  (N,)  [f32[N],f32[M]]                    a tuple or a list of specs
  real  int                                any float, any integer
  1e-5  True  None  'mean'  (0,1)          that Python literal
  2*N                                      an expression over sizes
"""
_MANIFEST = """\
a manifest has a table for each job, whose paths are relative to the manifest:
  version = 1
  [[job]]
  target = "softmax.py:softmax"
  specs = ["f32[M,N]"]
  against = "softmax.py:reference"

exit status:
  0 if every job is proved, 1 if any is refuted, and otherwise the highest of the jobs' statuses
"""
_EXIT_CODES = """\
exit status:
  0 proved, 1 refuted, 2 wrong usage, 3 bounded, 4 unknown, 5 unsupported, 70 a fault in trilift
"""
# No option starts like this, so such a word is a value: `-1e-5`, `-inf`, `-T <= offset`.
_NEGATIVE = re.compile(r"-(?!-|h$|o)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="trilift",
        description="Lift a Triton operator to a formula, or prove it equal to PyTorch, for all sizes and with no GPU.",
        epilog=f"examples:\n{''.join(_EXAMPLES.values())}\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"trilift {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def add_command(name: str, summary: str, notes: str, usage: str | None = None) -> _Parser:
        return group.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=notes,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            usage=usage,
        )

    commands = {}
    for name, summary in (
        ("lift", "print what an operator computes"),
        ("check", "prove an operator equal to a reference, or show an input that breaks it"),
        ("capture", "save an operator as JSON, which lift and check read without PyTorch"),
    ):
        notes = f"{_SPECS}\nexamples:\n{_EXAMPLES[name]}\n{_EXIT_CODES}"
        commands[name] = command = add_command(name, summary, notes, usage="%(prog)s TARGET [SPEC ...] [options]")
        _add_subject(command, name)
        if name != "capture":
            _add_analysis(command)
    summary = "prove the comparisons of a script that tests its own kernels, for all of its random values"
    _add_run(add_command("run", summary, f"examples:\n{_EXAMPLES['run']}\n{_EXIT_CODES.replace('bounded', 'tested')}"))
    summary = "run the jobs of a manifest, here or on a Dask cluster; run it again to resume"
    _add_batch(add_command("batch", summary, f"examples:\n{_EXAMPLES['batch']}\n{_MANIFEST}"))

    if argv and argv[0] == "run":
        # What follows `--` is the script's own.
        split = argv.index("--") if "--" in argv else len(argv)
        return parser.parse_args(argv[:split], argparse.Namespace(arguments=argv[split + 1 :]))
    if not argv or argv[0] not in commands:
        return parser.parse_args(argv)
    words = [
        f" {word}" if _NEGATIVE.match(word) and not word[1:].isalpha() or word == "-inf" else word for word in argv
    ]
    return commands[argv[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=argv[0]))


def _add_subject(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    saved = "" if command == "capture" else ", a saved FILE.json, or FILE.ttir"
    add("target", metavar="TARGET", help=f"file.py:name or package.module:name{saved}")
    add("specs", metavar="SPEC", nargs="*", default=[], help="one for each argument; see below")
    parser.set_defaults(against=None, grid=None)
    if command == "lift":
        add("--grid", metavar="X[,Y[,Z]]", help="the grid of a .ttir file, such as 'cdiv(N, 1024)'")
    else:
        add(
            "--against",
            metavar="REFERENCE",
            help="plain PyTorch or another operator: named as TARGET is, torch.neg, or a lambda",
        )
    if command == "capture":
        add("-o", "--output", metavar="FILE.json", type=Path, required=True, help="where to save the capture")
    add("--assume", metavar="COND", action="append", default=[], help="such as 'K %% 16 == 0' or 'x > 0'; repeatable")
    add("--empty", metavar="SIZE", action="append", default=[], help="this size may also be 0; repeatable")
    add("--max-elements", metavar="N", type=_element_limit, help="the largest tensor in the domain (default 2**30)")
    add("--strided-grad", action="store_true", help="incoming gradients may have any strides")
    add("--eval", action="store_true", help="put modules in evaluation mode: no dropout, and running statistics")
    add("--compiled", action="store_true", help="the target is the code that torch.compile generates for TARGET")
    add("--compile-at", metavar="SIZE=N", action="append", default=[], help="a size at its first call; repeatable")
    add("--cache-dir", metavar="FOLDER", help="where compiled IR is kept (default ~/.cache/trilift)")
    add("--no-cache", action="store_true", help="neither read nor keep compiled IR")
    add("--timeout", metavar="SECONDS", type=seconds, default=DEFAULT_TIMEOUT, help="for the whole run (default 120)")


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--masked-zero", action="store_true", help="a masked load without `other` gives 0, as on NVIDIA's back end")
    add("--floats", action="store_true", help="search fully for faults of floats, and prove a safe input range")
    add("--no-tf32", action="store_true", help="with --floats: error that TF32 alone causes is a finding too")
    add(
        "--allow",
        metavar="KIND",
        action="append",
        default=[],
        choices=FINDINGS,
        help=f"report this kind of finding as a warning: {', '.join(FINDINGS)}",
    )
    add("--json", action="store_true", help="print the report as JSON, and nothing else")
    add("--format", choices=("text", "latex", "torch"), default="text", help="how the formula is printed")
    add("--explain", action="store_true", help="also print each invariant, obligation and rewrite")
    add("--repro", metavar="FILE.py", type=Path, help="when refuted, write a pytest file that fails")
    add("--html", metavar="FILE", type=Path, help="write the report as a self-contained page")
    add("--without", action="append", default=[], choices=ABLATIONS, help="switch off one technique")
    add("--watch", action="store_true", help="run again whenever the operator's files are saved")


def _add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("script", metavar="SCRIPT.py", type=Path, help="it runs as __main__")
    add("--sizes", action="store_true", help="also try all sizes, and report that apart")
    add("--timeout", metavar="SECONDS", type=seconds, default=DEFAULT_TIMEOUT, help="for the proof (default 120)")
    add("--masked-zero", action="store_true", help="a masked load without `other` gives 0, as on NVIDIA's back end")
    add("--allow", metavar="KIND", action="append", default=[], choices=FINDINGS, help="let this kind of finding pass")
    add("--json", action="store_true", help="print the verdict as JSON, and nothing else")


def _add_batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("manifest", metavar="MANIFEST.toml", type=Path, help="the jobs; see below")
    parser.add_argument("-o", "--output", metavar="RESULTS.jsonl", type=Path, required=True, help="a row for each job")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", metavar="N", type=_count, help="how many run at once (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run them on this Dask scheduler's workers")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _element_limit(text: str) -> int:
    try:
        expr = Reader().read(text)
        value = None if symbols_of(expr) else evaluate(expr, {})
    except (UsageError, ArithmeticError, ValueError):
        value = None
    if value is None or isinstance(value, bool) or not 1 <= value <= LARGEST_MAX_ELEMENTS or value != int(value):
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a whole number from 1 to 2**56, such as 2**36")
    return int(value)


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a positive number of seconds")
    return value
