"""Single changes to an operator's kernels and wrapper. The reference and the file's constants stay as they are."""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Add],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mod],
    ast.Mod: [ast.FloorDiv],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.Lt: [ast.LtE, ast.NotEq],
    ast.LtE: [ast.Lt, ast.Eq],
    ast.Gt: [ast.GtE, ast.NotEq],
    ast.GtE: [ast.Gt, ast.Eq],
    ast.Eq: [ast.NotEq, ast.LtE, ast.GtE],
    ast.NotEq: [ast.Eq, ast.Lt],
}
FUNCTIONS = {
    "maximum": ["minimum"],
    "minimum": ["maximum"],
    "max": ["min", "sum"],
    "min": ["max"],
    "sum": ["max"],
    "exp": ["exp2"],
    "exp2": ["exp"],
    "log": ["log2"],
    "sqrt": ["rsqrt"],
    "rsqrt": ["sqrt"],
    "atomic_add": ["store", "atomic_max"],
    "store": ["atomic_add"],
    "program_id": ["num_programs"],
    "new_zeros": ["new_empty"],
    "zeros_like": ["empty_like"],
}
# Their arguments are the shapes of tiles, where a change only stops the kernel from compiling.
SHAPING = {"arange", "zeros", "static_range", "constexpr"}


@dataclass(frozen=True)
class Mutant:
    change: str
    source: str


def expression(template: str, *parts: ast.AST) -> ast.expr:
    return ast.parse(template.format(*(f"({ast.unparse(part)})" for part in parts)), mode="eval").body


def altered(node: ast.AST, **fields: object) -> ast.AST:
    result = copy.copy(node)
    vars(result).update(fields)
    return result


def name_of(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", "")


def of_call(call: ast.Call) -> Iterator[ast.AST]:
    name, keywords = name_of(call), {keyword.arg: keyword for keyword in call.keywords}
    if isinstance(call.func, ast.Attribute):
        for other in FUNCTIONS.get(name, []):
            yield altered(call, func=altered(call.func, attr=other))
        if name in ("clone", "contiguous"):
            yield call.func.value
    for dropped in ({"mask", "other"}, {"other"}):
        if dropped & keywords.keys():
            yield altered(call, keywords=[keywords[key] for key in keywords if key not in dropped])
    if name == "cdiv":
        yield from (expression(form, *call.args) for form in ("{0} // {1}", "{0} // {1} + 1", "min({0} // {1} + 1, 2)"))
    if name == "where":
        yield from call.args[1:]
    if name in ("abs", "maximum", "minimum", "cumsum"):
        yield call.args[0]
    if name == "float":
        yield ast.Constant(1.0)
    if name in ("range", "arange"):
        yield from of_bounds(call)


def of_bounds(call: ast.Call) -> Iterator[ast.AST]:
    if name_of(call) == "arange":
        yield from (expression(form, call) for form in ("{} + 1", "{} // 2"))
        return
    for position, bound in enumerate(call.args):
        for form in ("{} + 1", "{} - 1") if position < 2 else ("{} * 2",):
            yield altered(call, args=[*call.args[:position], expression(form, bound), *call.args[position + 1 :]])


def of_arithmetic(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.BinOp | ast.AugAssign):
        yield from (altered(node, op=other()) for other in OPERATORS.get(type(node.op), []))
    if isinstance(node, ast.BinOp):
        yield from (node.left, node.right)
    if isinstance(node, ast.AugAssign):
        yield ast.Assign([node.target], node.value, lineno=node.lineno)
    if isinstance(node, ast.UnaryOp):
        yield node.operand
    if isinstance(node, ast.Compare):
        yield from (altered(node, ops=[other()]) for other in OPERATORS.get(type(node.ops[0]), []))
        yield altered(node, comparators=[expression("{} - 1", node.comparators[0])])
    if isinstance(node, ast.Constant) and type(node.value) is int:
        yield ast.Constant(node.value - 1 if node.value == 1 else node.value + 1)
    if isinstance(node, ast.Constant) and type(node.value) is float:
        yield ast.Constant(node.value * 1.0625 or 1.0)


def replacements(node: ast.AST, names: list[str]) -> Iterator[ast.AST]:
    yield from of_arithmetic(node)
    if isinstance(node, ast.Call):
        yield from of_call(node)
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in names:
        # Variables that are introduced together tend to have one type: two sizes, two strides, two pointers.
        yield ast.Name(names[names.index(node.id) - 1])
    if isinstance(node, ast.Expr | ast.AugAssign) or (isinstance(node, ast.Return) and node.value is None):
        yield ast.Pass()


def places(parent: ast.AST) -> Iterator[tuple[ast.AST, str, int | None]]:
    """Each node below `parent` that may change, as its parent, its field and its position in that."""
    if isinstance(parent, ast.Call) and name_of(parent) in SHAPING:
        return
    for field, value in ast.iter_fields(parent):
        if field in ("decorator_list", "annotation"):
            continue
        for position, child in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if isinstance(child, ast.AST):
                yield parent, field, position
                yield from places(child)


def variables(function: ast.FunctionDef) -> list[str]:
    assigned = [node for node in ast.walk(function) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    assigned.sort(key=lambda name: (name.lineno, name.col_offset))
    return list(dict.fromkeys([*(parameter.arg for parameter in function.args.args), *(name.id for name in assigned)]))


def mutants(source: str) -> list[Mutant]:
    tree = ast.parse(source)
    found = {ast.unparse(tree): ""}
    for function in ast.walk(tree):
        if not isinstance(function, ast.FunctionDef) or function.name == "reference":
            continue
        names = variables(function)
        for parent, field, position in list(places(function)):
            holder, key = (vars(parent), field) if position is None else (getattr(parent, field), position)
            node = holder[key]
            for replacement in list(replacements(node, names)):
                holder[key] = replacement
                change = f"{node.lineno}:{node.col_offset}: {ast.unparse(node)}  ->  {ast.unparse(replacement)}"
                found.setdefault(ast.unparse(tree), change)
            holder[key] = node
    return [Mutant(change, text + "\n") for text, change in found.items() if change]
