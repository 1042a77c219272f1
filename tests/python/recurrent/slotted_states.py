"""The delta rule on packed sequences, any of which may be empty. Each has its state in a slot, updated in place."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,2]", "f32[T]", "f32[S,2]:out", "i32[B]", "i32[B+1]"]
ASSUME = ["cu[0] == 0", "cu[-1] == T", "cu[:-1] <= cu[1:]", "0 <= slots < S", "distinct(slots)"]
FAULTS = [
    ("tl.store(own, state)", "tl.store(own, state * (tl.load(cu_ptr + sequence) < tl.load(cu_ptr + sequence + 1)))")
]


@triton.jit
def kernel(k_ptr, v_ptr, states_ptr, slots_ptr, cu_ptr):
    sequence, lanes = tl.program_id(0), tl.arange(0, 2)
    own = states_ptr + 2 * tl.load(slots_ptr + sequence) + lanes
    state = tl.load(own)
    for t in range(tl.load(cu_ptr + sequence), tl.load(cu_ptr + sequence + 1)):
        k = tl.load(k_ptr + 2 * t + lanes)
        state += k * (tl.load(v_ptr + t) - tl.sum(state * k))
    tl.store(own, state)


def op(k, v, states, slots, cu):
    kernel[(len(slots),)](k, v, states, slots, cu)


def reference(k, v, states, slots, cu):
    for sequence in range(len(slots)):
        state = states[slots[sequence]].clone()
        for t in range(cu[sequence], cu[sequence + 1]):
            state = state + k[t] * (v[t] - torch.dot(state, k[t]))
        states[slots[sequence]] = state
