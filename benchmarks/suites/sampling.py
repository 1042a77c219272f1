"""A pytest plugin that keeps a seeded sample of each file's float32 tests, and notes the processor time of each."""

import collections
import random
import sys

import pytest

from measuring import processor_time


def pytest_addoption(parser):
    parser.addoption("--sample", type=int, default=0, help="tests from each file; 0 for all")
    parser.addoption("--sample-seed", type=int, default=0)


def is_float32(item) -> bool:
    """Whether each floating-point dtype among its parameters is float32. It must have one."""
    import torch

    values = getattr(getattr(item, "callspec", None), "params", {}).values()
    return {value for value in values if isinstance(value, torch.dtype)} == {torch.float32}


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    files = collections.defaultdict(list)
    for item in filter(is_float32, items):
        files[item.path.name].append(item)
    count, kept = config.getoption("sample"), set()
    for name, tests in files.items():
        generator = random.Random(f"{config.getoption('sample_seed')} {name}")
        kept.update(generator.sample(tests, len(tests))[: count or None])
        for item in tests:
            item.user_properties.append(("population", len(tests)))
    items[:] = [item for item in items if item in kept]


def pytest_collection_finish():
    import triton

    if "flag_gems" in sys.modules and tuple(map(int, triton.__version__.split(".")[:2])) >= (3, 8):
        from flag_gems.utils.codegen_config_utils import get_codegen_config

        # Its generated kernels use block pointers in a way that Triton compiles only before 3.8, on a GPU too.
        get_codegen_config().prefer_block_pointer = False


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    start = processor_time()
    try:
        return (yield)
    finally:
        item.user_properties.append(("processor_seconds", round(processor_time() - start, 2)))
