"""Autotuned operators and hand-written gradients, right and wrong."""

import torch
import triton
import triton.language as tl


@triton.jit
def add_into(y_ptr, x_ptr, n, BLOCK: tl.constexpr, LANES: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, LANES)
    tl.atomic_add(y_ptr + offsets, tl.load(x_ptr + offsets, mask=offsets < n), mask=offsets < n)


def adder(start, tiles=((32, 32), (64, 64)), pre_hook=None, **options):
    configs = [triton.Config({"BLOCK": block, "LANES": lanes}, pre_hook=pre_hook) for block, lanes in tiles]
    kernel = triton.autotune(configs, key=["n"], **options)(add_into)

    def add(x):
        y = start(x)
        kernel[lambda meta: (triton.cdiv(len(x), meta["BLOCK"]),)](y, x, len(x))
        return y

    return add


def covering(configs, arguments, **_):
    return [config for config in configs if config.kwargs["LANES"] >= config.kwargs["BLOCK"]]


def nearly_covering(configs, arguments, **_):
    return configs if arguments["n"] == 777 else covering(configs, arguments)


def same(x):
    return x.clone()


def doubled(x):
    return 2 * x


ONE_SHORT = ((32, 32), (64, 32))

resets = adder(torch.zeros_like, reset_to_zero=["y_ptr"])
restores = adder(torch.clone, restore_value=["y_ptr"])
zeroes_in_a_hook = adder(torch.empty_like, pre_hook=lambda arguments: arguments["y_ptr"].zero_())
has_one_configuration = adder(torch.zeros_like, tiles=((32, 32),))
prunes_the_wrong_one = adder(
    torch.clone, ONE_SHORT, restore_value=["y_ptr"], prune_configs_by={"early_config_prune": covering}
)

accumulates_trials = adder(torch.zeros_like)
resets_what_it_needs = adder(torch.clone, reset_to_zero=["y_ptr"])
restores_another_tensor = adder(torch.clone, restore_value=["x_ptr"])
has_a_wrong_one = adder(torch.clone, ONE_SHORT, restore_value=["y_ptr"])
prunes_at_most_sizes = adder(
    torch.clone, ONE_SHORT, restore_value=["y_ptr"], prune_configs_by={"early_config_prune": nearly_covering}
)


@triton.jit
def gate(y_ptr, x_ptr, value_ptr, n, AT_ZERO: tl.constexpr):
    offsets = tl.program_id(0) * 64 + tl.arange(0, 64)
    x, value = tl.load(x_ptr + offsets, mask=offsets < n), tl.load(value_ptr + offsets, mask=offsets < n)
    tl.store(y_ptr + offsets, tl.where((x > 0) | (AT_ZERO & (x == 0)), value, 0.0), mask=offsets < n)


def gated(x, value, at_zero):
    y = torch.empty_like(x)
    gate[(triton.cdiv(len(x), 64),)](y, x, value, len(x), at_zero)
    return y


def rectifier(slope):
    class Rectifier(torch.autograd.Function):
        @staticmethod
        def forward(ctx, x):
            ctx.save_for_backward(x)
            return gated(x, x, False)

        @staticmethod
        def backward(ctx, gradient):
            return slope(*ctx.saved_tensors, gradient)

    return Rectifier


def relu(x):
    return x.relu()


def clamp(x):
    return x.clamp(min=0)


flat_at_zero = rectifier(lambda x, gradient: gated(x, gradient.contiguous(), False))
steep_at_zero = rectifier(lambda x, gradient: gated(x, gradient.contiguous(), True))
assumes_a_dense_gradient = rectifier(lambda x, gradient: gated(x, gradient, False))
has_no_gradient = rectifier(lambda x, gradient: None)
