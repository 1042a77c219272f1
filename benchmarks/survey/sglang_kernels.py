"""SGLang: a spread of the Triton kernels that its server runs, through their own wrappers where they have any."""

import math

import torch

from survey import serving
from survey.catalogue import Catalogue
from survey.serving import HIDDEN, OFFSETS
from survey.without_server import kernels_of

attention = kernels_of("layers.attention.utils")
bitmasks = kernels_of("constrained.triton_ops.bitmask_ops")
decoding = kernels_of("layers.attention.triton_ops.decode_attention")
elementwise = kernels_of("layers.elementwise")
expert_parallel = kernels_of("layers.moe.ep_moe.kernels")
fused_moe = kernels_of("layers.moe.fused_moe_triton.fused_moe_triton_kernels")
int8 = kernels_of("layers.quantization.int8_kernel")
latent_cache = kernels_of("mem_cache.utils")
merging = kernels_of("layers.attention.triton_ops.merge_state")
prefilling = kernels_of("layers.attention.triton_ops.prefill_attention")
requests = kernels_of("mem_cache.common")
router = kernels_of("layers.moe.router")
sparse_indices = kernels_of("layers.attention.nsa.transform_index")
sparse_quantisation = kernels_of("layers.attention.nsa.triton_kernel")

cases = Catalogue()

# Norms and activations.


def twice_normalised(x, residual, first, second):
    middle = residual + serving.rms_norm(x, first, 1e-6)
    return serving.rms_norm(middle, second, 1e-6), middle


cases("softcap", "f32[M,N]", lambda x: elementwise.fused_softcap(x, 30.0), lambda x: 30 * torch.tanh(x / 30))
cases(
    "dual_residual_rmsnorm",
    "f32[M,N] f32[M,N] f32[N] f32[N]",
    lambda x, residual, first, second: elementwise.fused_dual_residual_rmsnorm(x, residual, first, second, 1e-6),
    twice_normalised,
    HIDDEN,
)
cases("silu_and_mul", "f32[M,2*N]", lambda x: elementwise.silu_and_mul_triton(x)[0], serving.silu_and_mul, HIDDEN)

# Quantisation and sampling.


def rounded_per_token(x):
    scale = x.abs().amax(1, keepdim=True).clamp(min=1e-10) / 127
    steps = x / scale
    return (steps.sign() * (steps.abs() + 0.5).floor()).to(torch.int8), scale


def per_group(x, least, largest, dtype):
    groups = x.unflatten(1, (-1, 128))
    scale = groups.abs().amax(2).clamp(min=least) / largest
    return (groups / scale[..., None]).clamp(-largest, largest).to(dtype).flatten(1), scale


def forbid(logits, bits):
    bitmasks.apply_token_bitmask_inplace_triton(logits, bits)
    return logits


def forbidden(logits, bits):
    allowed = (bits[..., None] >> torch.arange(32, dtype=torch.int32)) & 1
    return logits.masked_fill_(allowed.flatten(1) == 0, -math.inf)


cases("per_token_quant_int8", "f32[M,N]", lambda x: int8.per_token_quant_int8(x), rounded_per_token, HIDDEN)
cases(
    "per_group_quant_int8",
    "f32[M,128*G]",
    lambda x: int8.per_token_group_quant_int8(x, 128),
    lambda x: per_group(x, 1e-10, 127, torch.int8),
)
cases(
    "per_group_quant_fp8",
    "f32[M,128*G]",
    lambda x: sparse_quantisation.act_quant(x),
    lambda x: per_group(x, 1e-4, 448, torch.float8_e4m3fn),
)
cases("token_bitmask", "f32[B,32*W] i32[B,W]", forbid, forbidden)

# Caches and their tables.


def set_latent(cache, slots, content, position):
    latent_cache.set_mla_kv_buffer_triton(cache, slots, content, position)
    return cache


def latent_set(cache, slots, content, position):
    cache[slots] = torch.cat((content, position), dim=1)
    return cache


