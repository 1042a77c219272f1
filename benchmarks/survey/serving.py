"""What the operators of several serving libraries mean, in plain PyTorch."""

import math

import torch
import torch.nn.functional as F

# Models' hidden sizes end here, and each power of two below it is a regime.
HIDDEN = "N <= 16384"
OFFSETS = ("offsets[0] == 0", "offsets[-1] == T", "offsets[:-1] <= offsets[1:]")


def rms_norm(x, weight, eps):
    return x * torch.rsqrt(x.square().mean(-1, keepdim=True) + eps) * weight


def silu_and_mul(x):
    gate, up = x.chunk(2, dim=-1)
    return F.silu(gate) * up


def attention(q, k, v, visible):
    """Each query `[Q,H,D]` against its own keys `[Q,S,G,D]`, of which it sees those that `visible[Q,S]` names."""
    grouped = q.unflatten(1, (k.shape[2], -1))
    scores = torch.einsum("qgrd,qsgd->qgrs", grouped, k) / math.sqrt(q.shape[-1])
    weights = scores.masked_fill(~visible[:, None, None], -math.inf).softmax(-1)
    return torch.einsum("qgrs,qsgd->qgrd", weights, v).flatten(1, 2)


def paged_decode(q, k_pages, v_pages, table, lengths):
    k, v = (pages[table.long()].flatten(1, 2) for pages in (k_pages, v_pages))
    return attention(q, k, v, torch.arange(k.shape[1]) < lengths[:, None])


def owners(offsets, tokens):
    """The request that each token belongs to."""
    return torch.searchsorted(offsets, torch.arange(tokens), right=True) - 1
