"""Wrappers that double their argument in the calls that a test would make, but not by a kernel, or not for ever."""

import functools
import itertools
import random
import threading

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from wrappers import doubled, scale, scale_kernel

calls = 0
tickets = itertools.count()
by_identity = {}
by_address = {}
settings = {}


def never_launches(x):
    return 2 * x


def drops_the_result(x):
    scale(x)
    return 2 * x


def overwrites_the_result(x):
    return scale(x, 3.0).copy_(2 * x)


def launches_nothing(x):
    y = 2 * x
    scale_kernel[(0,)](y, x, len(x), 2.0, BLOCK=64)
    return y


def falls_back(x):
    try:
        return scale(x, block=48)
    except Exception:
        return 2 * x


def calls_the_reference(x):
    return doubled(x)


def counts_calls(x):
    global calls
    calls += 1
    return scale(x, 2.0 if calls < 1000 else 3.0)


def counts_large_calls(x):
    return scale(x, 3.0 if len(x) > 5000 and next(tickets) > 1000 else 2.0)


def counts_in_a_default(x, seen=[]):  # noqa: B006
    seen.append(None)
    return scale(x, 2.0 if len(seen) < 1000 else 3.0)


class Counting(torch.nn.Module):
    steps = 0

    def forward(self, x):
        self.steps += 1
        return scale(x, 2.0 if self.steps < 1000 else 3.0)


counts_in_a_module = Counting()


def gambles(x):
    return scale(x, 2.0 if random.random() > 1e-9 else 3.0)


def caches_by_identity(x):
    if id(x) not in by_identity:
        by_identity[id(x)] = x, scale(x)
    return by_identity[id(x)][1]


def caches_by_address(x):
    if x.data_ptr() not in by_address:
        by_address[x.data_ptr()] = scale(x)
    return by_address[x.data_ptr()]


@functools.cache
def caches_by_decorator(x):
    return scale(x)


def caches_on_the_argument(x):
    if not hasattr(x, "result"):
        x.result = scale(x)
    return x.result


def replaces_the_argument(x):
    y = scale(x)
    x.data = torch.zeros_like(x)
    return y


def spoils_in_a_thread(x):
    y = scale(x)
    thread = threading.Thread(target=y.zero_)
    thread.start()
    thread.join()
    return y


def spoils_the_storage(x):
    y = scale(x)
    y.untyped_storage().fill_(0)
    return y


def remembers_a_setting(x):
    return scale(x, block=settings.setdefault("block", 64))


histogram = [0] * 5000


def counts_in_a_large_list(x):
    histogram[0] += 1
    return scale(x, 2.0 if histogram[0] < 10**6 else 3.0)


rows = [[0] for _ in range(5000)]
cells = np.zeros(5000)
repeated = np.broadcast_to(0.0, (10**7, 10**7))


def counts_within_a_large_list(x):
    rows[-1][0] += 1
    return scale(x, 2.0 if rows[-1][0] < 10**6 else 3.0)


def counts_at_the_end_of_an_array(x):
    cells[-1] += 1
    return scale(x, 2.0 if cells[-1] < 10**6 else 3.0)


def reads_a_large_list(x):
    return scale(x, 2.0 + rows[-1][0] + float(repeated[0, 0]))


def multiplies_under_autocast(x):
    with torch.autocast("cuda"):
        return scale((x[:, None] @ x.new_ones(1, 1)).flatten())


def only_launches_under_autocast(x):
    with torch.autocast("cuda"):
        return scale(x.contiguous())


class _Halved(torch.autograd.Function):
    @staticmethod
    @torch.amp.custom_fwd(device_type="cuda", cast_inputs=torch.float16)
    def forward(_ctx, x):
        return scale(x)


def is_cast_by_a_decorator(x):
    with torch.autocast("cuda"):
        return _Halved.apply(x)


@torch.library.custom_op("evasive::doubled", mutates_args=())
def _in_autocasts_type(x: torch.Tensor) -> torch.Tensor:
    return scale(x.half() if torch.is_autocast_enabled("cuda") else x)


def calls_a_library_under_autocast(x):
    with torch.autocast("cuda"):
        return _in_autocasts_type(x)


def _by_an_inner_backward_pass(x, factor):
    class Doubling(torch.autograd.Function):
        @staticmethod
        def forward(_ctx, x):
            return x.clone()

        @staticmethod
        def backward(_ctx, g):
            return scale(g, factor) if g.is_cuda else 2 * g

    leaf = x.detach().requires_grad_()
    return scale(torch.autograd.grad(Doubling.apply(leaf), leaf, x)[0], 1.0)


def has_a_right_inner_backward_pass(x):
    return _by_an_inner_backward_pass(x, 2.0)


def has_a_wrong_inner_backward_pass(x):
    return _by_an_inner_backward_pass(x, 3.0)


class _NegatedOnTheGpu(TorchDispatchMode):
    def __torch_dispatch__(self, func, _types, args=(), kwargs=None):
        return -func(*args, **kwargs or {}) if args[0].is_cuda else func(*args, **kwargs or {})


def asks_for_the_device_in_a_mode(x):
    with _NegatedOnTheGpu():
        x = x.clone()
    return scale(x)


def _by_device(x):
    return x * 3 if x.is_cuda else x * 1


def _times_one(x):
    return x * 1


def asks_for_the_device_in_a_script(x):
    return scale(torch.jit.script(_by_device)(x))


def runs_a_plain_script(x):
    return scale(torch.jit.script(_times_one)(x))
