"""Imports the user's code, and binds specs to a function's parameters."""

from __future__ import annotations

import ast
import contextlib
import difflib
import functools
import importlib
import importlib.util
import inspect
import linecache
import math
import operator
import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import torch
from triton.runtime.jit import KernelInterface

from trilift.capture.frames import Location, Unsupported, describe, origin
from trilift.capture.pytorch.importing import Importing
from trilift.capture.subject.scripts import run_script
from trilift.capture.upstream import stand_ins
from trilift.errors import UsageError
from trilift.files import read_bytes, read_text, wide_encoding
from trilift.job import Address
from trilift.specs import Spec


@dataclass(frozen=True)
class Operator:
    name: str
    function: Callable[..., Any]
    where: Location
    signature: inspect.Signature | None

    def heading(self) -> str:
        """Such as `rms_norm(x, weight, eps=1e-06)`."""
        parameters = self.signature.parameters.values() if self.signature else []
        return f"{self.name}({', '.join(str(p.replace(annotation=p.empty)) for p in parameters)})"

    def bind(self, specs: Sequence[Spec]) -> dict[str, Spec]:
        """The specs by parameter name, in the order of the parameters."""
        positional = [spec for spec in specs if spec.keyword is None]
        keywords = {spec.keyword: spec for spec in specs if spec.keyword is not None}
        if len(positional) + len(keywords) < len(specs):
            raise UsageError("two specs name the same parameter")
        if self.signature is None:
            return {f"x{position}": spec for position, spec in enumerate(positional)} | keywords
        try:
            bound = self.signature.bind(*positional, **keywords)
        except TypeError as error:
            count = f"{len(specs)} spec{'' if len(specs) == 1 else 's'}"
            raise UsageError(
                f"{self.heading()} cannot take the {count} given: {error}; give one for each argument, "
                "such as 'f32[M,N]' or eps=1e-5"
            ) from None
        named: dict[str, Spec] = {}
        for name, value in bound.arguments.items():
            if isinstance(value, tuple):
                named |= {f"{name}{position}": spec for position, spec in enumerate(value)}
            else:
                named |= value if isinstance(value, dict) else {name: value}
        return named

    def returned_names(self) -> list[str | None]:
        """The variables that every `return` of the function names, where it is that plain."""
        try:
            definition = ast.parse(textwrap.dedent(inspect.getsource(inspect.unwrap(self.function)))).body[0]
        except (OSError, TypeError, SyntaxError, IndexError):
            return []
        returns, pending = set(), list(ast.iter_child_nodes(definition))
        while pending:
            node = pending.pop()
            if isinstance(node, ast.Return):
                values = node.value.elts if isinstance(node.value, ast.Tuple | ast.List) else [node.value]
                returns.add(tuple(value.id if isinstance(value, ast.Name) else None for value in values))
            elif not isinstance(node, ast.FunctionDef | ast.ClassDef):
                pending += ast.iter_child_nodes(node)
        return list(returns.pop()) if len(returns) == 1 else []


class Bindings:
    """The functions that some modules and classes hold now."""

    def __init__(self, *owners: Any) -> None:
        self._functions: list[tuple[Any, dict[str, Any]]] = []
        for owner in owners:
            self.add(owner)

    def add(self, owner: Any) -> None:
        scopes = reversed(owner.__mro__[:-1]) if inspect.isclass(owner) else [owner]
        held = {name: value for scope in scopes for name, value in vars(scope).items() if inspect.isroutine(value)}
        self._functions.append((owner, held))

    @contextlib.contextmanager
    def restored(self) -> Iterator[None]:
        """Undoes the patches of the user's code, and leaves trilift's own."""
        ours = stand_ins()
        replaced = [
            (owner, name, original, held)
            for owner, functions in self._functions
            for current in [vars(owner)]
            if not all(map(operator.is_, map(current.get, functions, functions.values()), functions.values()))
            for name, original in functions.items()
            if (held := current.get(name, original)) is not original and held is not ours.get(id(original))
        ]
        for owner, name, original, _ in replaced:
            setattr(owner, name, original)
        try:
            yield
        finally:
            for owner, name, _, replacement in replaced:
                setattr(owner, name, replacement)


def load(text: str) -> Operator:
    address = Address.parse(text)
    if not address.source:
        return operator_of(_lambda(address.name), "lambda")
    holder: Any = import_source(address)
    for part in address.name.split("."):
        if (
            not hasattr(holder, part)
            and hasattr(holder, "__path__")
            and importlib.util.find_spec(f"{holder.__name__}.{part}")
        ):
            import_source(Address(f"{holder.__name__}.{part}", ""))
        if not hasattr(holder, part):
            raise UsageError(f"{address.source} has no {address.name}{_suggestion(holder, part)}")
        holder = getattr(holder, part)
    return operator_of(holder, address.name)


def _lambda(text: str) -> Any:
    """It gets a module and a source of its own, so that it is treated as any function of the user's is."""
    module = sys.modules[f"_lambda{len(sys.modules)}"] = ModuleType("lambda")
    file = module.__file__ = f"lambda{len(linecache.cache)}.py"
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
    vars(module).update(torch=torch, F=torch.nn.functional, math=math)
    try:
        with Importing():
            return eval(compile(text, file, "eval", dont_inherit=True), vars(module))
    except Exception as error:
        raise UsageError(f"cannot read {text!r}: {describe(error)}") from None


