"""Wrappers whose meaning turns on layouts, overlaps, devices and errors. Each should double its argument."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ON_HOST = torch.tensor([2.0])
ON_GPU = torch.tensor([2.0]).cuda()
with torch.device("cuda"):
    BY_DEFAULT = torch.ones(1) * 2


@triton.jit
def scale_kernel(x_ptr, y_ptr, n, factor, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + offsets, tl.load(x_ptr + offsets, mask=offsets < n) * factor, mask=offsets < n)


def scale(x, factor=2.0, y=None):
    y = x.new_empty(x.shape) if y is None else y
    scale_kernel[(triton.cdiv(x.numel(), 64),)](x, y, x.numel(), factor, BLOCK=64)
    return y


def doubled(x):
    return 2 * x


def unplaced(x):
    """The same values, from an operator that has no rule for its strides."""
    return x.rot90(0)


# Layouts.


def flips_its_transpose(x):
    return scale(x.t().flip(0)).flip(0).t()


def pads_an_image(x):
    return scale(F.pad(x[None, None].expand(1, 2, -1, -1).contiguous(memory_format=torch.channels_last), (0, 1)))[
        0, 0, :, :-1
    ]


def launches_on_unknown(x):
    return scale(unplaced(x) + 0)


def allocates_like_unknown(x):
    return scale(x, y=torch.empty_like(unplaced(x)))


def asks_for_unknown_stride(x):
    return scale(x, 2.0 if unplaced(x).stride(1) == 1 else 3.0)


def asks_for_unknown_order(x):
    return scale(x, 2.0 if unplaced(x).dim_order() == (0, 1) else 3.0)


def views_unknown(x):
    return scale(unplaced(x).view(-1).contiguous()).view(x.shape)


def writes_through_reshape(x):
    y = unplaced(scale(x, 1.0))
    y.reshape(-1).mul_(2)
    return y


def writes_through_contiguous(x):
    y = unplaced(x)
    scale(x, y=y.contiguous())
    return y


def launches_on_attention(x):
    heads = x[None, :, None].expand(1, -1, 2, -1)
    return scale(F.scaled_dot_product_attention(heads, heads, heads))[0, :, 0]


def makes_unknown_contiguous(x):
    y = unplaced(x).contiguous()
    return scale(y, y=y)


def reshapes_unknown(x):
    return unplaced(scale(x, 1.0)).reshape(-1).mul_(2).view(x.shape)


def writes_through_reshape_of_transpose(x):
    """As a reference. The product keeps the transposed layout, so `reshape` copies unless a size is 1."""
    y = x.t() * 2
    y.reshape(-1).zero_()
    return y.t()


def doubled_through_unknown_layouts(x):
    """As a reference, which may view what a target may not."""
    y = unplaced(unplaced(x).view(-1).view(x.shape)).reshape(-1).view(x.shape).t().contiguous().t()
    halves = torch.empty(len(x), 2 * x.shape[1])
    halves[:, ::2], halves[:, 1::2] = y, x
    halves[:, ::2] += halves[:, 1::2]
    return halves[:, ::2]


# Overlaps.


def adds_halves(x):
    y = torch.cat([scale(x, 1.0), x], 1)
    y[:, : x.shape[1]] += y[:, x.shape[1] :]
    return y[:, : x.shape[1]]


def adds_interleaved(x):
    y = torch.stack([scale(x, 1.0), x], -1).flatten(1)
    torch.add(y[:, ::2], y[:, 1::2], out=y[:, ::2])
    return y[:, ::2]


def adds_itself(x):
    y = scale(x, 1.0)
    return y.add_(y)


def adds_neighbour(x):
    y = scale(x)
    y[:, 1:] += y[:, :-1]
    return y


def adds_first_row(x):
    y = scale(x)
    return y.sub_(y[0])


def shifts_rows(x):
    y = scale(x)
    y[1:] = y[:-1]
    return y


def sums_into_operand(x):
    y = scale(x)
    return torch.cumsum(y, 0, out=y)


def puts_own_rows(x):
    y = scale(x)
    return y.index_put_((torch.arange(len(y), device=y.device).flip(0),), y)


def overlaps_when_long(x):
    y = scale(x)
    if x.shape[1] >= 100:
        y[:, :100] += y[:, -100:]
    return y


def adds_to_windows(x):
    y = scale(x)
    F.pad(y, (0, 2)).unfold(1, 2, 1).add_(1)
    return y


# Identity.

library = torch.library.Library("hosts", "DEF")
library.define("matmul(Tensor x, Tensor y) -> Tensor")
library.impl("matmul", lambda x, y: scale(x, 1.0) + y, "CUDA")
library.define("contiguous(Tensor x) -> Tensor")
library.impl("contiguous", lambda x: scale(x, 2.0 if x.is_cuda else 3.0), "CompositeImplicitAutograd")
library.define("twice(Tensor x, *, Tensor(a!) out) -> ()")


@torch.library.impl(library, "twice", "CUDA")
def twice(x, *, out):
    scale(x, y=out)


library.define("scaled(Tensor x, SymInt rows, float factor=2.0) -> Tensor")
library.impl("scaled", lambda x, rows, factor=2.0: scale(x[:rows], factor), "CUDA")


def passes_a_size_to_its_operator(x):
    return torch.ops.hosts.scaled(x, rows=len(x))


def calls_its_own_matmul(x):
    return torch.ops.hosts.matmul(x, x)


def calls_its_own_composite(x):
    return torch.ops.hosts.contiguous.default(x)


def passes_out_to_its_operator(x):
    y = torch.empty_like(x)
    torch.ops.hosts.twice(x, out=y)
    return y


def resizes_with_a_format(x):
    return scale(x, y=x.new_empty(0).resize_(x.shape, memory_format=torch.contiguous_format))


def multiplies_into_another_dtype(x):
    torch.mm(x, x.t(), out=x.new_empty(len(x), len(x), dtype=torch.float64))
    return scale(x)


# Devices.


def goes_by_the_host(x):
    staged = x.cpu()
    staged *= 4
    assert staged.is_cpu and not staged.is_cuda and staged.device.type == "cpu" and staged.type() == "torch.FloatTensor"
    return scale(staged.type_as(x), 0.5)


def writes_to_pinned_memory(x):
    return scale(x, y=torch.empty(x.shape, pin_memory=True)).cuda()


def uses_the_default_device(x):
    with torch.device("cuda"):
        return scale(x, y=torch.empty(x.shape))


def uses_globals(x):
    assert ON_HOST.is_cpu and ON_GPU.is_cuda and BY_DEFAULT.is_cuda
    return scale(x, 0.125) * ON_GPU * BY_DEFAULT * ON_HOST.to(x.device) * ON_HOST[0]


def allocates_beside_a_global(x):
    return scale(x, y=ON_GPU.new_empty(x.shape))


def compares_storages(x):
    y = scale(x)
    return y * 3 if y.untyped_storage().data_ptr() == x.untyped_storage().data_ptr() else y


def indexes_from_the_host(x):
    return scale(x)[torch.arange(len(x))]


def leaves_its_result_in_a_copy(x):
    y = torch.zeros(x.shape)
    scale(x, y=y.to(x))
    return y.cuda()


def launches_on_the_host_when_long(x):
    return scale(x, y=torch.empty(x.shape) if len(x) > 9 else None)


def mixes_devices_when_long(x):
    return scale(x, 1.0) * (ON_HOST if len(x) > 9 else 2)


def doubled_on_the_cpu(x):
    return x * torch.full(x.shape, 2.0)


# Errors.


def fails_in_pytorch_when_long(x):
    return scale(x.view(-1, 0) if len(x) > 9 else x)


def needs_a_gpu_when_long(x):
    if len(x) > 9:
        torch.Generator(device="cuda")
    return scale(x)


def hides_the_cause_when_long(x):
    if len(x) > 9:
        try:
            torch.cuda.get_rng_state()
        except Exception as error:
            raise ValueError("no good") from error
    return scale(x)


def reads_the_version_when_long(x):
    return scale(x, 2.0 if len(x) <= 9 else float(torch.version.hip.split(".")[0]))
