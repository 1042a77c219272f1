"""Plain PyTorch that exercises each lowering and decomposition. Each function's `specs` describe its arguments."""

import math

import torch
import torch.nn.functional as F

CASES = {}
X = "f32[M,N]"
XG = "f32[M,N]:grad"


def case(*specs, assume=()):
    def register(function):
        CASES[function.__name__] = function, specs, assume
        return function

    return register


@case(X, "f32[N]", "real")
def arithmetic(x, y, a):
    return (
        *(x + y, torch.add(x, y, alpha=a), torch.sub(x, y, alpha=2), 1 - x, x * a, x / y, -x, x.abs(), 1 / x),
        *(x.sign(), x.floor(), x.ceil(), x.trunc(), x.round(), x.frac(), x % 0.75, x.fmod(0.75), x // 0.75),
        *(x**2, x**3, x**0.5, x**-0.5, x**-1, x**0, 2**x, x.abs() ** y, x.square(), x.lerp(y, 0.25), x.addcmul(y, x)),
        *(x.maximum(y), x.minimum(y), x.log().fmax(y), x.log().fmin(y), x.clamp(-0.5, a), x.clamp(min=y)),
        *(x.clamp_min(0), x.clamp_max(1), x.clamp(1, -1), torch.where(x > y, x, 0.1), x.masked_fill(y < 0, -math.inf)),
        *(x == y, x != 0, x <= y, x >= 0.5, x.log().isnan(), (1 / x).isinf(), x.log().isfinite()),
        *(x.log().isneginf(), (1 / x).isposinf(), x.sqrt().nan_to_num(2.0, 3.0, 4.0), x.log().floor()),
    )


@case("i64[M,N]", "i32[N]", "bool[M,N]", "u8[N]", X)
def integers(a, b, flag, byte, x):
    odd = 2 * b - 1
    return (
        *(a + b, a * x, a / odd, a // odd, a % odd, a.fmod(odd), a.div(odd, rounding_mode="trunc"), a**3, a.abs()),
        *(a & b, a | 5, a ^ b, ~a, ~byte, a << 2, a >> 1, flag & (a > 0), flag | (x > 0), flag ^ (a > 0), ~flag),
        *(flag + flag, flag * x, torch.logical_and(a, x), torch.logical_or(a, x), torch.logical_xor(a, flag)),
        *(x.logical_not(), x.long(), x.bool(), a.float(), flag.int(), (a * 100).to(torch.int8), byte - 2, byte * 200),
        *(a.sum(1), flag.sum(), x.sum(0, dtype=torch.int64), a.amax(0), a.argmin(1), flag.any(1), flag.all(0)),
        *(flag.any(), a.cumsum(1), a.prod(1), torch.where(flag, a, 0.5), a.sign(), a.count_nonzero(1), b.sqrt()),
    )


@case("u8[N]", X)
def narrow_integers(byte, x):
    small, wide, count = byte.to(torch.int8), byte.sum() + 200, 100 * byte.shape[0]
    return (
        *(byte // count, byte % 300, small // 200, small.fmod(count), small.div(200, rounding_mode="trunc")),
        *(small / 200, small.minimum(wide), small.maximum(wide), small.clamp(max=wide), small.fmin(wide)),
        *(small < byte.max(), small < wide, small < byte, small[0] < count, small[0] < wide, small[0] < byte[0]),
        *(small.logical_and(wide * 256), small + wide, (x * 100).to(torch.int8), (x.abs() * 200).to(torch.uint8).int()),
    )


@case("u8[N]", "i32[M,N]")
def scalars_of_integers(byte, a):
    small = byte.to(torch.int8)
    return (
        *(F.threshold(a, -0.5, 7), F.threshold(byte, -1, 7), F.threshold(a, 1.5, -2.5), F.hardtanh(a, -2.5, 0.5)),
        *(F.hardtanh(a, 0.5, 2.5), byte.masked_fill(small < 0, -1), byte.clamp(max=-3), torch.full_like(a, 2.5)),
        *(torch.addmm(a, a, a.T @ a, beta=0.5, alpha=2.5), torch.addmv(a[:, 0], a, a[0], beta=-1.5)),
        *(torch.einsum("i,j->", small, small), torch.einsum("i,i->", small, small)),
    )


@case(X, "f32[N]")
def functions(x, y):
    names = "exp exp2 expm1 log log2 log10 log1p sqrt rsqrt sin cos tan asin acos atan sinh cosh tanh atanh acosh asinh"
    return (
        *(getattr(x, name)() for name in f"{names} sigmoid erf erfc logit".split()),
        *(x.logaddexp(y), x.xlogy(y), torch.special.xlog1py(x, y), x.hypot(y), x.atan2(y), x.round(decimals=-1)),
    )


def each(x, *functions):
    """One output for each function, so that the sum of their gradients is compared too."""
    return tuple(function(x) for function in functions)


@case(XG)
def kinked_activations(x):
    return each(
        *(x, F.relu, F.relu6, F.leaky_relu, F.hardtanh, F.elu, F.selu, F.celu, F.softshrink, F.hardshrink, torch.abs),
        *(lambda x: F.hardswish(2 * x), lambda x: F.hardsigmoid(2 * x), lambda x: F.threshold(x, 0.5, 2.0)),
        *(lambda x: x.clamp(-1, 0.5), lambda x: x.maximum(x[:1]), lambda x: x.minimum(-x), lambda x: x.clone().relu_()),
    )


@case(XG)
def smooth_activations(x):
    return each(
        *(x, F.silu, F.gelu, F.mish, F.softsign, F.logsigmoid, F.tanhshrink, torch.sigmoid, torch.erf, torch.square),
        *(lambda x: F.gelu(x, approximate="tanh"), lambda x: F.softplus(x, 2, 1), lambda x: F.glu(x.repeat(1, 2))),
    )


@case("f32[B,M,N]")
def reductions(x):
    return (
        *(x.sum(), x.sum((0, 2), keepdim=True), x.mean(-1), x.prod(1), x.amax((1, 2)), x.amin(0), x.max(), x.min()),
        *(*x.max(1), *x.min(-1, keepdim=True), *x.aminmax(dim=1), x.argmax(), x.argmin(0), x.log().argmax(2)),
        *(x.var(1), x.var(2, unbiased=False), x.std(), *torch.var_mean(x, 0, correction=2), *torch.std_mean(x, 1)),
        *(x.logsumexp(1), x.norm(), x.norm(p=1, dim=1), x.norm(p=3, dim=2), x.norm(p=math.inf, dim=0)),
        *(*x.cummax(1), *x.cummin(2)),
        *(x.cumsum(1), x.cumprod(2), x.logcumsumexp(0), x.sum().sum(0), x.log().nansum(1), F.normalize(x, dim=1)),
    )


@case(XG)
def reduction_gradients(x):
    return each(
        *(x, torch.sum, torch.max, lambda x: x.mean(0), lambda x: x.amax(1), lambda x: x.min(1).values),
        *(lambda x: x.var(1, correction=0), lambda x: x.logsumexp(0), lambda x: x.norm(dim=1), lambda x: x.cumsum(1)),
    )


@case(X, "f32[M,K]", "real")
def construction(x, y, a):
    rows, columns = x.shape
    filled = torch.empty_like(x).fill_(a)
    filled[0] = x[-1]
    return (
        *(torch.zeros(rows), torch.ones_like(x), x.new_full((2, rows), a), x.new_zeros(2), x.new_ones(rows), filled),
        *(torch.arange(columns), torch.arange(rows, 0, -1), torch.arange(rows, dtype=x.dtype), torch.eye(rows)),
        *(torch.linspace(0, 1, 5), torch.cat([x, y, x], 1), torch.stack([x, -x], -1), x.tril(), x.triu(1)),
        *(x.flip(0, 1), x.roll(2, 1), x.roll(-1), x.repeat(2, 1, 3), x.t().contiguous(), x.double()),
        *(F.pad(x, (1, 2, 0, 1), value=0.5), F.pad(x, (2, 1), mode="replicate"), x.repeat_interleave(2, 1)),
    )


@case(XG, assume=["M >= 2", "N >= 3"])
def rearrangement_gradients(x):
    return each(
        *(x, lambda x: x[1:, ::2], lambda x: x[:, -1], lambda x: x[:, :-1].flip(1), lambda x: torch.cat([x, 2 * x])),
        *(lambda x: x.tril(), lambda x: F.pad(x, (1, -1)), lambda x: x.t().reshape(-1), lambda x: x.roll(1, 0)),
    )


@case(X, assume=["N >= 3"])
def slices(x):
    return (
        F.pad(x, (2, 1), mode="reflect"),
        x.slice_scatter(-x[:, 1:], 1, 1),
        x.select_scatter(x[:, 0], 1, -1),
    )


@case("f32[B,M,K]:grad", "f32[K,N]:grad", "f32[N]:grad")
def products(a, b, c):
    return (
        *(a @ b, F.linear(a, b.t(), c), a[0] @ b, b @ c, c @ c, a @ a.mT, torch.einsum("bmk,kn->bn", a, b)),
        *(torch.addmm(c, a[0], b, beta=0.5, alpha=2), torch.addmv(b[:, 0], b, c), torch.outer(c, c)),
        torch.addbmm(c[0], a, a.mT, alpha=2),
        torch.baddbmm(a[..., :1], a, a.mT, beta=3),
    )


@case("f32[B,4,M,N]:grad", "f32[6,2,3,2]:grad", "f32[6]:grad", assume=["M >= 3", "N >= 3"])
def windows(x, w, b):
    return (
        F.conv2d(x, w, b, stride=(2, 1), padding=1, dilation=(1, 2), groups=2),
        F.conv1d(x[:, :, 0], w[:4, :1, :, 0], padding=2, groups=4),
        F.conv_transpose2d(x, w[:4], stride=2, padding=1, output_padding=1, groups=2),
        F.avg_pool2d(x, 3, 2, 1),
        F.avg_pool2d(x, 2, padding=1, count_include_pad=False),
        *F.max_pool2d(x, 3, 2, 1, return_indices=True),
        F.adaptive_avg_pool2d(x, 1),
    )


@case(XG, "i64[M,K]", assume=["0 <= index < N"])
def reads_by_index(x, index):
    rows = torch.arange(x.shape[0])
    return (
        *(x.gather(1, index), x.index_select(1, index[0]), F.embedding(index, x.t(), padding_idx=0)),
        *(x[rows, index[:, 0]], x[:, index], x[rows[:, None], -1 - index], x[None][[0], :, index[0]]),
    )


@case(X, "i64[M,K]", "f32[M,K]", assume=["0 <= index < N"])
def writes_by_index(x, index, source):
    masked, placed = x.clone(), x.clone()
    masked[x > 0] = 7.0
    placed[torch.arange(x.shape[0]), index[:, 0]] = source[:, 0]
    return (
        *(x.scatter(1, index, 2.0), x.scatter(1, index[:1, :1], source), x.scatter_add(1, index, source), masked),
        *(x.index_add(1, index[0], source, alpha=2), x.index_copy(1, index[0, :1], source[:, :1]), placed),
        *(x.t().index_put((index[0],), source.t(), accumulate=True), x.index_fill(1, index[0], 3.0)),
        *(x.scatter_reduce(1, index, source, how) for how in ("sum", "prod", "amax")),
        *(x.scatter_reduce(1, index, source, how, include_self=False) for how in ("mean", "amin")),
        F.one_hot(index, x.shape[1]),
    )


@case("f32[M,N]:neginf")
def minus_infinity(x):
    return x.softmax(1), x.log_softmax(0), x.logsumexp(1), x.amax(1), x.argmax(1), x.exp(), x.relu(), x.sigmoid()


@case("f32[B,M,N]:grad", "f32[N]:grad", "f32[N]:grad", "real", assume=["eps > 0"])
def normalisation(x, w, b, eps):
    return (
        *(x.softmax(-1), x.log_softmax(1), F.layer_norm(x, w.shape, w, b, eps), F.layer_norm(x, x.shape[1:])),
        *(F.layer_norm(x.detach(), w.shape, None, b), F.rms_norm(x, w.shape, w, eps)),
    )


@case("f32[B,2*M,N]:grad", "f32[2*M]:grad", "f32[2*M]:grad", assume=["B >= 2"])
def channel_normalisation(x, w, b):
    statistics = w.detach(), b.detach().exp()
    return F.group_norm(x, 2, w, b), F.batch_norm(x, *statistics, w, b), F.batch_norm(x, None, None, w, b, True)


@case(XG, "i64[M]", "f32[N]", assume=["-1 <= target < N"])
def classification_losses(x, target, weight):
    return (
        F.cross_entropy(x, target, ignore_index=-1),
        F.cross_entropy(x, target, weight.exp(), ignore_index=-1, reduction="none"),
        F.cross_entropy(x, target, ignore_index=-1, reduction="sum", label_smoothing=0.1),
        F.cross_entropy(x.t()[None], target[None], ignore_index=-1, reduction="sum"),
        F.cross_entropy(x, x.detach().exp()),
        F.nll_loss(x[0], target[0].abs() * 0, weight),
    )


@case(XG, X)
def regression_losses(x, y):
    return (
        *(F.mse_loss(x, y), F.l1_loss(x, y), F.smooth_l1_loss(x, y), F.huber_loss(x, y, "sum", 0.5)),
        *(F.binary_cross_entropy_with_logits(x, y.sigmoid()), F.binary_cross_entropy(x.sigmoid(), y.sigmoid())),
        *(F.kl_div(x, y.abs(), reduction="batchmean"), F.kl_div(x, y, reduction="none", log_target=True)),
        F.cosine_similarity(x + 4, y + 4),
    )


@case("f32[B,2,M,K]:grad", "f32[B,2,N,K]:grad", "f32[B,2,N,K]:grad", "bool[M,N]")
def attention(q, k, v, mask):
    return (
        F.scaled_dot_product_attention(q, k, v),
        F.scaled_dot_product_attention(q, k, v, is_causal=True, scale=0.3),
        F.scaled_dot_product_attention(q, k[:, :1], v[:, :1], mask, enable_gqa=True),
    )


@case("f32[M,2,1]:neginf", "f32[M,2,K]")
def attention_with_no_key_left(k, v):
    return (F.scaled_dot_product_attention(k.new_ones(k.shape[0], 1, 1), k, v),)


@case("f32[B,M,N]:grad", "i64[B,M]", "real", assume=["0 <= index < N", "N >= 2"])
def composites(x, index, a):
    return (
        *(
            F.group_norm(x, x.shape[1]),
            x.take_along_dim(index[:1, :, None] - 1, -1),
            torch.kron(x[0].contiguous(), x[0, 0]),
        ),
        *(x * torch.linspace(-1, 2, x.shape[0], device=x.device)[:, None, None], F.max_pool1d(x, 3, 2, 1)),
        *(F.interpolate(x[None], scale_factor=(2, 3)), x.exp() ** a, x.lerp(x * x, a)),
    )


@case("f32[B,3,M,N]:grad", "f32[B,3,M,N]", assume=["M >= 3", "N >= 3"])
def images(x, y):
    volume = y[:, :, None].expand(-1, -1, 2, -1, -1)
    return (
        *(F.pad(x, (1, 0, 0, 2)), F.pad(y, (0, -1)), F.pad(volume, (1, 1)), torch.cat([x, y], 1), y.flip(1)),
        *(F.pad(y, (1, 2, 2, 1), mode="reflect"), F.pad(y, (1, 0, 0, 2), mode="replicate"), y.roll(1, 2), y.tril()),
        *(F.avg_pool3d(volume, 2), F.max_pool3d(volume, 2), torch.stack([y, y], 2), y[:, [0, 2]], x * y, y.softmax(1)),
        *(F.conv3d(volume, volume[:1, :, :, :2, :2]), y.cumsum(1), y.sum(1, keepdim=True), y.masked_fill(y > 0, 1)),
        *(
            F.nll_loss(x.contiguous(), y[:, 0].long() * 0, reduction="none"),
            F.prelu(y, y[0, :, 0, 0]),
            y.index_fill(1, y.new_zeros(1).long(), 2),
        ),
    )


@case(XG, X)
def seldom_used(x, y):
    return (
        *(
            torch.fill(y, 2.0),
            torch.full(y.shape, 2),
            y.clone().zero_(),
            torch.zeros_like(y),
            torch.ops.aten.copy(y, -y),
            y.sgn(),
            y.sinc(),
        ),
        *(y.logaddexp2(y), y.heaviside(y), y.addcdiv(y, y.exp()), (y + 0.25).copysign(y - 0.25), (y + 0.25).signbit()),
        *(
            (x.sigmoid() / 2).logit(),
            y.long().bitwise_left_shift(1),
            y.long().bitwise_right_shift(1),
            y.new_empty(2).fill_(1),
        ),
        torch.ops.aten._unsafe_index(y, [y.new_zeros(2).long()]),
        torch.ops.aten._unsafe_index_put(y, [y.new_zeros(1).long()], y[:1] + 1),
        torch.ops.aten._safe_softmax(y, 0),
        torch.ones(y.shape),
        torch.ops.aten._index_put_impl_(y.clone(), [y.new_zeros(1).long()], y[:1] + 1),
    )


@case(X, "f32[N]", "i32[M,N]")
def sorts(x, y, n):
    ordered, sorter = y.sort(stable=True)
    return (
        *(*x.sort(dim=0, stable=True), *x.log().sort(descending=True, stable=True), *n.sort(stable=True)),
        *(x.sort().values, (x > 0).argsort(dim=1, descending=True, stable=True), x.sum().sort().values),
        *(x.topk(x.shape[1] // 2 + 1).values, x.topk(1, 0, largest=False).values, x.kthvalue(1).values),
        *(torch.searchsorted(ordered, x), torch.searchsorted(x.sort().values, x, side="right", out_int32=True)),
        *(
            torch.searchsorted(ordered, 0.5),
            torch.searchsorted(y, x, sorter=sorter),
            torch.bucketize(n, ordered, right=True),
        ),
    )


@case(XG)
def selects(x):
    changed = x.clone()
    changed[x > 0] = x[x > 0] * 2
    return changed, x.masked_select(x > 0).sum(), x.masked_scatter(x > 0, x.flip(0))


def keeps(x):
    return x[x > 0], (x > 0).nonzero(), *torch.where(x > 0)


def keeps_columns(x, y):
    changed = x.clone()
    changed[:, y > 0] += y[y > 0]
    return changed, x[:, y > 0]


def counts(x, index):
    return index.bincount(), index.bincount(x[:, 0], minlength=3), x.repeat_interleave(index, dim=0)


# The shapes of their results depend on data, so only a run on numbers can be compared with PyTorch.
SHAPED_BY_DATA = {
    "keeps": (keeps, (X,), ()),
    "keeps_columns": (keeps_columns, (X, "f32[N]"), ()),
    "counts": (counts, (X, "i64[M]"), ()),
}


def needs_a_median(x):
    return x.median()


def needs_lgamma(x):
    return x.lgamma()


def multiplies_by_index(x, index):
    return x.scatter(1, index, 2.0, reduce="multiply")


def gathers(x, index):
    return x.gather(1, index)
