"""Liger's rotary embedding, which rounds two head counts and a head's width to powers of two."""

import torch
from liger_kernel.ops.rope import LigerRopeFunction


def op(q, k, cos, sin):
    return LigerRopeFunction.apply(q.clone(), k.clone(), cos, sin)


def reference(q, k, cos, sin):
    cos, sin = (table[:, None, :, : q.shape[-1] // 2] for table in (cos, sin))
    halves = (x.chunk(2, dim=-1) for x in (q, k))
    return tuple(torch.cat([a * cos - b * sin, b * cos + a * sin], dim=-1) for a, b in halves)
