"""Greedy sampling: the best of each block of the vocabulary, then the best block."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,V]"]
ASSUME = ["V <= 4096"]
SAMPLES = [dict(B=1, V=1), dict(B=3, V=37), dict(B=2, V=2500)]

BLOCK = 1024


@triton.jit
def block_best_kernel(logits_ptr, value_ptr, index_ptr, V, blocks, BLOCK: tl.constexpr):
    row, block = tl.program_id(0), tl.program_id(1)
    cols = block * BLOCK + tl.arange(0, BLOCK)
    logits = tl.load(logits_ptr + row * V + cols, mask=cols < V, other=float("-inf"))
    value, lane = tl.max(logits, axis=0, return_indices=True)
    tl.store(value_ptr + row * blocks + block, value)
    tl.store(index_ptr + row * blocks + block, block * BLOCK + lane)


@triton.jit
def row_best_kernel(value_ptr, index_ptr, token_ptr, blocks, WIDTH: tl.constexpr):
    row = tl.program_id(0)
    lanes = tl.arange(0, WIDTH)
    values = tl.load(value_ptr + row * blocks + lanes, mask=lanes < blocks, other=float("-inf"))
    tl.store(token_ptr + row, tl.load(index_ptr + row * blocks + tl.argmax(values, axis=0)))


def op(logits):
    B, V = logits.shape
    blocks = triton.cdiv(V, BLOCK)
    values = logits.new_empty(B, blocks)
    indices = torch.empty(B, blocks, dtype=torch.int64, device=logits.device)
    tokens = torch.empty(B, dtype=torch.int64, device=logits.device)
    block_best_kernel[(B, blocks)](logits, values, indices, V, blocks, BLOCK=BLOCK)
    row_best_kernel[(B,)](values, indices, tokens, blocks, WIDTH=triton.next_power_of_2(blocks))
    return tokens


def reference(logits):
    return logits.argmax(dim=-1)