def get_latent(cache, slots):
    content, position = cache.new_empty(slots.shape[0], 512), cache.new_empty(slots.shape[0], 64)
    latent_cache.get_mla_kv_buffer_triton(cache, slots, content, position)
    return content, position


def join_keys(content, position):
    keys = content.new_empty(*content.shape[:2], 192)
    attention.concat_and_cast_mha_k_triton(keys, content, position)
    return keys


def list_slots(table, rows, offsets, tokens):
    slots = table.new_empty(tokens)
    attention.create_flashinfer_kv_indices_triton[(rows.shape[0],)](
        table, rows, offsets.diff(), offsets, None, slots, table.stride(0)
    )
    return slots


def listed_slots(table, rows, offsets, tokens):
    request = serving.owners(offsets, tokens)
    return table[rows[request], torch.arange(tokens) - offsets[request]]


SLOTS = ("0 <= slots < S", "distinct(slots)")
cases("set_mla_kv_buffer", "f32[S,576] i64[T] f32[T,512] f32[T,64]", set_latent, latent_set, *SLOTS)
cases("set_mla_kv_buffer_any_rank", "f32[S,16*R+64] i64[T] f32[T,16*R] f32[T,64]", set_latent, latent_set, *SLOTS)
cases(
    "get_mla_kv_buffer",
    "f32[S,576] i64[T]",
    get_latent,
    lambda cache, slots: cache[slots].split((512, 64), dim=1),
    "0 <= slots < S",
)
cases(
    "concat_mha_k",
    "f32[T,16,128] f32[T,1,64]",
    join_keys,
    lambda content, position: torch.cat((content, position.expand(-1, 16, -1)), dim=2),
)
cases(
    "kv_indices",
    "i32[R,L] i64[B] i32[B+1] T",
    list_slots,
    listed_slots,
    *("0 <= rows < R", *OFFSETS, "offsets[1:] - offsets[:-1] <= L"),
)
cases(
    "last_loc",
    "i32[R,L] i64[B] i64[B]",
    lambda table, rows, lengths: requests.get_last_loc_triton(table, rows, lengths),
    lambda table, rows, lengths: torch.where(lengths > 0, table[rows, lengths - 1].long(), -1),
    "0 <= rows < R",
    "0 <= lengths <= L",
)
cases(
    "sparse_page_table",
    "i32[B,L] i32[B,2048]",
    lambda table, chosen: sparse_indices.transform_index_page_table_decode_fast(table, chosen),
    lambda table, chosen: torch.where(chosen >= 0, table.gather(1, chosen.long().clamp(min=0)), -1),
    "-1 <= chosen < L",
)

# Attention.


def merged(a, a_lse, b, b_lse):
    total = torch.logaddexp(a_lse, b_lse)
    return a * (a_lse - total).exp()[..., None] + b * (b_lse - total).exp()[..., None], total


def prefill(q, k, v, offsets, longest):
    out = torch.empty_like(q)
    prefilling.context_attention_fwd(q, k, v, out, offsets[:-1], offsets.diff(), longest)
    return out


def prefilled(q, k, v, offsets, longest):
    tokens = torch.arange(q.shape[0])
    visible = (offsets[serving.owners(offsets, q.shape[0]), None] <= tokens) & (tokens <= tokens[:, None])
    return serving.attention(q, *(x.expand(q.shape[0], *x.shape) for x in (k, v)), visible)


def decode(q, k_cache, v_cache, offsets, slots):
    out, parts, lse = torch.empty_like(q), q.new_empty(*q.shape[:2], 2, 64), q.new_empty(*q.shape[:2], 2)
    splits = offsets.new_full(q.shape[:1], 2)
    decoding.decode_attention_fwd(q, k_cache, v_cache, out, offsets, slots, parts, lse, splits, 2, 0.125)
    return out


def decoded(q, k_cache, v_cache, offsets, slots):
    tokens = torch.arange(slots.shape[0])
    visible = (offsets[:-1, None] <= tokens) & (tokens < offsets[1:, None])
    return serving.attention(q, *(x[slots].expand(q.shape[0], -1, -1, -1) for x in (k_cache, v_cache)), visible)


