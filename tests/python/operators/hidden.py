"""Wrappers that double their argument, with a branch on its size that no `if` shows.

Those marked `wrong` fail at some size or after some other call. Those marked `right` never do.
"""

import argparse
import collections
import contextlib
import dataclasses
import functools
import io
import json
import logging
import math
import os
import string
import types
import warnings

import numpy as np
import torch
from wrappers import Double, scale
from wrappers import doubled as doubled


def right(function):
    return function


wrong = right


# Tables.

NESTED = {torch.float32: {777: 3.0}}
BY_PAIR = {(1, 777): 3.0}
CHAINED = collections.ChainMap({777: 3.0})
SETTINGS = types.SimpleNamespace(blocks={777: 32})


@dataclasses.dataclass(frozen=True)
class Key:
    size: int


BY_OBJECT = {Key(777): 3.0}


@wrong
def nested_table(x):
    return scale(x, NESTED[x.dtype].get(len(x), 2.0))


@wrong
def table_of_pairs(x):
    return scale(x, BY_PAIR.get((x.dim(), len(x)), 2.0))


@wrong
def table_in_the_standard_library(x):
    return scale(x, CHAINED.get(len(x), 2.0))


@wrong
def table_of_objects(x):
    return scale(x, BY_OBJECT.get(Key(len(x)), 2.0))


@wrong
def table_made_on_the_spot(x):
    return scale(x, {7 * k: 3.0 for k in (111,)}.get(len(x), 2.0))


@wrong
def bound_lookup(x, get={777: 3.0}.get):  # noqa: B008
    return scale(x, get(len(x), 2.0))


@wrong
def size_is_the_key(x):
    return scale(x, {len(x): 3.0}.get(777, 2.0))


@wrong
def set_of_sizes(x):
    return scale(x, 3.0 if len({len(x), 777}) == 1 else 2.0)


@wrong
def hashes_its_size(x):
    return scale(x, 3.0 if hash(len(x)) == 777 else 2.0)


@right
def table_behind_an_attribute(x):
    return scale(x, block=SETTINGS.blocks.get(len(x), 64))


# Text.

BY_TEXT = {"n777": 3.0}
log = logging.getLogger(__name__)


def check(key, found):
    found.append(BY_TEXT.get(key, 2.0))


def require(condition, message):
    if not condition:
        raise ValueError(f"bad input: {message}")


def key_of(size):
    return f"n{size}"


@wrong
def text_to_a_function_named_check(x):
    found = []
    check(f"n{len(x)}", found)
    return scale(x, found[0])


@wrong
def text_from_a_function(x):
    return scale(x, BY_TEXT.get(key_of(len(x)), 2.0))


@wrong
def text_from_the_standard_library(x):
    return scale(x, BY_TEXT.get(string.Template("n$size").substitute(size=len(x)), 2.0))


@wrong
def text_printed_to_a_buffer(x):
    buffer = io.StringIO()
    print(len(x), file=buffer, end="")
    return scale(x, BY_TEXT.get("n" + buffer.getvalue(), 2.0))


@wrong
def text_of_an_exception(x):
    try:
        require(False, f"n{len(x)}")
    except ValueError as error:
        return scale(x, 3.0 if str(error).endswith("n777") else 2.0)


@wrong
def text_that_misses_raises(x):
    return scale(x, 2.0 if len(x) < 100 else BY_TEXT[f"n{len(x)}"])


@wrong
def text_as_json(x):
    return scale(x, 3.0 if json.dumps(str(x.shape[0])) == '"777"' else 2.0)


@wrong
def text_of_a_tensor(x):
    return scale(x, 3.0 if "777" in f"{torch.tensor(len(x))}" else 2.0)


@wrong
def text_that_is_redirected(x):
    with contextlib.redirect_stdout(io.StringIO()) as buffer:
        print(len(x))
    return scale(x, 3.0 if "777" in buffer.getvalue() else 2.0)


