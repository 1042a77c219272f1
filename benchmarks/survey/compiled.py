"""Functions and modules in plain PyTorch. The code that torch.compile generates for each is checked against it."""

from __future__ import annotations

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from survey.catalogue import Catalogue

cases = Catalogue()


def case(name: str, specs: str, function: Any, *assume: str) -> None:
    cases(name, specs, function, function, *assume)


def rotary(x: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
    first, second = x.chunk(2, -1)
    return x * cos + torch.cat([-second, first], -1) * sin


def adam(p: Tensor, g: Tensor, m: Tensor, v: Tensor) -> tuple[Tensor, ...]:
    m, v = torch.lerp(m, g, 0.1), 0.999 * v + 0.001 * g * g
    return p - 0.001 * m / (v.sqrt() + 1e-8), m, v


def momentum_in_place(p: Tensor, g: Tensor, velocity: Tensor) -> Tensor:
    return p.sub_(velocity.mul_(0.9).add_(g), alpha=0.01)


def write_cache(cache: Tensor, slots: Tensor, keys: Tensor) -> Tensor:
    cache[slots] = keys
    return cache


def zero_border(x: Tensor) -> Tensor:
    y = x.clone()
    y[0] = y[-1] = 0
    return y


def shift_in_place(x: Tensor) -> Tensor:
    x[1:] = x[:-1].clone()
    return x + 0


def add_mirror_to_each(x: Tensor) -> Tensor:
    torch._foreach_add_([x], [x.flip(0)])
    return x


def double_then_add_mirror(x: Tensor) -> Tensor:
    x[torch.arange(len(x), device=x.device)] = 2 * x
    return x.add_(x.flip(0))


def back_up_then_step(backup: Tensor, x: Tensor) -> Tensor:
    backup[0:, :] = x[0:, :]
    return x.add_(1)


def scatter_then_clear(x: Tensor, rows: Tensor) -> Tensor:
    merged = x.slice_scatter(rows, 0, 1, 3)
    x.zero_()
    return merged


def flip_in_place(x: Tensor) -> Tensor:
    return x.copy_(x.flip(0))


def symmetrise_in_place(x: Tensor) -> Tensor:
    return x.copy_(x + x.t())


def rms_norm(x: Tensor, weight: Tensor) -> Tensor:
    return x * torch.rsqrt(x.pow(2).mean(-1, keepdim=True) + 1e-6) * weight


def causal_softmax(x: Tensor) -> Tensor:
    later = torch.ones_like(x, dtype=torch.bool).triu(1)
    return x.masked_fill(later, -torch.inf).softmax(-1)


# Pointwise.
case("gelu_tanh", "f32[N]", lambda x: F.gelu(x, approximate="tanh"))
case("swiglu_grad", "f32[N]:grad f32[N]:grad", lambda a, b: F.silu(a) * b)
case("bias_relu", "f32[M,N] f32[N]", lambda x, b: (x + b).relu())
case("softcap_half", "f16[N]", lambda x: 30 * torch.tanh(x / 30))
case("clamp_grad", "f32[N]:grad", lambda x: x.clamp(-1, 1) * 2)
case("outer", "f32[M] f32[N]", torch.outer)
case("adam", "f32[N] f32[N] f32[N] f32[N]", adam, "v >= 0")
case("integer_division", "i32[N]", lambda x: (x // 7, x % 7), "-1000 <= x <= 1000")
# Layouts and indices.
case("transpose_add", "f32[M,N] f32[N,M]", lambda a, b: a + b.t())
case("cat", "f32[N] f32[K]", lambda a, b: torch.cat([a.exp(), b]))
case("pad", "f32[N]", lambda x: F.pad(x, (2, 3), value=1.0))
case("roll", "f32[N]", lambda x: x.roll(3) - x)
case("difference", "f32[N]", lambda x: x[1:] - x[:-1], "N >= 2")
case("repeat_interleave", "f32[N]", lambda x: x.repeat_interleave(3))
case("rotary", "f32[T,64] f32[T,64] f32[T,64]", rotary)
case("tril", "f32[M,N]", lambda x: x.tril() * 2)
case("embedding", "i64[T] f32[1000,64]", lambda ids, table: F.embedding(ids, table) * 8, "0 <= ids < 1000")
case("gather", "f32[M,N] i64[M,1]", lambda x, index: x.gather(1, index), "0 <= index < N")
case("zero_border", "f32[N,8]", zero_border)
case("upsample", "f32[B,3,8,8]", lambda x: F.interpolate(x, scale_factor=2))
# Writes to arguments.
case("momentum_in_place", "f32[N] f32[N] f32[N]", momentum_in_place)
case("write_cache", "f32[512,64] i64[T] f32[T,64]", write_cache, "0 <= slots < 512", "distinct(slots)")
case("flip_in_place", "f32[N]", flip_in_place)
case("symmetrise_in_place", "f32[N,N]", symmetrise_in_place)
# Reductions and scans.
case("row_sum", "f32[M,N]", lambda x: x.sum(1))
case("column_mean", "f32[M,96]", lambda x: x.mean(0))
case("mean_squared_error", "f32[N] f32[N]", F.mse_loss)
case("logsumexp", "f32[M,N]", lambda x: x.logsumexp(1))
case("softmax_grad", "f32[M,128]:grad", lambda x: x.softmax(1))
case("log_softmax", "f32[M,5000]", lambda x: x.log_softmax(1))
case("causal_softmax", "f32[N,N]", causal_softmax)
case("rms_norm", "f32[M,N] f32[N]", rms_norm)
case("variance", "f32[M,N]", lambda x: x.var(1, correction=0))
case("cosine_similarity", "f32[M,64] f32[M,64]", lambda a, b: F.cosine_similarity(a, b))
case("argmax", "f32[M,N]", lambda x: x.argmax(1))
case("any", "f32[M,N]", lambda x: (x > 0).any(1))
case("cumsum", "f32[M,N]", lambda x: x.cumsum(1))
case("cross_entropy", "f32[M,1000] i64[M]", lambda x, target: F.cross_entropy(x, target), "0 <= target < 1000")
# Modules.
case("layer_norm", "f32[M,768]", nn.LayerNorm(768))
case("mlp", "f32[M,64]", nn.Sequential(nn.Linear(64, 256), nn.GELU(), nn.Linear(256, 64)))
case("batch_norm_eval", "f32[B,16,8,8]", nn.BatchNorm2d(16).eval())
case("max_pool", "f32[B,4,16,16]", nn.MaxPool2d(2))
case("conv_relu", "f32[B,3,16,16]", nn.Sequential(nn.Conv2d(3, 8, 3, padding=1), nn.ReLU()))
# After public reports of miscompilations.
case("shift_in_place", "f32[N]", shift_in_place)
cases("add_mirror_to_each", "f32[N]", add_mirror_to_each, lambda x: x.add_(x.flip(0)))
case("double_then_add_mirror", "f32[N]", double_then_add_mirror)
case("back_up_then_step", "f32[3,4] f32[3,4]", back_up_then_step)
case("scatter_then_clear", "f32[4,6] f32[2,6]", scatter_then_clear)
case("argmin_of_transpose", "f32[M,N]", lambda x: (x.t() + 0.5).argmin())
