"""Through which of its parameters a kernel may read, and through which it may write."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

_READS = ("tt.load",)
_WRITES = ("tt.store",)
# These only pass a pointer on. Any other operation may read and write through the pointers it is given.
_HARMLESS = (
    *("tt.addptr", "tt.splat", "tt.unsplat", "tt.broadcast", "tt.expand_dims", "tt.reshape", "tt.trans", "tt.bitcast"),
    *("tt.join", "tt.split", "tt.make_tensor_ptr", "tt.advance", "arith.select"),
)


def reads_and_writes(module: Any) -> tuple[frozenset[int], frozenset[int]]:
    """Pointers that may flow into each other count as one. That errs towards more effects."""
    leaders: dict[Hashable, Hashable] = {}
    is_pointer: dict[int, bool] = {}
    read: list[Hashable] = []
    written: list[Hashable] = []
    # The arguments of each region, and the operands of its last operation. The walk meets those before their owner.
    regions: dict[int, tuple[list[Any], list[Any]]] = {}

    def find(value: Hashable) -> Hashable:
        while leaders.setdefault(value, value) != value:
            value = leaders[value]
        return value

    def pointers(values: Any) -> list[Hashable]:
        identities = [value.id() for value in values]
        for identity, value in zip(identities, values, strict=True):
            if identity not in is_pointer:
                is_pointer[identity] = "!tt.ptr" in str(value.get_type())
        return [identity for identity in identities if is_pointer[identity]]

    def join(values: list[Hashable]) -> None:
        for value in values[1:]:
            leaders[find(value)] = find(values[0])

    def join_in_order(*lists: list[Any]) -> None:
        for values in zip(*lists, strict=True):
            join(pointers(values))

    def visit(op: Any) -> None:
        name, block = op.get_name(), op.get_block()
        operands = [op.get_operand(k) for k in range(op.get_num_operands())]
        results = [op.get_result(k) for k in range(op.get_num_results())]
        inner = [regions.get(op.get_region(k).id()) for k in range(op.get_num_regions())]
        match name, inner:
            case "scf.for", [(arguments, yielded)]:
                join_in_order(operands[3:], arguments[1:], yielded, results)
            case "scf.while", [(before, forwarded), (after, yielded)]:
                join_in_order(operands, before, yielded)
                join_in_order(forwarded[1:], after, results)
            case "scf.if", _:
                join_in_order(results, *(region[1] for region in inner if region))
            case "scf.yield" | "scf.condition", _:
                regions[block.get_parent().id()] = _arguments(block), operands
            case _ if name.startswith("cf."):
                join(["a jump", *pointers(operands)])
            case _:
                given = pointers(operands)
                join(given + pointers(results))
                if name not in _HARMLESS:
                    read.extend([] if name in _WRITES else given)
                    written.extend([] if name in _READS else given)
        if block and block.id() not in blocks:
            blocks[block.id()] = block

    function = module.get_function(module.get_entry_func_name())
    parameters = [function.args(k).id() for k in range(function.get_num_args())]
    blocks: dict[int, Any] = {}
    module.walk(visit)
    for block in blocks.values():
        if block.get_num_arguments() and block.get_parent().id() not in regions:
            join(["a jump", *(argument for argument in pointers(_arguments(block)) if argument not in parameters)])

    def reached(targets: list[Hashable]) -> frozenset[int]:
        groups = set(map(find, targets))
        return frozenset(k for k, parameter in enumerate(parameters) if find(parameter) in groups)

    return reached(read), reached(written)


def _arguments(block: Any) -> list[Any]:
    return [block.get_argument(k) for k in range(block.get_num_arguments())]
