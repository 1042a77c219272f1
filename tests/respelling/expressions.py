"""Equal spellings of one expression. Each rewrite takes the expression and its kernel, and yields the others.

Floats are reals with infinities and NaN. There `+` and `*` still commute and associate, but `*` does not distribute,
and `a < b` is not the negation of `a >= b`. Integers are taken to be offsets and counts, which stay far enough from
2**31 that regrouping them wraps nothing.
"""

import ast

from respelling.kinds import Stage
from respelling.syntax import altered, argument, callee, expression

MIRRORED = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE, ast.Eq: ast.Eq, ast.NotEq: ast.NotEq}
OPPOSITE = {ast.Lt: ast.GtE, ast.GtE: ast.Lt, ast.Gt: ast.LtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}


def forms(templates, *parts):
    return [expression(template, *parts) for template in templates]


def is_comparison(node):
    return isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in MIRRORED


def opposite(node, kernel):
    """The comparison that holds exactly where `node` does not, if there is one."""
    if not is_comparison(node):
        return None
    ordered = kernel.kind(node.left).is_ordered and kernel.kind(node.comparators[0]).is_ordered
    exact = ordered or isinstance(node.ops[0], ast.Eq | ast.NotEq)
    return altered(node, ops=[OPPOSITE[type(node.ops[0])]()]) if exact else None


def is_mask(node, kernel):
    """On a Python bool, `~` is not negation."""
    return kernel.kind(node).sort == "bool" and kernel.kind(node).stage == Stage.TENSOR


def negation(node, kernel):
    return opposite(node, kernel) or expression("~{}", node)


def extremum(node):
    """`maximum` or `minimum` for a call that takes one of its two operands, and else ""."""
    name = callee(node)
    if name in ("max", "min") and isinstance(node.func, ast.Name):
        name += "imum"
    return name if name in ("maximum", "minimum") and len(node.args) == 2 and not node.keywords else ""


def flip_comparison(node, kernel):
    if is_comparison(node):
        yield ast.Compare(node.comparators[0], [MIRRORED[type(node.ops[0])]()], [node.left])


def negate_comparison(node, kernel):
    if is_mask(node, kernel) and (other := opposite(node, kernel)):
        yield expression("~{}", other)


def swap_arms(node, kernel):
    if callee(node) == "where" and is_mask(node.args[0], kernel):
        condition, then, otherwise = node.args
        yield altered(node, args=[negation(condition, kernel), otherwise, then])


def where_for_extremum(node, kernel):
    """`tl.maximum` drops a NaN, and a comparison does not."""
    if extremum(node) and all(kernel.kind(each).is_ordered for each in node.args):
        wins, loses = "><" if extremum(node) == "maximum" else "<>"
        for equal in ("", "="):
            yield expression(f"tl.where({{0}} {wins}{equal} {{1}}, {{0}}, {{1}})", *node.args)
            yield expression(f"tl.where({{0}} {loses}{equal} {{1}}, {{1}}, {{0}})", *node.args)


def other_clamp(node, kernel):
    name, kind = extremum(node), kernel.kind(node)
    if name and kind.sort in ("int", "float"):
        dual = "minimum" if name == "maximum" else "maximum"
        yield expression(f"-tl.{dual}(-{{}}, -{{}})", *node.args)
    if name and kind.sort == "int":
        yield expression(f"{{1}} + tl.{name}({{0}} - {{1}}, 0)", *node.args)
    if name == "minimum" and extremum(node.args[0]) == "maximum" and kind.sort == "float" and kind.is_ordered:
        (value, low), high = node.args[0].args, node.args[1]
        if is_number(low) and is_number(high) and ast.literal_eval(low) <= ast.literal_eval(high):
            yield from forms(["tl.clamp({0}, {1}, {2})", "tl.maximum(tl.minimum({0}, {2}), {1})"], value, low, high)
    if callee(node) == "abs" and kind.is_ordered:
        yield from forms(["tl.maximum({0}, -{0})", "tl.where({0} < 0, -{0}, {0})"], *node.args)


def is_number(node):
    return isinstance(node.operand if isinstance(node, ast.UnaryOp) else node, ast.Constant)


def commute(node, kernel):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult | ast.BitAnd | ast.BitOr):
        yield altered(node, left=node.right, right=node.left)
    if extremum(node):
        yield altered(node, args=node.args[::-1])


