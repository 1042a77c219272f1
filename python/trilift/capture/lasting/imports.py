"""A function may import a module of the user's as it runs, and so reach state to which no name leads."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from trilift.capture.lasting.contents import is_own_project
from trilift.capture.upstream import original, patched

_STATEMENT = "builtins", "__import__"
_FUNCTION = "importlib._bootstrap", "_gcd_import"


@contextlib.contextmanager
def noting_imports(note: Callable[[ModuleType], None]) -> Iterator[None]:
    """Gives `note` each module of the user's project that is imported, before the importer can use it."""

    def noted(module: Any, parts: Any = None) -> Any:
        # `import a.b` gives `a`, and `from a import b` may have loaded `a.b` only now.
        for each in (module, *(getattr(module, "__dict__", {}).get(part) for part in parts or ())):
            if isinstance(each, ModuleType) and is_own_project(vars(each)):
                note(each)
        return module

    def statement(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        module = original(*_STATEMENT)(name, globals, locals, fromlist, level)
        inner = module
        for part in () if fromlist else name.split(".")[1:]:
            inner = noted(getattr(inner, "__dict__", {}).get(part))
        return noted(module, fromlist)

    def function(*args: Any, **kwargs: Any) -> Any:
        return noted(original(*_FUNCTION)(*args, **kwargs))

    with patched(*_STATEMENT, statement), patched(*_FUNCTION, function):
        yield
