"""Liger's gated MLP: several autotuned products in a row."""

import torch.nn.functional as F
from liger_kernel.ops.mlp import LigerMLPFunction


def op(x, gate, up, down):
    return LigerMLPFunction.apply(x, gate, up, down)


def reference(x, gate, up, down):
    return F.linear(F.silu(F.linear(x, gate)) * F.linear(x, up), down)