def reassociate(node, kernel):
    sort = kernel.kind(node).sort
    if sort not in ("int", "float", "pointer"):
        return
    match node:
        case ast.BinOp(ast.BinOp(a, inner, b), outer, c):
            templates = {
                (ast.Add, ast.Add): ["{0} + ({1} + {2})", "{0} + {2} + {1}"],
                (ast.Add, ast.Sub): ["{0} + ({1} - {2})", "{0} - {2} + {1}"],
                (ast.Sub, ast.Add): ["{0} - ({1} - {2})", "{0} + {2} - {1}"],
                (ast.Sub, ast.Sub): ["{0} - ({1} + {2})", "{0} - {2} - {1}"],
                (ast.Mult, ast.Mult): ["{0} * ({1} * {2})", "{0} * {2} * {1}"],
                (ast.Mult, ast.Div): ["{0} * ({1} / {2})", "{0} / {2} * {1}"],
                (ast.Add, ast.Mult): ["{0} * {2} + {1} * {2}"] if sort == "int" else [],
            }
            yield from regrouped(templates.get((type(inner), type(outer)), []), kernel, a, b, c)
    match node:
        case ast.BinOp(a, ast.Add(), ast.BinOp(b, ast.Add(), c)):
            yield from regrouped(["{0} + {1} + {2}"], kernel, a, b, c)
        case ast.BinOp(a, ast.Mult(), ast.BinOp(b, ast.Mult(), c)):
            yield from regrouped(["{0} * {1} * {2}"], kernel, a, b, c)
        case ast.BinOp(a, ast.Div(), b) if kernel.kind(b).stage != Stage.CONSTEXPR:
            yield expression("{} * (1.0 / {})", a, b)
        case ast.BinOp(a, ast.Sub(), b) if sort == "float" == kernel.kind(b).sort:
            yield from forms(["{0} + -{1}", "-({1} - {0})"], a, b)


def regrouped(templates, kernel, *operands):
    """Two constants that met would be rounded, and two integers in a sum of floats could wrap."""
    kinds = [kernel.kind(each) for each in operands]
    is_real = any(kind.sort == "float" for kind in kinds)
    inexact = [kind for kind in kinds if kind.stage == Stage.CONSTEXPR or kind.sort != "float"]
    misplaced_pointer = any(kind.sort == "pointer" for kind in kinds[1:])
    return [] if misplaced_pointer or (is_real and len(inexact) > 1) else forms(templates, *operands)


def other_cdiv(node, kernel):
    """Triton's `//` truncates, so these need a positive dividend."""
    if callee(node) == "cdiv" and all(kernel.kind(each).positive for each in node.args):
        templates = [
            "({0} - 1) // {1} + 1",
            "({0} + {1} - 1) // {1}",
            "{0} // {1} + ({0} % {1} != 0)",
            "tl.where({0} % {1} == 0, {0} // {1}, {0} // {1} + 1)",
        ]
        yield from forms(templates, *node.args)


def other_remainder(node, kernel):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod) and kernel.kind(node).sort == "int":
        yield expression("{0} - {0} // {1} * {1}", node.left, node.right)


def other_bound(node, kernel):
    match node:
        case ast.Compare(a, [ast.Lt()], [b]) | ast.Compare(b, [ast.Gt()], [a]) if are_integers(kernel, a, b):
            yield from forms(["{0} <= {1} - 1", "{0} + 1 <= {1}", "{1} - {0} > 0", "{0} - {1} < 0"], a, b)
            if isinstance(a, ast.BinOp) and isinstance(a.op, ast.Add):
                yield expression("{} < {} - {}", a.right, b, a.left)
        case ast.Compare(a, [ast.LtE()], [b]) | ast.Compare(b, [ast.GtE()], [a]) if are_integers(kernel, a, b):
            yield from forms(["{0} < {1} + 1", "{1} - {0} >= 0"], a, b)


def are_integers(kernel, *nodes):
    return all(kernel.kind(node).sort == "int" for node in nodes)


def other_mask(node, kernel):
    match node:
        case ast.BinOp(a, ast.BitAnd(), b) if is_mask(a, kernel) and is_mask(b, kernel):
            yield expression("~({} | {})", negation(a, kernel), negation(b, kernel))
            yield expression("tl.where({}, {}, False)", a, b)
        case ast.Call() if callee(node) == "load" and kernel.kind(node).sort in ("int", "float"):
            pointer, mask, other = node.args[0], argument(node, 1, "mask"), argument(node, 2, "other")
            if mask and other:
                yield expression("tl.where({1}, tl.load({0}, mask={1}), {2})", pointer, mask, other)
                yield expression("tl.where({1}, tl.load({0}, mask={1}, other=1), {2})", pointer, mask, other)


REWRITES = [
    flip_comparison,
    negate_comparison,
    swap_arms,
    where_for_extremum,
    other_clamp,
    commute,
    reassociate,
    other_cdiv,
    other_remainder,
    other_bound,
    other_mask,
]
