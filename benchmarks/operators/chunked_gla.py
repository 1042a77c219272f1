"""flash-linear-attention's gated linear attention in chunks: several autotuned launches, against a recurrence."""

from fla.ops.gla import chunk_gla
from fla.ops.gla.naive import naive_recurrent_gla


def op(q, k, v, gate, state):
    return chunk_gla(q, k, v, gate, initial_state=state, output_final_state=True)


def reference(q, k, v, gate, state):
    return naive_recurrent_gla(q, k, v, gate, initial_state=state, output_final_state=True)