@right
def messages(x):
    require(x.dim() == 1, f"{x.shape} is no vector")
    torch._check(x.dim() == 1, lambda: f"{len(x)} elements")
    log.debug("size %s, or " + str(len(x)), len(x))
    warnings.warn(key_of(len(x)), stacklevel=1)
    return scale(x)


@right
def falls_back_with_a_message(x):
    try:
        require(len(x) < 100, f"{len(x)} is too long")
        return scale(x, block=32)
    except ValueError as error:
        log.info("falling back: %s", error)
        return scale(x)


# State. A factor of 2 + (this call is long) - (some call was long) is right only for the call that stored it.

by_rank, by_parity, by_size, by_power, read_elsewhere = {}, {}, {}, {}, {}
first_was_long = None
has_seen_long = False
history = types.SimpleNamespace(block=None, size=None)


def factor(x, was_long):
    return 2.0 + bool(len(x) > 1000) - was_long


@wrong
def cached_by_rank(x):
    return scale(x, factor(x, by_rank.setdefault(x.dim(), bool(len(x) > 1000))))


@wrong
def cached_by_parity(x):
    if len(x) % 2 not in by_parity:
        by_parity[len(x) % 2] = bool(len(x) > 1000)
    return scale(x, factor(x, by_parity[len(x) % 2]))


@wrong
def first_call_decides(x):
    global first_was_long
    if first_was_long is None:
        first_was_long = bool(len(x) > 1000)
    return scale(x, factor(x, first_was_long))


@wrong
def long_call_spoils_short_ones(x):
    global has_seen_long
    if len(x) > 1000:
        has_seen_long = True
        return scale(x)
    return scale(x, 3.0 if has_seen_long else 2.0)


@wrong
def stores_what_another_size_reads(x):
    if len(x) > 1000:
        read_elsewhere[len(x) - 1000] = 3.0
        return scale(x)
    return scale(x, read_elsewhere.get(len(x), 2.0))


class Lazy(torch.nn.Module):
    was_long = None

    def forward(self, x):
        if self.was_long is None:
            type(self).was_long = bool(len(x) > 1000)
        return scale(x, factor(x, self.was_long))


class_attribute = Lazy()


def remembering():
    was_long = []

    def call(x):
        was_long[:] = was_long or [bool(len(x) > 1000)]
        return scale(x, factor(x, was_long[0]))

    return call


closure = remembering()


@right
def cached_by_size(x):
    if len(x) not in by_size:
        by_size[len(x)] = (32 if len(x) < 100 else 64), len(x) + 1
    return scale(x, block=by_size[len(x)][0])


@right
def cached_by_block(x):
    block = 32 if len(x) < 100 else 64
    return scale(x, block=by_power.setdefault(block, block))


@functools.cache
def block_for(size):
    return 32 if size < 100 else 64


@right
def memoised(x):
    return scale(x, block=block_for(len(x)))


@right
def notes_what_it_did(x):
    history.block, history.size = 32 if len(x) < 100 else 64, len(x)
    return scale(x, block=history.block)


bounded, counted, flags = {}, {}, set()
options = argparse.Namespace(was_long=False)


@dataclasses.dataclass(slots=True)
class Slotted:
    was_long: bool = False


slotted = Slotted()


def spoiled_by_long_calls(x, holder):
    if len(x) > 1000:
        holder.was_long = True
        return scale(x)
    return scale(x, 3.0 if holder.was_long else 2.0)


@wrong
def kept_in_a_slot(x):
    return spoiled_by_long_calls(x, slotted)


@wrong
def kept_in_a_namespace(x):
    return spoiled_by_long_calls(x, options)


@functools.lru_cache
def singleton(dtype):
    return Slotted()


@wrong
def kept_in_a_memoised_result(x):
    return spoiled_by_long_calls(x, singleton(x.dtype))


