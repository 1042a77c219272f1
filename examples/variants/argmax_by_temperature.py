"""Sampling by the largest noisy logit, or greedily where a row's temperature is 0. PyTorch picks the best block."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,V]", "f32[B,V]", "f32[B]"]
ASSUME = ["temperature >= 0"]


@triton.jit
def kernel(best_ptr, place_ptr, x_ptr, noise_ptr, temperature_ptr, n, BLOCK: tl.constexpr):
    row, block = tl.program_id(0), tl.program_id(1)
    cols = block * BLOCK + tl.arange(0, BLOCK)
    temperature = tl.load(temperature_ptr + row)
    x = tl.load(x_ptr + row * n + cols, mask=cols < n, other=-float("inf"))
    if temperature != 0.0:
        x = x / temperature + tl.load(noise_ptr + row * n + cols, mask=cols < n, other=0.0)
    tl.store(best_ptr + row * tl.num_programs(1) + block, tl.max(x))
    tl.store(place_ptr + row * tl.num_programs(1) + block, block * BLOCK + tl.argmax(x, 0))


def op(x, noise, temperature):
    grid = len(x), triton.cdiv(x.shape[1], 32)
    best, places = x.new_empty(grid), x.new_empty(grid, dtype=torch.int64)
    kernel[grid](best, places, x, noise, temperature, x.shape[1], BLOCK=32)
    return places.gather(1, best.argmax(1, keepdim=True)).view(-1)


def reference(x, noise, temperature):
    return torch.where(temperature == 0, x.argmax(-1), (x / temperature[:, None] + noise).argmax(-1))
