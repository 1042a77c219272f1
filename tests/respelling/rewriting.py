"""Applies rewrites to the kernels in an operator's source."""

import ast
import re

from respelling import expressions, loops, statements
from respelling.kinds import Kernel, Stage
from respelling.syntax import blocks, replaced
from respelling.syntax import expressions as expressions_in

REWRITES = {rewrite.__name__: rewrite for module in (expressions, statements, loops) for rewrite in module.REWRITES}


class Spelling:
    """An operator's source. `capture` is of any of its spellings, and tells the kernels' parameters."""

    def __init__(self, source, capture):
        self.tree, self.capture = ast.parse(source), capture
        functions = [node for node in self.tree.body if isinstance(node, ast.FunctionDef)]
        jitted = [node for node in functions if "triton.jit" in map(ast.unparse, node.decorator_list)]
        self.kernels = [Kernel(function, capture) for function in jitted]

    @property
    def source(self):
        return ast.unparse(self.tree) + "\n"

    def edits(self, name):
        """Each `(old, new)` that this rewrite offers: two expressions, or two blocks."""
        rewrite = REWRITES[name]
        for kernel in self.kernels:
            if rewrite in expressions.REWRITES:
                nodes = expressions_in(*kernel.function.body)
                varying = (node for node in nodes if kernel.kind(node).stage != Stage.CONSTEXPR)
                yield from ((node, new) for node in varying for new in rewrite(node, kernel))
                continue
            for block in blocks(kernel.function):
                yield from ((block, new) for at in range(len(block)) for new in rewrite(block, at, kernel))

    def offers(self, name):
        return next(self.edits(name), None) is not None

    def edited(self, old, new):
        return Spelling(ast.unparse(ast.fix_missing_locations(replaced(self.tree, old, new))), self.capture)

    def respelled(self, first, rng):
        """After the rewrite `first` and up to two others, each at a random place; and the names of those applied."""
        spelling, names = self, []
        for _ in range(rng.randint(1, 3)):
            names.append(rng.choice(list(filter(spelling.offers, REWRITES))) if names else first)
            spelling = spelling.edited(*rng.choice(list(spelling.edits(names[-1]))))
        return spelling, names


def bare_ir(capture):
    """The IR of a capture's kernels, without locations, and with values numbered in order."""

    def bare(text):
        text = re.sub(r"^#loc.*\n", "", text, flags=re.MULTILINE)
        text = re.sub(r' loc\((?:"[^"]*"|[^()"]|\((?:"[^"]*"|[^()"])*\))*\)', "", text)
        numbers = {}
        return re.sub(r"%[\w.$-]+", lambda name: f"%{numbers.setdefault(name[0], len(numbers))}", text)

    return tuple(sorted(bare(kernel["ir"]) for kernel in capture["kernels"]))
