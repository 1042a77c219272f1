"""What is known of a kernel's values, which decides where a rewrite is an equality.

The analysis ignores the order of statements: a variable has what all its assignments have in common.
"""

import ast
import enum
import functools
import math
import re
from dataclasses import dataclass, replace

from respelling.syntax import argument, assignments, blocks, callee, walk, writes


class Stage(enum.IntEnum):
    CONSTEXPR = 0
    PARAMETER = 1  # An integer argument, which Triton makes a constant when it is 1.
    TENSOR = 2


class Values(enum.IntEnum):
    FINITE = 0
    ORDERED = 1  # Perhaps infinite, but not NaN.
    ANY = 2


@dataclass(frozen=True)
class Kind:
    sort: str | None = None
    """`bool`, `int`, `float` or `pointer`. Here and in `rank`, None is for not known."""
    rank: int | None = None
    stage: Stage = Stage.TENSOR
    values: Values = Values.ANY
    positive: bool = False
    pointee: "Kind | None" = None

    @property
    def is_ordered(self):
        return self.sort in ("int", "float") and self.values <= Values.ORDERED


INDEX = Kind("int", 0, values=Values.FINITE)
SORTS = ("bool", "int", "float", "pointer")
# Finite on finite operands. An infinite one may give NaN, as in inf - inf.
TOTAL = ("sum", "cumsum", "dot", "fma", "exp", "exp2", "sigmoid", "sin", "cos", "erf", "tanh")
PARTIAL = ("log", "sqrt", "rsqrt")
SELECTIONS = ("maximum", "minimum", "max", "min", "clamp", "abs", "trans", "multiple_of", "max_contiguous")


def common(first, second):
    """What holds of a variable that is assigned both."""

    def shared(field):
        return getattr(first, field) if getattr(first, field) == getattr(second, field) else None

    pointee = first.pointee and second.pointee and common(first.pointee, second.pointee)
    values, positive = max(first.values, second.values), first.positive and second.positive
    return Kind(shared("sort"), shared("rank"), min(first.stage, second.stage), values, positive, pointee)


def broadcast(*operands):
    """The kind of a value that is, in each lane, one of the operands."""
    sorts, ranks = [each.sort for each in operands], [each.rank for each in operands]
    return Kind(
        None if None in sorts else max(sorts, key=SORTS.index),
        None if None in ranks else max(ranks),
        max(each.stage for each in operands),
        max(each.values for each in operands),
        pointee=next((each.pointee for each in operands if each.pointee), None),
    )


def computed(kind):
    return kind if kind.values == Values.FINITE else replace(kind, values=Values.ANY)


def sort_of_type(name):
    return "float" if re.search("float|^b?f", name) else "bool" if re.fullmatch(r"i1|.*int1|bool", name) else "int"


def is_positive(value, sizes):
    """For an expression of the capture format."""
    if isinstance(value, list):
        return value[0] in ("+", "*") and all(is_positive(each, sizes) for each in value[1:])
    return value in sizes or (type(value) is int and value > 0)


def launched_parameters(capture, function):
    """The kind of each parameter, for each launch of `function`."""
    sizes = {symbol["name"] for symbol in capture["symbols"] if symbol["kind"] == "size"}
    finite = {each["name"] for each in capture["arguments"] if not each.get("neginf") and not each.get("garbage")}
    constexprs = {parameter.arg for parameter in function.args.args if parameter.annotation}
    for run in (regime["target"] for regime in capture["regimes"] if regime["status"] == "ok"):
        for launch in (step for step in run["steps"] if step["kind"] == "launch"):
            kernel = capture["kernels"][launch["kernel"]]
            if kernel["name"] != function.name:
                continue
            signature = re.search("tt.func public.*", kernel["ir"])[0]
            reals = re.findall(r"%(\w+): b?f\d", signature)
            kinds = {}
            for name, passed in launch["passed"].items():
                value = (passed or {}).get("value")
                if passed and "buffer" in passed:
                    buffer = run["buffers"][passed["buffer"]]
                    sort = sort_of_type(buffer["dtype"])
                    values = Values.FINITE if buffer["argument"] in finite or sort != "float" else Values.ANY
                    kinds[name] = Kind("pointer", 0, values=Values.FINITE, pointee=Kind(sort, values=values))
                elif name in reals:
                    kinds[name] = replace(INDEX, sort="float")
                elif name not in constexprs:
                    kinds[name] = replace(INDEX, stage=Stage.PARAMETER, positive=is_positive(value, sizes))
                elif type(value) is int:
                    kinds[name] = replace(INDEX, stage=Stage.CONSTEXPR, positive=value > 0)
            yield kinds


