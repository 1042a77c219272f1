"""Reading and building the syntax trees of kernels."""

import ast
import copy

# A call is taken to have an effect unless it is listed here.
PURE_CALLS = """abs arange argmax cdiv clamp cos cumsum dot erf exp exp2 float fma full join log max max_contiguous
    maximum min minimum multiple_of num_programs program_id range reshape rsqrt sigmoid sin split sqrt static_range sum
    swizzle2d tanh to trans where zeros zeros_like"""
LOOPS = (ast.For, ast.While)


def filled(template, parts):
    return template.format(*(part if isinstance(part, str) else f"({ast.unparse(part)})" for part in parts))


def expression(template, *parts):
    """The template, with a name or a tree for each `{}`."""
    return ast.parse(filled(template, parts), mode="eval").body


def statement(template, *parts):
    [result] = ast.parse(filled(template, parts)).body
    return result


def altered(node, **fields):
    result = copy.copy(node)
    vars(result).update(fields)
    return result


def callee(node):
    """`where` for a call of `tl.where`, and "" for what is not a call."""
    if not isinstance(node, ast.Call):
        return ""
    return getattr(node.func, "attr", None) or getattr(node.func, "id", "")


def argument(call, position, keyword):
    if position < len(call.args):
        return call.args[position]
    return next((each.value for each in call.keywords if each.arg == keyword), None)


def walk(*nodes):
    return (each for node in nodes for each in ast.walk(node))


def writes(*nodes):
    """The name at each assignment, so with repeats."""
    return [each.id for each in walk(*nodes) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)]


def reads(*nodes):
    loaded = {each.id for each in walk(*nodes) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)}
    return loaded.union(*(writes(each.target) for each in walk(*nodes) if isinstance(each, ast.AugAssign)))


def effects(*nodes):
    """The calls that may touch memory, and "return"."""
    found = {callee(each) or "return" for each in walk(*nodes) if isinstance(each, ast.Call | ast.Return)}
    return found.difference(PURE_CALLS.split())


def can_run_anywhere(node):
    """Whether `node` is harmless where the kernel did not compute it: it touches no memory and divides no integers."""
    divides = any(isinstance(each, ast.FloorDiv | ast.Mod) or callee(each) == "cdiv" for each in walk(node))
    return not divides and not effects(node)


def assignment(node):
    """`(name, value)` for `name = value`, also for `name += ...`; else `(None, None)`."""
    match node:
        case ast.Assign([ast.Name(name)], value):
            return name, value
        case ast.AugAssign(ast.Name(name), operator, value):
            return name, ast.BinOp(ast.Name(name, ast.Load()), operator, value)
    return None, None


def assignments(node):
    """The `(name, value)` pairs that one statement assigns at once; none if it is another kind of statement."""
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
            return [(target.id, value) for target, value in zip(targets, values, strict=True)]
    name, value = assignment(node)
    return [(name, value)] if name else []


def rebuilt(node, replacement_for):
    """A copy of the tree, or list of trees, with each node replaced for which `replacement_for` does not give None."""
    if (replacement := replacement_for(node)) is not None:
        return replacement
    if isinstance(node, list):
        return [rebuilt(each, replacement_for) for each in node]
    if not isinstance(node, ast.AST):
        return node
    return altered(node, **{field: rebuilt(value, replacement_for) for field, value in ast.iter_fields(node)})


def replaced(tree, old, new):
    return rebuilt(tree, lambda node: new if node is old else None)


def substituted(tree, values):
    """With `values[name]` wherever that name is read."""

    def value_of(node):
        return values.get(node.id) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) else None

    return rebuilt(tree, value_of)


def blocks(node):
    """Each list of statements in `node`."""
    for each in walk(node):
        if isinstance(each, ast.FunctionDef | ast.For | ast.While | ast.If):
            yield from filter(None, (each.body, getattr(each, "orelse", None)))


def expressions(*nodes):
    """The expressions that compute values. Shapes, subscripts and the names of functions are left out."""
    for node in nodes:
        if isinstance(node, ast.expr) and isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        if isinstance(node, ast.expr):
            yield node
        if callee(node) in ("arange", "zeros", "full", "static_range"):
            continue
        if isinstance(node, ast.Call):
            receiver = [node.func.value] if callee(node) == "to" else []
            yield from expressions(*receiver, *node.args, *node.keywords)
        elif isinstance(node, ast.Subscript):
            yield from expressions(node.value)
        elif not isinstance(node, ast.Attribute):
            yield from expressions(*ast.iter_child_nodes(node))
