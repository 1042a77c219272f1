"""Operators registered through torch.library. They are apart because registering imports Dynamo, which is slow."""

import torch
import triton
from wrappers import scale, scale_kernel


@torch.library.custom_op("trilift_tests::double", mutates_args=(), device_types="cuda")
def custom_operator(x: torch.Tensor) -> torch.Tensor:
    return scale(x)


@torch.library.triton_op("trilift_tests::wrapped", mutates_args=())
def triton_operator(x: torch.Tensor) -> torch.Tensor:
    y = torch.empty_like(x)
    torch.library.wrap_triton(scale_kernel)[(triton.cdiv(len(x), 64),)](y, x, len(x), 2.0, BLOCK=64)
    return y


def overrides_aten(x, key="CUDA"):
    library = torch.library.Library("aten", "IMPL")
    library.impl("neg", lambda x: scale(x, -1.0), key)
    try:
        return -x
    finally:
        library._destroy()


def all_three(x):
    return overrides_aten(triton_operator(custom_operator(x)))


def product(x):
    return torch.bmm(x[:, None, None], x[:, None, None])


def overrides_the_product(x):
    library = torch.library.Library("aten", "IMPL")
    library.impl("bmm", lambda a, b: scale(a[:, 0, 0]), "CUDA", allow_override=True)
    try:
        return product(x)
    finally:
        library._destroy()
