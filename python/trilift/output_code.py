"""Reads the text of a module that Inductor has generated, alone or as `TORCH_LOGS=output_code` prints it."""

from __future__ import annotations

import ast
import contextlib
import re
from dataclasses import dataclass, field
from pathlib import Path

from trilift.domain import Json
from trilift.errors import UsageError
from trilift.files import read_text

_PREFIX = re.compile(r".*?(?:\[__output_code\]|\.__output_code: \[\w+\]) ?")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARK = re.compile(r"^(?:.*__output_code\W+(?:DEBUG\] )?)?async_compile = AsyncCompile\(\)\s*$", re.MULTILINE)
_CALL = re.compile(r"(.+):call([1-9]\d*)?")
_SYMBOL = re.compile(r"\bs\d+\b")
_CONSTANT = re.compile(r"^(\w+) = None +# device\(", re.MULTILINE)
_SOURCE_NODES = re.compile(r"\s*# (?:Topologically Sorted |Unsorted )?Source Nodes: \[(.*?)\]")
_LOWERED_NODE = re.compile(r"#\s+%(\w+) .*= call_function")


def is_generated(file: Path) -> bool:
    with contextlib.suppress(UsageError, OSError, ValueError):
        return file.suffix != ".json" and file.is_file() and _MARK.search(read_text(file)) is not None
    return False


def with_call(target: str, folder: Path = Path()) -> str:
    """A generated module needs no function's name, since it has only `call`."""
    return f"{target}:call" if is_generated(folder / target) else target


def module_at(target: str) -> tuple[str, str] | None:
    """The file and the text of the module that `FILE:call` names, if it is a generated one. `call2` is a log's second.

    Each line keeps the number that it has in the file.
    """
    address = _CALL.fullmatch(target)
    if not address or not is_generated(Path(address[1])):
        return None
    file, modules = address[1], _modules(read_text(Path(address[1])).removeprefix("\ufeff"))
    if int(address[2] or 1) > len(modules) or (len(modules) > 1 and not address[2]):
        choices = f"write {file}:call1 to {file}:call{len(modules)}" if len(modules) > 1 else f"write {file}"
        raise UsageError(f"{file} holds {len(modules)} generated module{'s' * (len(modules) != 1)}: {choices}")
    return file, modules[int(address[2] or 1) - 1]


def _modules(text: str) -> list[str]:
    if "__output_code" not in text:
        return [text]
    modules: list[list[str]] = []
    is_inside = False
    for number, line in enumerate(_COLOUR.sub("", text).splitlines()):
        prefix = _PREFIX.match(line)
        code = line[prefix.end() :] if prefix else ""
        if code.startswith("Output code"):
            is_inside = code.startswith("Output code:")
            modules += [[""] * (number + 1)] if is_inside else []
        elif is_inside or (prefix and not modules):
            modules, is_inside = modules or [[""] * number], True
            modules[-1].append(code)
    return ["\n".join(lines) + "\n" for lines in modules] or [text]


@dataclass
class Tensor:
    dtype: str
    shape: list[str]
    strides: list[str]


@dataclass
class Operands:
    """What `call` takes, by the module's assertions and its own example. Sizes are Python over its symbols."""

    names: list[str] = field(default_factory=list)
    tensors: dict[str, Tensor] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    """For each operand that is a size which the module uses, its symbol."""
    examples: dict[str, int | float] = field(default_factory=dict)

    def measure_of(self, symbol: str, kinds: tuple[str, ...] = ("size", "stride")) -> tuple[str, str, int] | None:
        """A tensor, `size` or `stride`, and an axis, where the module asserts that to be the symbol."""
        for kind in kinds:
            for name, tensor in self.tensors.items():
                if symbol in (measures := tensor.shape if kind == "size" else tensor.strides):
                    return name, kind, measures.index(symbol)
        return None


def operands_of(text: str, file: str) -> Operands:
    try:
        nodes = list(ast.walk(ast.parse(text, file)))
    except (SyntaxError, ValueError) as error:
        line = f" (line {error.lineno})" if isinstance(error, SyntaxError) else ""
        raise UsageError(f"{file} is truncated or damaged: {getattr(error, 'msg', error)}{line}") from None
    functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
    example = functions.get("get_args") or functions.get("benchmark_compiled_module")
    if "call" not in functions or example is None:
        raise UsageError(f"{file} is truncated: a generated module has `call`, and ends with a benchmark of it")
    if constant := _CONSTANT.search(text):
        raise UsageError(f"{file} lacks the values of its constant {constant[1]}: check the source with --compiled")
    operands, body = Operands(), list(ast.walk(functions["call"]))
    for node in body:
        match node:
            case ast.Assign([ast.Tuple(names)], ast.Name("args")):
                operands.names = list(map(ast.unparse, names))
    _read_example(example, operands)
    read = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
    aliases: dict[str, str] = {}
    for node in body:
        match node:
            case ast.Assign([ast.Name(symbol)], ast.Name(name)) if name in operands.examples and symbol in read:
                operands.symbols[name] = symbol
            case ast.Assign([ast.Name(alias)], ast.Name(symbol)) if _SYMBOL.fullmatch(symbol):
                aliases[alias] = symbol

    def written(measures: list[ast.expr]) -> list[str]:
        return [_SYMBOL.sub(lambda found: aliases.get(found[0], found[0]), ast.unparse(each)) for each in measures]

    # With graph partitions, the assertions are in functions of their own.
    for node in reversed(nodes):
        match node:
            case ast.Call(ast.Name("assert_size_stride"), [ast.Name(name), ast.Tuple(shape), ast.Tuple(strides), *_]):
                if tensor := operands.tensors.get(name):
                    tensor.shape, tensor.strides = written(shape), written(strides)
    for name in operands.names:
        if name not in operands.tensors and name not in operands.examples:
            raise UsageError(f"the call in {file} takes {name}, which is neither a tensor nor a number")
    return operands


def _read_example(example: ast.FunctionDef, operands: Operands) -> None:
    for node in example.body:
        match node:
            case ast.Assign([ast.Name(name)], _) if name not in operands.names:
                continue
            case ast.Assign([ast.Name(name)], ast.Call(_, [ast.Tuple(shape), ast.Tuple(strides)], keywords)):
                dtype = next((ast.unparse(each.value) for each in keywords if each.arg == "dtype"), "")
                sizes = (list(map(ast.unparse, each)) for each in (shape, strides))
                operands.tensors[name] = Tensor(dtype.removeprefix("torch."), *sizes)
            case ast.Assign([ast.Name(name)], value):
                with contextlib.suppress(ValueError):
                    operands.examples[name] = ast.literal_eval(value)


def origins_in(text: str, traced: dict[str, Json], lowered: dict[str, Json]) -> list[Json]:
    """For each kernel and each call: its first line, and the nodes that its comment names, with the user's lines.

    `traced` and `lowered` give those lines for the nodes of Dynamo's graph and of Inductor's.
    """
    origins: list[Json] = []
    for number, line in enumerate(text.splitlines(), 1):
        places = []
        if found := _SOURCE_NODES.match(line):
            nodes = [name for name in map(str.strip, found[1].split(",")) if name]
            origins.append({"from": number, "nodes": nodes, "places": []})
            places = [traced[name] for name in nodes if name in traced]
        elif (found := _LOWERED_NODE.match(line)) and found[1] in lowered and origins:
            places = [lowered[found[1]]]
        elif re.match(r"class Runner|def call\(", line):
            origins.append({"from": number, "nodes": [], "places": []})
        for place in places:
            origins[-1]["places"] += [] if place in origins[-1]["places"] else [place]
    return origins
