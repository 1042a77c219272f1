"""Greedy speculative decoding: the target's tokens up to and with the first that the draft got wrong, and -1 after."""

import torch
import triton
import triton.language as tl

ARGS = ["i64[B,K]", "i64[B,K+1]"]


@triton.jit
def kernel(y_ptr, draft_ptr, target_ptr, n):
    row = tl.program_id(0)
    rejected = False
    for k in range(n + 1):
        if not rejected:
            token = tl.load(target_ptr + row * (n + 1) + k)
            tl.store(y_ptr + row * (n + 1) + k, token)
            rejected = tl.load(draft_ptr + row * n + k, mask=k < n, other=0) != token


def op(draft, target):
    y = torch.full_like(target, -1)
    kernel[(len(draft),)](y, draft, target, draft.shape[1])
    return y


def reference(draft, target):
    accepted = (draft == target[:, :-1]).long().cumprod(1).sum(1)
    return torch.where(torch.arange(target.shape[1], device=target.device) <= accepted[:, None], target, -1)