def operator_of(holder: Any, name: str) -> Operator:
    if isinstance(holder, KernelInterface):
        raise UsageError(f"{name} is a kernel: name the Python function that launches it")
    if inspect.isclass(holder) and issubclass(holder, torch.nn.Module):
        raise UsageError(f"{name} is a class of modules: name an instance of it")
    if inspect.isclass(holder) and issubclass(holder, torch.autograd.Function):
        holder = holder.apply
    if not callable(holder) or inspect.isclass(holder):
        raise UsageError(f"{name} is {'a class' if inspect.isclass(holder) else 'a value'}, not a function")
    body, skipped = _body(holder)
    code = getattr(body, "__code__", None)
    try:
        signature = inspect.signature(body)
        signature = signature.replace(parameters=list(signature.parameters.values())[skipped:])
    except (TypeError, ValueError):
        signature = None
    where = Location(code.co_filename, code.co_firstlineno) if code else Location()
    return Operator(name, holder, where, signature)


def _body(function: Any) -> tuple[Any, int]:
    """The Python function that does the work, and how many leading parameters the caller does not pass."""
    owner = getattr(function, "__self__", None)
    if inspect.isclass(owner) and issubclass(owner, torch.autograd.Function):
        takes_context = owner.setup_context is torch.autograd.Function.setup_context
        return inspect.unwrap(owner.forward), int(takes_context)
    if isinstance(function, torch.nn.Module):
        return function.forward, 0
    return inspect.unwrap(getattr(function, "_init_fn", function)), 0


def _suggestion(holder: Any, name: str) -> str:
    own = (
        [
            key
            for key, value in vars(holder).items()
            if inspect.isfunction(value) and value.__module__ == holder.__name__
        ]
        if inspect.ismodule(holder)
        else []
    )
    if close := difflib.get_close_matches(name, own or dir(holder), n=1):
        return f"; did you mean {close[0]}?"
    return f"; its functions are {', '.join(own[:12])}" if own else ""


def import_source(address: Address) -> ModuleType:
    if not address.is_file:
        _search(os.getcwd())
    arguments, sys.argv = sys.argv, [address.source]
    try:
        with Importing():
            return (
                _import_file(Path(os.path.abspath(address.source)))
                if address.is_file
                else importlib.import_module(address.source)
            )
    except UsageError:
        raise
    except SyntaxError as error:
        raise UsageError(f"cannot import {address.source}: {error.msg} ({error.filename}:{error.lineno})") from None
    except Unsupported as error:
        raise UsageError(f"cannot import {address.source} without a GPU: {error}") from None
    except (Exception, SystemExit) as error:
        raise UsageError(f"cannot import {address.source}: {describe(error)}{origin(error).suffix()}") from None
    finally:
        sys.argv = arguments


@functools.cache
def _import_file(path: Path) -> ModuleType:
    """As `python file.py` would, but under the file's own name, or its name within its package."""
    if path.suffix.lower() == ".ipynb":
        raise UsageError(f"{path.name} is a notebook: Triton needs a kernel's source in a .py file")
    root, parts = path.parent, [path.stem]
    while (root / "__init__.py").is_file() and root.name.isidentifier() and root.name not in sys.stdlib_module_names:
        root, parts = root.parent, [root.name, *parts]
    for folder in (root, path.parent):
        _search(str(folder))
    _search(os.getcwd())
    name = ".".join(parts).removesuffix(".__init__")
    if (
        len(parts) > 1
        and _is_found_at(parts[0], root / parts[0] / "__init__.py")
        and not wide_encoding(read_bytes(path))
    ):
        return importlib.import_module(name)
    name = path.stem
    if getattr(sys.modules.get(name), "__file__", None) == str(path):
        return sys.modules[name]
    while name in sys.modules or not (name.isidentifier() and _is_found_at(name, path)):
        name = "_" + "".join(character if character.isalnum() else "_" for character in name)

    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    run_script(source_of(path), str(path), module)
    return module


def _search(folder: str) -> None:
    """After the standard library, which PyTorch still imports from, so that a sibling `select.py` hides nothing."""
    if folder not in sys.path:
        packages = (position for position, entry in enumerate(sys.path) if entry.endswith("-packages"))
        sys.path.insert(next(packages, len(sys.path)), folder)


def _is_found_at(name: str, path: Path) -> bool:
    """Whether importing `name` would find this file, or nothing."""
    spec = importlib.util.find_spec(name)
    return spec is None or spec.origin == str(path)


def source_of(path: Path) -> str | bytes:
    data = read_bytes(path)
    if not wide_encoding(data):
        try:
            importlib.util.decode_source(data)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            advice = "save it as UTF-8, or give it a coding line"
            raise UsageError(f"cannot read {path}: line {line} is not {error.encoding} text; {advice}") from None
        return data
    # Python does not read UTF-16, so Triton's look at the source must find it in the cache of lines.
    text = read_text(path).removeprefix("\ufeff")
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
    return text
