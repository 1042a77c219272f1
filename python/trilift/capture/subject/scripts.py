"""Runs a file that may test or time its kernels at the top level, as tutorials do."""

from __future__ import annotations

import ast
import contextlib
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from trilift.capture.blame import Blame, blame
from trilift.capture.frames import Location, Unsupported
from trilift.capture.patches import early_launches

_DEFINITIONS = (ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)

passed_over: list[Location] = []
"""The statements that failed for want of a GPU."""


def run_script(source: str | bytes, file: str, module: ModuleType) -> None:
    """No kernel runs at import, so a statement that checks one's result fails. It is passed over.

    Before the first launch, only an error that comes from the missing GPU is. A definition or an import never is.
    """
    compile(source, file, "exec", dont_inherit=True)  # A file with an error anywhere runs no statement at all.
    statements = ast.parse(source, file).body
    futures: list[ast.stmt] = [each for each in statements if getattr(each, "module", None) == "__future__"]
    launches = len(early_launches.skipped)
    for position, statement in enumerate(statements):
        # A string that comes first would be taken for the docstring.
        body = [*futures, ast.copy_location(ast.Pass(), statement), statement] if position else [statement]
        if statement in futures:
            body = [statement]
        try:
            with _quiet_after_a_launch(launches):
                exec(compile(ast.Module(body, []), file, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit, Unsupported) as error:
            has_launched = len(early_launches.skipped) > launches
            lacks_gpu = isinstance(error, RuntimeError | AttributeError) and blame(error) is Blame.STAND_IN
            if isinstance(statement, _DEFINITIONS) or not (
                has_launched or (lacks_gpu and isinstance(statement, ast.Expr))
            ):
                raise
            passed_over.append(Location(file, statement.lineno))


@contextlib.contextmanager
def _quiet_after_a_launch(launches: int) -> Iterator[None]:
    """What a script then prints is about memory that no kernel wrote, and "the results differ" would mislead."""
    stream: Any = sys.stdout
    write = stream.write
    stream.write = lambda text: write(text) if len(early_launches.skipped) == launches else len(text)
    try:
        yield
    finally:
        stream.write = write


def notes() -> list[str]:
    lines = ", ".join(str(where.line) for where in passed_over)
    launches = [f"the launch at import{where.suffix()} changes no later call" for where in early_launches.skipped[:1]]
    return launches + [
        f"what fails at import without a GPU ({where.file}:{lines}) changes no later call" for where in passed_over[:1]
    ]
