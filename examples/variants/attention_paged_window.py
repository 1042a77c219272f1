"""One query attends to the last tokens of a paged cache, with capped scores and a bias by distance."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[4]", "f32[P,4,4]", "f32[P,4]", "i32[W]", "N", "L"]
ASSUME = ["0 <= table < P", "N <= 4*W", "W <= 65536", "L <= 65536"]


@triton.jit
def kernel(y_ptr, q_ptr, k_ptr, v_ptr, table_ptr, n, window):
    lanes = tl.arange(0, 4)
    q = tl.load(q_ptr + lanes)
    first = tl.maximum(n - window, 0)
    top, mass, total = -float("inf"), 0.0, 0.0
    for page in range(first // 4, tl.cdiv(n, 4)):
        tokens, slots = 4 * page + lanes, 4 * tl.load(table_ptr + page) + lanes
        scores = tl.sum(tl.load(k_ptr + 4 * slots[:, None] + lanes[None, :]) * q[None, :], 1)
        scores = 2 * tl.sigmoid(2 * scores) - 1 + 0.5 * (tokens - n)
        scores = tl.where((tokens >= first) & (tokens < n), scores, -float("inf"))
        higher = tl.maximum(top, tl.max(scores))
        weights, fade = tl.exp(scores - higher), tl.exp(top - higher)
        total = total * fade + tl.sum(weights * tl.load(v_ptr + slots))
        top, mass = higher, mass * fade + tl.sum(weights)
    tl.store(y_ptr, total / mass)


def op(q, k, v, table, n, window):
    y = q.new_empty(())
    kernel[(1,)](y, q, k, v, table, n, window)
    return y


def reference(q, k, v, table, n, window):
    first = max(n - window, 0)
    scores = torch.tanh(k[table].flatten(0, 1)[first:n] @ q) + 0.5 * (torch.arange(first, n, device=q.device) - n)
    return scores.softmax(0) @ v[table].flatten()[first:n]
