"""Liger's cross entropy for each row: an online log-sum-exp, with checks of the targets on the host."""

import torch.nn.functional as F
from liger_kernel.ops.cross_entropy import LigerCrossEntropyFunction


def op(logits, target):
    return LigerCrossEntropyFunction.apply(logits, target, None, -100, 0.0, 0.0, "none")[0]


def reference(logits, target):
    return F.cross_entropy(logits, target, reduction="none")