cases(
    "merge_state",
    "f32[T,H,D] f32[T,H] f32[T,H,D] f32[T,H]",
    lambda a, a_lse, b, b_lse: merging.merge_state_triton(a, a_lse, b, b_lse),
    merged,
    "D <= 512",
)
cases(
    "prefill_attention",
    "f32[T,H,64] f32[T,H,64] f32[T,H,64] i32[B+1] L",
    prefill,
    prefilled,
    *(*OFFSETS, "offsets[1:] - offsets[:-1] <= L"),
)
cases(
    "decode_attention",
    "f32[B,H,64] f32[S,H,64] f32[S,H,64] i32[B+1] i64[T]",
    decode,
    decoded,
    *(*OFFSETS, "offsets[:-1] < offsets[1:]", "0 <= slots < S"),
)

# Mixtures of experts.


def routed(x, weight):
    weights, ids = (x @ weight.T).softmax(1).sort(dim=1, descending=True, stable=True)
    return weights[:, :2], ids[:, :2].int()


def sum_experts(x):
    out = x.new_empty(x.shape[0], x.shape[2])
    fused_moe.moe_sum_reduce_triton(x, out, 2.5)
    return out


def sorted_by_expert(ids, experts):
    ordered, order = ids.flatten().sort(stable=True)
    return ordered, order.argsort().int(), torch.searchsorted(ordered, torch.arange(experts + 1))


def dispatch(x, out, places):
    expert_parallel.deepep_permute_triton_kernel[(x.shape[0],)](
        x, out, places, places, None, places.shape[1], x.shape[1], BLOCK_SIZE=512
    )
    return out


def dispatched(x, out, places):
    tokens, ranks = torch.where(places >= 0)
    out[places[tokens, ranks]] = x[tokens]
    return out


def combine(kernel, rows, places, ids, weights):
    out = rows.new_empty(places.shape[0], rows.shape[1])
    kernel[(places.shape[0],)](rows, out, places, ids, weights, places.shape[1], rows.shape[1], BLOCK_SIZE=512)
    return out


def combined(rows, places, is_local, weights):
    return (rows[places] * (weights * is_local)[..., None]).sum(1)


cases(
    "moe_router",
    "f32[M,256] f32[8,256]",
    lambda x, weight: router.fused_moe_router_cudacore(x, weight, 2, 0.0),
    routed,
)
cases("moe_sum_reduce", "f32[M,K,N]", sum_experts, lambda x: 2.5 * x.sum(1))
cases(
    "experts_combine",
    "f32[M,2,N] f32[M,N]",
    lambda experts, shared: elementwise.experts_combine_triton(experts, shared),
    lambda experts, shared: (experts.sum(1) + shared) / math.sqrt(2),
    HIDDEN,
)
cases(
    "moe_preprocess",
    "i64[M,2] E",
    lambda ids, experts: expert_parallel.run_moe_ep_preproess(ids, experts),
    sorted_by_expert,
    "0 <= ids < E",
    "E <= 1024",
)
cases(
    "deepep_permute",
    "f32[M,N] f32[R,N] i64[M,K]",
    dispatch,
    dispatched,
    "-1 <= places < R",
    "distinct(places[places >= 0])",
)
cases(
    "deepep_post_reorder",
    "f32[R,N] i64[M,K] f32[M,K]",
    lambda rows, places, weights: combine(
        expert_parallel.deepep_post_reorder_triton_kernel, rows, places, places, weights
    ),
    lambda rows, places, weights: combined(rows, places, places >= 0, weights),
    "-1 <= places < R",
)
# An expert of another GPU has the id -1.
cases(
    "post_reorder",
    "f32[R,N] i32[M,K] i32[M,K] f32[M,K]",
    lambda rows, places, ids, weights: combine(expert_parallel.post_reorder_triton_kernel, rows, places, ids, weights),
    lambda rows, places, ids, weights: combined(rows, places, ids >= 0, weights),
    "0 <= places < R",
    "-1 <= ids < 256",
)
