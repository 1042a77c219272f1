"""Equal spellings of statements.

Each rewrite takes a block, a position in it and the kernel. It yields other lists of statements for the whole block.
"""

import ast

from respelling.expressions import is_mask, negation, swap_arms, where_for_extremum
from respelling.kinds import Stage
from respelling.syntax import (
    LOOPS,
    altered,
    assignment,
    assignments,
    callee,
    can_run_anywhere,
    effects,
    expression,
    expressions,
    reads,
    replaced,
    statement,
    substituted,
    walk,
    writes,
)


def spliced(block, position, *statements):
    return [*block[:position], *statements, *block[position + 1 :]]


def commutes(first, second):
    conflicts = set(writes(first)) & {*reads(second), *writes(second)} or set(writes(second)) & reads(first)
    memory = effects(first), effects(second)
    only_loads = memory[0] | memory[1] <= {"load"}
    return not conflicts and "return" not in memory[0] | memory[1] and (only_loads or not all(memory))


def reorder(block, position, kernel):
    """Moves a statement down, past others that are independent of it."""
    for last in range(position + 1, len(block)):
        if not commutes(block[position], block[last]):
            return
        yield [*block[:position], *block[position + 1 : last + 1], block[position], *block[last + 1 :]]


def if_for_where(block, position, kernel):
    """Also for a maximum or a minimum of scalars."""
    node = block[position]
    if not isinstance(node, ast.Assign | ast.AugAssign | ast.Expr) or any(isinstance(n, ast.IfExp) for n in walk(node)):
        return
    for old in expressions(node):
        choices = [old, *swap_arms(old, kernel)] if callee(old) == "where" else where_for_extremum(old, kernel)
        for condition, then, otherwise in (choice.args for choice in choices):
            kinds = [kernel.kind(each) for each in (condition, then, otherwise)]
            # The branches of an `if` must agree in type, and a constexpr branch would take none from the other.
            if (
                any(kind.rank != 0 for kind in kinds)
                or kinds[1].sort != kinds[2].sort
                or not is_mask(condition, kernel)
            ):
                continue
            name = kernel.fresh("chosen")
            branch = statement("if {1}:\n {0} = {2}\nelse:\n {0} = {3}", name, condition, then, otherwise)
            yield spliced(block, position, branch, replaced(node, old, expression(name)))


def values_after(branch):
    """What a branch leaves in each variable, in terms of the values before it. None unless it only assigns."""
    values = {}
    for node in branch:
        if not assignments(node) or not can_run_anywhere(node):
            return None
        values |= {name: substituted(value, values) for name, value in assignments(node)}
    return values


def where_for_if(block, position, kernel):
    """Or, where the branches touch memory, the `if` with its branches swapped."""
    node = block[position]
    if not isinstance(node, ast.If) or not is_mask(node.test, kernel):
        return
    then, otherwise = values_after(node.body), values_after(node.orelse)
    if then is None or otherwise is None:
        if "return" not in effects(node):
            swapped = ast.If(negation(node.test, kernel), node.orelse or [ast.Pass()], node.body)
            yield spliced(block, position, swapped)
        return
    # Any other variable is local to its branch.
    names = sorted(name for name in then | otherwise if (name in then and name in otherwise) or kernel.has(name, node))
    if not names:
        return
    arms = ((then.get(name, name), otherwise.get(name, name)) for name in names)
    choices = ast.Tuple([expression("tl.where({}, {}, {})", node.test, *pair) for pair in arms], ast.Load())
    yield spliced(block, position, statement("{}, = {}", ", ".join(names), choices))


def is_invariant(node, loop):
    return not effects(node) and not reads(node) & set(writes(loop))


def hoist(block, position, kernel):
    loop = block[position]
    for old in expressions(*loop.body) if isinstance(loop, LOOPS) else ():
        is_work = isinstance(old, ast.BinOp | ast.Compare | ast.Call) and kernel.kind(old).stage == Stage.TENSOR
        if is_work and is_invariant(old, loop) and can_run_anywhere(old):
            name = kernel.fresh("hoisted")
            yield spliced(block, position, statement("{} = {}", name, old), replaced(loop, old, expression(name)))


def sink(block, position, kernel):
    """Computes in each iteration what was computed once before the loop. A load too, if nothing stores."""
    loop = block[position]
    for earlier in range(position) if isinstance(loop, LOOPS) else ():
        name, value = assignment(block[earlier])
        if name not in reads(*loop.body) or kernel.kind(value).stage != Stage.TENSOR:
            continue
        since = block[earlier + 1 : position + 1]
        unchanged = not {name, *reads(value)} & set(writes(*since)) and name not in reads(value)
        if unchanged and (not effects(value) or effects(value, *since) == {"load"}):
            sunk = kernel.fresh("sunk")
            body = [statement("{} = {}", sunk, value), *substituted(loop.body, {name: expression(sunk)})]
            yield spliced(block, position, altered(loop, body=body))


REWRITES = [reorder, if_for_where, where_for_if, hoist, sink]