class Kernel:
    """A `@triton.jit` function, with the kinds of its variables. `capture` is of any spelling of its operator."""

    def __init__(self, function, capture):
        self.function = function
        launches = list(launched_parameters(capture, function))
        self.variables = {}
        for parameter in function.args.args:
            unknown = Kind(stage=Stage.CONSTEXPR if parameter.annotation else Stage.PARAMETER)
            kinds = [launch.get(parameter.arg, unknown) for launch in launches] or [unknown]
            self.variables[parameter.arg] = functools.reduce(common, kinds)
        statements = [node for node in walk(function) if isinstance(node, ast.stmt)]
        statements.sort(key=lambda node: node.lineno)
        before = None
        while before != self.variables:
            before = dict(self.variables)
            for node in statements:
                for name, kind in self.assigned_by(node):
                    self.variables[name] = common(self.variables.get(name, kind), kind)

    def assigned_by(self, node):
        if isinstance(node, ast.For):
            unrolled = callee(node.iter) == "static_range"
            return [(node.target.id, replace(INDEX, stage=Stage.CONSTEXPR if unrolled else Stage.TENSOR))]
        if pairs := assignments(node):
            # An assignment makes a tensor of a constant.
            return [(name, replace(self.kind(value), stage=Stage.TENSOR)) for name, value in pairs]
        return [(name, Kind()) for name in writes(node)] if isinstance(node, ast.Assign | ast.AnnAssign) else []

    def has(self, name, statement):
        """Whether the variable exists before the statement: a block around that has assigned it."""
        earlier = [
            each
            for block in blocks(self.function)
            if statement in walk(*block)
            for each in block
            if each.lineno < statement.lineno and isinstance(each, ast.Assign)
        ]
        return name in writes(*earlier) or name in (parameter.arg for parameter in self.function.args.args)

    def fresh(self, stem):
        taken = {node.id for node in walk(self.function) if isinstance(node, ast.Name)} | self.variables.keys()
        return next(name for name in (f"{stem}_{number}" for number in range(len(taken) + 1)) if name not in taken)

    def kind(self, node):
        match node:
            case ast.Constant(bool() | int() | float() as value):
                return Kind(type(value).__name__, 0, Stage.CONSTEXPR, Values.FINITE, value > 0)
            case ast.Name(name) if name in self.variables:
                return self.variables[name]
            case ast.UnaryOp(_, operand):
                return replace(self.kind(operand), positive=False)
            case ast.Compare(left, _, [right]):
                return replace(broadcast(self.kind(left), self.kind(right)), sort="bool", values=Values.FINITE)
            case ast.BinOp(left, operator, right):
                return self.kind_of_arithmetic(self.kind(left), operator, self.kind(right))
            case ast.Subscript(tile, ast.Tuple(axes)):
                return replace(self.kind(tile), rank=len(axes))
            case ast.Call():
                return self.kind_of_call(node)
            case ast.IfExp(_, first, second):
                return common(self.kind(first), self.kind(second))
        return Kind(stage=Stage.CONSTEXPR)

    @staticmethod
    def kind_of_arithmetic(left, operator, right):
        result = computed(broadcast(left, right))
        if isinstance(operator, ast.Div):
            return replace(result, sort="float", values=result.values if right.positive else Values.ANY)
        return replace(result, positive=isinstance(operator, ast.Add | ast.Mult) and left.positive and right.positive)

    def kind_of_call(self, call):
        name, operands = callee(call), [self.kind(each) for each in call.args]
        if name == "float":
            values = Values.ANY if math.isnan(float(call.args[0].value)) else Values.ORDERED
            return Kind("float", 0, Stage.CONSTEXPR, values)
        if name in ("program_id", "num_programs", "arange"):
            return replace(INDEX, rank=int(name == "arange"), positive=name == "num_programs")
        if name in ("zeros", "full"):
            values = operands[1].values if name == "full" else Values.FINITE
            dtype = ast.unparse(argument(call, 1 + (name == "full"), "dtype"))
            return Kind(sort_of_type(dtype) if dtype.startswith("tl.") else None, len(call.args[0].elts), values=values)
        if name == "to":
            dtype = ast.unparse(call.args[0])
            sort = sort_of_type(dtype) if dtype.startswith("tl.") else None
            return replace(self.kind(call.func.value), sort=sort, positive=False)
        if name == "load" and operands[0].pointee:
            other, pointee = argument(call, 2, "other"), operands[0].pointee
            values = max(pointee.values, self.kind(other).values if other else Values.FINITE)
            return replace(pointee, rank=operands[0].rank, values=values)
        if name == "where":
            rank = broadcast(*operands).rank
            return replace(broadcast(*operands[1:]), rank=rank, stage=Stage.TENSOR)
        if name == "cdiv":
            return replace(broadcast(*operands), positive=all(each.positive for each in operands))
        if name in ("max", "min", "sum") and isinstance(call.func, ast.Attribute):
            rank = operands[0].rank and operands[0].rank - 1 if argument(call, 1, "axis") else 0
            result = replace(broadcast(operands[0]), rank=rank)
        elif name in TOTAL + PARTIAL + SELECTIONS:
            result = broadcast(*operands)
        else:
            return Kind()
        if name in PARTIAL:
            return replace(result, values=Values.ANY)
        return computed(result) if name in TOTAL else result
