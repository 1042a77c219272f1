"""`trilift run`: a script that checks its own kernels, as a test."""

from __future__ import annotations

import ast
import builtins
import contextlib
import functools
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from trilift.capture.frames import Unsupported, genuine, is_ours
from trilift.capture.lasting.contents import is_own_project
from trilift.capture.subject.loading import source_of
from trilift.capture.symbolic.shadows import is_shadow
from trilift.capture.upstream import original, patched
from trilift.domain import Json
from trilift.errors import UsageError
from trilift.selftest import machine, sizes
from trilift.selftest.body import summary_of
from trilift.selftest.judge import Streams, judged
from trilift.selftest.verdict import Request, Test, Verdict

_WATCH = "__trilift_watching__"
# A script catches these as it looks for a package, a file or a setting.
_OF_LOOKING_AROUND = (ImportError, OSError, AttributeError, KeyError, StopIteration)


def run_script(path: Path, arguments: Sequence[str], request: Request) -> tuple[Verdict, bytes]:
    """The verdict, and what the script prints if its comparisons hold."""
    script = _Script(Path(os.path.abspath(path)), arguments)
    with tempfile.TemporaryDirectory(prefix="trilift-") as scratch, tempfile.TemporaryFile() as output:
        machine.install(scratch)
        verdict = judged(script.test, request, Streams(output, output))
        output.seek(0)
        return verdict, output.read()


class _Script:
    def __init__(self, path: Path, arguments: Sequence[str]) -> None:
        self._path = path
        self._arguments = arguments
        try:
            self._tree = ast.parse(source_of(path), str(path))
            watched = ast.fix_missing_locations(_Watching().visit(ast.parse(source_of(path), str(path))))
            self._code = compile(watched, str(path), "exec", dont_inherit=True)
        except (SyntaxError, ValueError) as error:
            raise UsageError(f"cannot run {path.name}: {error}") from None
        self._module = ModuleType("__main__")
        self._module.__file__ = str(path)
        self._blank = dict(vars(self._module))

    def test(self) -> Test:
        sys.argv = [str(self._path), *self._arguments]
        sys.path.insert(0, str(self._path.parent))
        sys.modules["__main__"] = self._module
        vars(builtins)[_WATCH] = _Watch()
        self._import_ahead()
        name, file = self._path.name, str(self._path)
        return Test(name, file, 1, self._run, self._afresh, None, _described, reports_in_print=True)

    def _import_ahead(self) -> None:
        """A module is imported only once, so it must not be during a run. One that fails here fails there too."""
        for statement in self._tree.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                with contextlib.suppress(Exception, SystemExit, Unsupported), machine.importing():
                    exec(compile(ast.Module([statement], []), str(self._path), "exec"), dict(self._blank))

    @contextlib.contextmanager
    def _afresh(self) -> Iterator[None]:
        variables = vars(self._module)
        for name in [
            name for name, value in variables.items() if name not in self._blank and not is_shadow(name, value)
        ]:
            del variables[name]
        yield

    def _run(self) -> None:
        at_exit: list[Callable[[], Any]] = []

        def register(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            if not is_own_project(sys._getframe(1).f_globals):
                return original("atexit", "register")(function, *args, **kwargs)
            at_exit.append(functools.partial(function, *args, **kwargs))
            return function

        with patched("atexit", "register", register):
            self._execute()
        while at_exit:
            at_exit.pop()()

    def _execute(self) -> None:
        try:
            exec(sizes.current(self._code), vars(self._module))
        except SystemExit as stop:
            if stop.code not in (None, 0):
                error = RuntimeError(f"the script exits with {stop.code!r}")
                raise genuine(error).with_traceback(stop.__traceback__) from None


class _Watch:
    """A script that catches a failed check, and prints that it has failed, has not passed."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, _OF_LOOKING_AROUND):
            machine.setbacks.append(summary_of(error))


class _Watching(ast.NodeTransformer):
    """Puts the watch around blocks. Each exception of the script's that is caught leaves one of them first."""

    def _block(self, node: ast.Try | ast.With | ast.FunctionDef) -> ast.AST:
        self.generic_visit(node)
        start = int(isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None)
        # Triton compiles a kernel from the file's text, and so never sees this.
        if body := node.body[start:]:
            watch = ast.withitem(ast.Name(_WATCH, ast.Load()))
            node.body[start:] = [ast.copy_location(ast.With([watch], body), body[0])]
        return node

    visit_Try = visit_With = visit_FunctionDef = _block


def _described(error: BaseException) -> Json:
    frames = [each for each in traceback.extract_tb(error.__traceback__) if not is_ours(each.filename)]
    lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
    return {"text": "".join(["Traceback (most recent call last):\n", *lines]).rstrip("\n")}