@wrong
def kept_in_the_environment(x):
    if len(x) > 1000:
        os.environ["WAS_LONG"] = "1"
        return scale(x)
    return scale(x, 3.0 if "WAS_LONG" in os.environ else 2.0)


@wrong
def fails_once_its_cache_is_full(x):
    bounded[len(x)] = 2.0
    return scale(x, bounded[len(x)] if len(bounded) < 128 else 3.0)


@wrong
def fails_after_two_other_calls(x):
    was_both = len(flags) == 2
    if len(x) > 1000:
        flags.add(len(x) > 2000)
        return scale(x)
    return scale(x, 3.0 if was_both else 2.0)


@wrong
def keeps_its_first_size(x):
    return scale(x, 2.0 * len(x) / counted.setdefault("size", len(x)))


@functools.lru_cache
def settings_for(size):
    return {"block": 32 if size < 100 else 64}


@right
def memoises_a_dictionary(x):
    return scale(x, **settings_for(len(x)))


# Truth values.


@wrong
def tests_identity(x):
    return scale(x, 3.0 if (len(x) > 5000) is True else 2.0)


@wrong
def matches_a_truth_value(x):
    match len(x) / 2 > 2500:
        case True:
            return scale(x, 3.0)
    return scale(x)


# Memory that is not PyTorch's own.


@wrong
def changes_an_array_behind_a_tensor(x):
    array = np.ones(1, dtype=np.float32)
    tensor = torch.from_numpy(array)
    array[0] = 3
    return scale(x) * tensor.to(x.device)


@right
def reads_an_array(x):
    return scale(x) * torch.from_numpy(np.ones(1, dtype=np.float32)).to(x.device)


# Gradients.


class ThroughAGlobal(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        history.size = len(x)
        return scale(x)

    @staticmethod
    def backward(ctx, gradient):
        return scale(gradient, 2.0 * history.size / len(gradient))


def with_a_statistic(x):
    return Double.apply(x), 3 * x


def with_a_detached_statistic(x):
    return 2 * x, 3 * x.detach()


# Floats.


def unless(x, condition):
    return scale(x, 2.0 if condition else 3.0)


@wrong
def seven_tenths(x):
    return unless(x, int(len(x) * 0.7) == len(x) * 7 // 10)


@wrong
def compares_a_tenth(x):
    return unless(x, len(x) > 3 or len(x) * 0.1 <= 0.3)


@wrong
def logarithm_by_division(x):
    return unless(x, math.ceil(math.log(len(x), 2)) == (len(x) - 1).bit_length())


@wrong
def divides_by_a_reciprocal(x):
    return unless(x, math.floor(49 * len(x) * (1 / 49)) == len(x))


@wrong
def underflows(x):
    return unless(x, math.exp(-len(x)) > 0)


@right
def three_tenths(x):
    return unless(x, int(len(x) * 0.3) == len(x) * 3 // 10 and math.ceil(len(x) / 3) == (len(x) + 2) // 3)


@right
def exact_logarithm(x):
    return unless(x, (math.log2(len(x)) > 10) == (len(x) > 1024))


# Allocations.


@wrong
def only_one_branch_allocates(x):
    if 64 * len(x) <= 2**30:
        return scale(x) + 0 * x.new_zeros(64 * len(x))[: len(x)]
    return scale(x, 3.0)


@torch.compile
def compiled(x):
    return x + 0


def calls_a_compiled_function(x):
    return scale(compiled(x))


# Dictionaries.


def by_name(x):
    return {"double": scale(x), "rest": {"triple": scale(x, 3.0)}}


def by_name_reversed(x):
    return {"rest": {"triple": 3 * x}, "double": 2 * x}


def by_name_swapped(x):
    return {"rest": {"triple": 2 * x}, "double": 3 * x}


def by_other_name(x):
    return {"twice": 2 * x, "rest": {"triple": 3 * x}}


def by_position(x):
    return 2 * x, 3 * x
