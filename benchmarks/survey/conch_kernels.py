"""conch-triton-kernels: its operators for language models, but for matrix products and the formats of bitsandbytes."""

import torch
import torch.nn.functional as F
from conch.ops.activation.gelu_tanh_and_mul import gelu_tanh_and_mul
from conch.ops.activation.silu_and_mul import silu_and_mul
from conch.ops.attention.paged_attention import paged_attention
from conch.ops.attention.varlen_attention import varlen_attention
from conch.ops.embedding.rotary_embedding import rotary_embedding
from conch.ops.normalization.gemma_rms_norm import gemma_rms_norm
from conch.ops.normalization.rms_norm import fused_add_rms_norm, rms_norm
from conch.ops.quantization.fp8 import scaled_fp8_quant
from conch.ops.quantization.int8 import scaled_int8_quant
from conch.ops.vllm.copy_blocks import copy_blocks
from conch.ops.vllm.reshape_and_cache import reshape_and_cache

from survey import serving
from survey.catalogue import Catalogue
from survey.serving import HIDDEN, OFFSETS

cases = Catalogue()

PAGES = "f32[P,16,H,64] f32[P,16,H,64]"


def add_and_normalise(x, residual, weight, eps):
    residual += x
    return x.copy_(serving.rms_norm(residual, weight, eps)), residual


def rotate(positions, q, k, table):
    cos, sin = table[positions][:, None].chunk(2, dim=-1)
    for x in (q, k):
        a, b = x.unflatten(1, (-1, 64)).chunk(2, dim=-1)
        x.copy_(torch.cat((a * cos - b * sin, b * cos + a * sin), dim=-1).flatten(1))
    return q, k


def write_cache(k, v, k_pages, v_pages, slots):
    reshape_and_cache(k, v, k_pages, v_pages, slots)
    return k_pages, v_pages


def written_cache(k, v, k_pages, v_pages, slots):
    kept = slots >= 0
    k_pages.flatten(0, 1)[slots[kept]] = k[kept]
    v_pages.flatten(0, 1)[slots[kept]] = v[kept]
    return k_pages, v_pages


def copy_pages(k_pages, v_pages, pairs):
    copy_blocks([k_pages], [v_pages], pairs)
    return k_pages, v_pages


def copied_pages(k_pages, v_pages, pairs):
    for pages in (k_pages, v_pages):
        pages[pairs[:, 1]] = pages[pairs[:, 0]]
    return k_pages, v_pages


def prefill(q, k_pages, v_pages, table, lengths, offsets, longest):
    return varlen_attention(q, k_pages, v_pages, offsets, longest, lengths, 16 * table.shape[1], table)


def prefilled(q, k_pages, v_pages, table, lengths, offsets, longest):
    request = serving.owners(offsets, q.shape[0])
    return serving.paged_decode(q, k_pages, v_pages, table[request], lengths[request])


cases("silu_and_mul", "f32[M,2*N]", silu_and_mul, serving.silu_and_mul, HIDDEN)
cases(
    "gelu_tanh_and_mul",
    "f32[M,2*N]",
    gelu_tanh_and_mul,
    lambda x: F.gelu(x.chunk(2, dim=1)[0], approximate="tanh") * x.chunk(2, dim=1)[1],
    HIDDEN,
)
cases("rms_norm", "f32[M,N] f32[N] real", rms_norm, serving.rms_norm, HIDDEN, "epsilon > 0")
cases(
    "fused_add_rms_norm", "f32[M,N] f32[M,N] f32[N] real", fused_add_rms_norm, add_and_normalise, HIDDEN, "epsilon > 0"
)
cases(
    "gemma_rms_norm",
    "f32[M,N] f32[N] real",
    lambda x, weight, eps: gemma_rms_norm(x, weight, eps),
    lambda x, weight, eps: x.copy_(serving.rms_norm(x, 1 + weight, eps)),
    HIDDEN,
    "eps > 0",
)
cases(
    "rotary_embedding",
    "i64[T] f32[T,64*H] f32[T,64*G] f32[P,64]",
    lambda positions, q, k, table: rotary_embedding(positions, q, k, 64, table),
    rotate,
    "0 <= positions < P",
)
# Its own reference truncates too, where vLLM's rounds.
cases(
    "int8_quant",
    "f32[M,N] f32[1]",
    lambda x, scale: scaled_int8_quant(x, scale)[0],
    lambda x, scale: (x / scale).clamp(-128, 127).to(torch.int8),
    "N <= 4096",
    "scale > 0",
)
cases(
    "fp8_quant",
    "f32[M,N] f32[1]",
    lambda x, scale: scaled_fp8_quant(x, scale)[0],
    lambda x, scale: (x / scale).clamp(-448, 448).to(torch.float8_e4m3fn),
    "N <= 4096",
    "scale > 0",
)
cases(
    "reshape_and_cache",
    f"f32[T,H,64] f32[T,H,64] {PAGES} i64[T]",
    write_cache,
    written_cache,
    "-1 <= slots < 16*P",
    "distinct(slots[slots >= 0])",
)
cases("copy_blocks", "f32[P,N] f32[P,N] i64[C,2]", copy_pages, copied_pages, "0 <= pairs < P", "distinct(pairs)")
cases(
    "paged_attention",
    f"f32[B,4*H,64] {PAGES} i32[B,W] i32[B]",
    lambda q, k_pages, v_pages, table, lengths: paged_attention(q, k_pages, v_pages, table, lengths),
    serving.paged_decode,
    "0 <= table < P",
    "1 <= lengths <= 16*W",
    "W <= 32",
)
cases(
    "varlen_attention",
    f"f32[T,4*H,64] {PAGES} i32[B,W] i32[B] i32[B+1] L",
    prefill,
    prefilled,
    *(
        "0 <= table < P",
        "1 <= lengths <= 16*W",
        "W <= 32",
        *OFFSETS,
        "offsets[1:] - offsets[:-1] <= L",
        "16 <= L <= 512",
    ),
)
