"""Equal spellings of `for` loops. The rewrites are called as those of `statements` are."""

import ast
from dataclasses import dataclass

from respelling.kinds import Stage
from respelling.statements import is_invariant, spliced
from respelling.syntax import (
    LOOPS,
    altered,
    assignment,
    callee,
    can_run_anywhere,
    expression,
    expressions,
    reads,
    replaced,
    statement,
    substituted,
    walk,
    writes,
)


@dataclass(frozen=True)
class Range:
    counter: str
    start: ast.expr
    stop: ast.expr
    step: ast.expr

    @property
    def rises(self):
        """Triton too takes a step to be positive unless it is a negative constant."""
        return not isinstance(self.step, ast.UnaryOp)

    @property
    def has_unit_step(self):
        return ast.unparse(self.step) == "1"

    def from_start(self, value):
        return value if ast.unparse(self.start) == "0" else expression("{} - {}", value, self.start)

    def over_step(self, value):
        return value if self.has_unit_step else expression("{} // {}", value, self.step)


def range_of(loop):
    """None unless this is a rolled `for` whose body changes neither its counter nor its bounds."""
    if not isinstance(loop, ast.For) or callee(loop.iter) != "range":
        return None
    if not is_invariant(loop.iter, loop) or loop.target.id in writes(*loop.body):
        return None
    bounds = loop.iter.args if len(loop.iter.args) > 1 else [ast.Constant(0), *loop.iter.args]
    return Range(loop.target.id, *[*bounds, ast.Constant(1)][:3])


def renumbered(loop, name, bounds, counter):
    """The loop over `name in range(*bounds)`, whose body first computes the old counter."""
    header = statement("for {} in range({}): pass", name, ", ".join(map(ast.unparse, bounds)))
    return altered(header, body=[statement("{} = {}", loop.target.id, counter), *loop.body])


def other_range(block, position, kernel):
    loop, name = block[position], kernel.fresh("turn")
    if not (span := range_of(loop)) or not span.rises:
        return
    length = span.from_start(span.stop)
    if not span.has_unit_step:
        count, counter = expression("tl.cdiv({}, {})", length, span.step), "{} + {} * {}"
        yield spliced(
            block, position, renumbered(loop, name, [count], expression(counter, span.start, name, span.step))
        )
    elif callee(span.stop) == "cdiv" and length is span.stop and kernel.kind(span.stop.args[1]).positive:
        total, tile = span.stop.args
        bounds = [span.start, total, tile]
        yield spliced(block, position, renumbered(loop, name, bounds, expression("{} // {}", name, tile)))
    else:
        bounds = [expression("{} + 1", span.start), expression("{} + 1", span.stop)]
        yield spliced(block, position, renumbered(loop, name, bounds, expression("{} - 1", name)))
    if kernel.kind(span.step).stage == Stage.CONSTEXPR:
        bounds = [length, ast.Constant(0), expression("-{}", span.step)]
        yield spliced(block, position, renumbered(loop, name, bounds, expression("{} - {}", span.stop, name)))


def while_for_for(block, position, kernel):
    loop, name = block[position], kernel.fresh("next")
    if span := range_of(loop):
        test = expression("{} < {}" if span.rises else "{} > {}", name, span.stop)
        body = [statement("{} = {}", span.counter, name), *loop.body, statement("{} += {}", name, span.step)]
        yield spliced(block, position, statement("{} = {}", name, span.start), ast.While(test, body, []))


def slope(node, counter, kernel):
    """How much `node` grows when the counter grows by 1. None unless it is linear in the counter, and depends on it."""
    match node:
        case ast.Name(name) if name == counter:
            return ast.Constant(1)
        case ast.Subscript(tile):
            inner = slope(tile, counter, kernel)
            return inner if inner and kernel.kind(inner).rank == 0 else None
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() as operator, right):
            varies = [counter in reads(each) for each in (left, right)]
            varying, fixed = (left, right) if varies[0] else (right, left)
            if all(varies) or not (inner := slope(varying, counter, kernel)):
                return None
            if isinstance(operator, ast.Mult):
                return product(inner, fixed)
            return expression("-{}", inner) if isinstance(operator, ast.Sub) and varies[1] else inner
    return None


def product(first, second):
    factors = [each for each in (first, second) if ast.unparse(each) != "1"] or [first]
    return expression("{} * {}", *factors) if len(factors) == 2 else factors[0]


def carry_offset(block, position, kernel):
    """Strength reduction: `base + k * step` becomes a pointer or an offset that the loop advances."""
    loop, name = block[position], kernel.fresh("carried")
    if not (span := range_of(loop)):
        return
    changing, definitions = set(writes(*loop.body)), {}
    for node in loop.body:
        for old in expressions(node):
            value = substituted(old, definitions)
            if not isinstance(old, ast.BinOp) or kernel.kind(old).sort not in ("int", "pointer"):
                continue
            if can_run_anywhere(value) and not reads(value) & changing and (rate := slope(value, span.counter, kernel)):
                first = statement("{} = {}", name, substituted(value, {span.counter: span.start}))
                advance = statement("{} += {}", name, product(span.step, rate))
                body = [*replaced(loop.body, old, expression(name)), advance]
                yield spliced(block, position, first, altered(loop, body=body))
        target, value = assignment(node)
        if target and writes(*loop.body).count(target) == 1:
            definitions[target] = substituted(value, definitions)


def compute_offset(block, position, kernel):
    """The reverse of `carry_offset`."""
    loop, name = block[position], kernel.fresh("computed")
    if not (span := range_of(loop)):
        return
    for index, node in enumerate(loop.body):
        match assignment(node):
            case target, ast.BinOp(ast.Name(same), ast.Add(), amount) if same == target:
                if kernel.variables[target].sort not in ("int", "pointer") or writes(loop).count(target) > 1:
                    continue
                if not is_invariant(amount, loop) or target in read_after(node, loop, kernel):
                    continue
                turns = span.over_step(span.from_start(expression(span.counter)))
                first = statement("{} = {} + {} * {}", name, target, turns, amount)
                body = [first, *substituted(loop.body[:index], {target: expression(name)}), *loop.body[index + 1 :]]
                yield spliced(block, position, altered(loop, body=body))


def read_after(node, loop, kernel):
    """The names that may be read after `node`, other than by the next iteration of `loop`."""
    around = [each for each in walk(kernel.function) if isinstance(each, LOOPS) and loop in walk(*each.body)]
    later = [each for each in walk(kernel.function) if isinstance(each, ast.stmt) and each.lineno > node.lineno]
    return reads(*around, *later)


REWRITES = [other_range, while_for_for, carry_offset, compute_offset]
