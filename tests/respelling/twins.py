"""Faults to respell. Each is an operator, a piece of its source, and what replaces that piece."""

TWINS = [
    ("argmax_loop", "value > best", "value >= best"),
    ("argmin_columns", "x < least", "x <= least"),
    ("attention_causal", "i[:, None] >= j[None, :]", "i[:, None] > j[None, :] - 2"),
    ("cross_entropy_online", "z *= tl.exp(m - block_max)", "z *= tl.exp(block_max - m)"),
    ("cumsum_carry", "carry += tl.sum(x, 0)", "carry = tl.sum(x, 0)"),
    ("layernorm_welford_blocks", "tl.minimum(N - off, BLOCK)", "tl.minimum(N, BLOCK)"),
    ("matmul_flat_loop", "turn % steps == steps - 1", "turn % steps == 0"),
    ("max_clamped_columns", "N - 1)", "N)"),
    ("max_first_block_peeled", "range(BLOCK, N, BLOCK)", "range(BLOCK, N - 1, BLOCK)"),
    ("online_softmax", "total * tl.exp(peak - higher)", "total"),
    ("quantise_clamped", "127.0", "128.0"),
    ("zeros_in_shares", "tl.cdiv(n, tl.num_programs(0))", "tl.cdiv(n, tl.num_programs(0) + 1)"),
]
