"""`tl.sort` and `tl.topk` as one operation of the IR.

Triton writes them out as a network of comparisons on bit patterns, in which no proof would find the sort again. The
audit runs that network, and so checks this stand-in.
"""

from __future__ import annotations

import contextlib
from typing import Any

import triton.language as tl

from trilift.capture.kernel.values import bare
from trilift.capture.upstream import original, patched

_OWNER = "triton.language.standard"


@tl.core.builtin  # type: ignore[untyped-decorator]
def _sort(
    x: Any, k: Any = None, dim: Any = None, descending: Any = False, _semantic: Any = None, _generator: Any = None
) -> Any:
    shape = list(map(bare, x.shape)) if isinstance(x, tl.tensor) else []
    count = bare(k) if bare(k) is not None or not shape else shape[-1]
    if not _is_plain(x, shape, count, bare(dim), bare(descending)):
        keywords = {"k": tl.constexpr(k), "dim": tl.constexpr(dim), "descending": tl.constexpr(descending)}
        return _generator.call_JitFunction(original(_OWNER, "sort_impl"), [x], keywords)
    builder = _semantic.builder
    symbol = "trilift.sort.descending" if bare(descending) else "trilift.sort.ascending"
    whole = tl.tensor(
        builder.create_extern_elementwise("", "", symbol, [x.handle], x.type.to_ir(builder), True), x.type
    )
    if count == shape[-1]:
        return whole
    ranks = _semantic.arange(0, count)
    for _ in shape[:-1]:
        ranks = _semantic.expand_dims(ranks, 0)
    return _semantic.gather(whole, _semantic.broadcast_impl_shape(ranks, [*shape[:-1], count]), len(shape) - 1)


def _is_plain(x: Any, shape: list[Any], count: Any, dim: Any, descending: Any) -> bool:
    """Any other call is left to Triton, with its errors. The one operation takes integers to be signed."""
    if not shape or any(type(number) is not int for number in (*shape, count)):
        return False
    is_ordered = x.dtype.is_standard_floating() or x.dtype.is_int_signed()
    is_last_axis = dim is None or (type(dim) is int and dim == len(shape) - 1)
    has_direction = type(descending) in (bool, int) and descending in (0, 1)
    return bool(is_ordered and is_last_axis and has_direction and 1 < count <= shape[-1] and count.bit_count() == 1)


def as_one_operation() -> contextlib.AbstractContextManager[None]:
    return patched(_OWNER, "sort_impl", _sort)
