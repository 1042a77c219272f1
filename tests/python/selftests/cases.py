"""Tests as they are written for a GPU. Each name starts with the verdict that `pytest --trilift` must give it."""

import contextlib
import math
import os
import random
import signal
import unittest
import warnings

import numpy as np
import pytest
import torch
from adding import Double, Shift, add, chosen_block, pick
from numpy.random import default_rng
from torch.testing import assert_close

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")

AT_IMPORT = torch.randn(6).cuda()
TWICE = AT_IMPORT * 2


def thorough(case):
    """Marks a case that `test_selftests.py` runs only when TRILIFT_ROUNDS is set."""
    return case


@pytest.fixture
def x():
    return torch.randn(6, device="cuda")


@pytest.fixture(scope="module")
def y():
    yield torch.randn(6).to("cuda")


def count_mismatches(a, b, atol):
    wrong = ((a - b).abs() > atol + 1e-5 * b.abs()) | (a.isnan() ^ b.isnan())
    places = torch.nonzero(wrong)
    if (count := wrong.sum().item()) > 0:
        raise AssertionError([f"{count}: {a[tuple(place.tolist())]}" for place in places[:3]])


# Ways to compare.


def test_proved_in_many_spellings(x, y):
    z, expected = add(x, y), (x.double() + y.double()).cpu()
    print("the sum is", z)
    assert_close(z.cpu(), expected.float())
    assert torch.allclose(x + y, z.detach().clone())
    assert torch.equal(z, x + y)
    count_mismatches(z, x + y, 1e-3)
    assert (z.cpu() - expected).abs().max().item() < 1e-4
    assert (z - (x + y)).norm() / (x + y).norm() < 1e-4


def test_refuted_where_no_draw_goes(x, y):
    assert_close(add(x, y, "rare"), x + y)


@thorough
def test_refuted_by_a_count(x, y):
    count_mismatches(x + y, add(x, y, "sign"), 1e-3)


def test_refuted_by_a_tolerance_in_python(x, y):
    error = (add(x, y, "slight") - (x + y)).abs().max().item()
    assert error < 1e-3


@thorough
def test_tested_by_a_tolerance_in_python(x, y):
    error = (add(x, y, "slight") - (x + y)).abs().max().item()
    assert error < 1e-2


@thorough
def test_refuted_after_one_within_the_tolerance(x, y):
    assert_close(add(x, y, "slight"), x + y, atol=1e-2, rtol=0)
    assert_close(add(x, y, "rare"), x + y, atol=20, rtol=0)


@thorough
def test_tested_with_numbers_of_its_own():
    x = torch.tensor([1.0, 2.0, 3.0, 4.0, 5.0, 6.0], device="cuda")
    assert_close(add(x, x), 2 * x)


def test_tested_as_an_approximation_for_usual_values(x, y):
    assert_close(add(x, y), x + y + x**5 / 1e6, atol=0.1, rtol=0)


def test_refuted_if_the_other_kernel_gives_nan(x):
    assert_close(add(x, x), add(x, torch.where(x > 30, torch.nan, x)))


@thorough
def test_refuted_in_the_end(x, y):
    outcomes = [torch.allclose(add(x, y, fault), x + y) for fault in ("sign", None)]
    assert all(outcomes)


def test_refuted_for_one_mix_of_configurations():
    first, second = chosen_block(torch.int32), chosen_block(torch.int64)
    assert torch.equal(first.long(), second)


@thorough
def test_refuted_without_a_comparison(x, y):
    add(x, y, "unmasked")


@thorough
def test_proved_on_numbers_in_python(x):
    assert add(x, x).sum().item() == pytest.approx((2 * x).sum().item())


def test_refuted_on_numbers_in_python(x):
    assert abs(add(x, x, "rare").sum().item() - (2 * x).sum().item()) < 1e-3


def test_refuted_under_a_default_device(x):
    assert torch.allclose(add(x, x), 2 * x)
    with torch.device("cuda"):
        assert_close(add(x, x, "sign"), 2 * x)


@thorough
def test_proved_condition(x):
    assert not add(x, x).isnan().any()
    assert (add(x * x, x * x) >= 0).all()


@thorough
def test_refuted_condition(x):
    assert (add(x, x) >= 0).all()


# Comparisons that show nothing.


def test_unknown_if_caught(x, y):
    assert_close(add(x, x), 2 * x)
    with contextlib.suppress(AssertionError):
        assert_close(add(x, y, "sign"), x + y)


def test_unknown_if_negated(x, y):
    assert not torch.allclose(add(x, y), x - y)
    assert not torch.allclose(add(x, y), x * y)


@thorough
def test_unknown_if_expected_to_fail(x, y):
    with pytest.raises(AssertionError):
        assert_close(add(x, y, "sign"), x + y)


def test_unknown_if_cut_short(x, y):
    z = add(x, y)
    if x[0] > 0:
        return
    assert_close(z, x + y)


def test_unknown_if_compared_with_itself(x, y):
    z = add(x, y, "sign")
    assert_close(z, z.clone())


@thorough
def test_unknown_if_the_result_is_not_compared(x, y):
    add(x, y, "sign")
    assert_close(x + y, y + x)


@thorough
def test_tested_if_a_draw_nearly_always_passes(x):
    assert add(x, x).abs().sum() > 0
    assert_close(add(x, x).mean().cpu(), torch.tensor(0.0), atol=10, rtol=0)


def test_unknown_if_compared_with_a_copy_in_parts(x, y):
    z = add(x, y, "sign")
    assert_close(z[:4].double() * x[:4], z.clone()[:4].double() * x[:4])


@thorough
def test_proved_with_a_caveat_beside_a_comparison_with_itself(x, y):
    z = add(x, y, "sign")
    assert_close(z, x - y)
    assert_close(z, z)


@thorough
def test_unknown_if_no_draw_is_selected():
    x = torch.rand(6, device="cuda")
    assert_close(add(x, x, "sign")[x > 1], x[x > 1])


def test_unsupported_if_a_bare_except_hides_it(x, y):
    assert_close(add(x, x), 2 * x)
    with contextlib.suppress(BaseException):
        np.testing.assert_allclose(add(x, y, "sign").cpu().numpy(), (x + y).cpu().numpy())


def test_no_kernel_at_all(x):
    assert_close(x + x, 2 * x)


def test_skipped_by_itself(x):
    assert_close(add(x, x), 2 * x)
    pytest.skip("not today")


# NaN and infinities. No real run sees into a large tensor.

LARGE = 1 << 17


@pytest.fixture
def large():
    return torch.randn(LARGE, device="cuda")


def test_unknown_if_the_reference_is_nan(large):
    assert_close(add(large.sqrt(), large), large.sqrt() + large)


@thorough
def test_proved_if_the_test_accepts_that_nan(x):
    assert_close(add(x.sqrt(), x), x.sqrt() + x, equal_nan=True)
    count_mismatches(add(x.log(), x), x.log() + x, 1e-3)


@thorough
def test_unknown_if_only_the_reference_is_nan(large):
    assert_close(add(large.relu(), large), large.sqrt() ** 2 + large, equal_nan=True)


@thorough
def test_tested_if_both_kernels_rarely_give_nan(x):
    assert_close(add((x + 5).sqrt(), x), add(x, (x + 5).sqrt()))


def test_unknown_if_infinities_are_subtracted(large):
    large[0] = torch.inf
    assert (add(large, large) - 2 * large).abs().max() < 1e-3


@thorough
def test_proved_if_infinities_are_accepted(x):
    x[0] = torch.inf
    assert_close(add(x, x), 2 * x)


def test_proved_where_a_divisor_is_almost_never_zero(x, y):
    centred = x - x.mean()
    for quotient in (x / (x * x).sum().sqrt(), x / (x + y), centred / centred.pow(2).mean().sqrt()):
        assert_close(add(quotient, x), quotient + x)


@thorough
def test_proved_where_no_draw_leaves_the_domain(x):
    assert_close(add((x + 10).log(), x), (x + 10).log() + x)


@thorough
def test_unknown_if_a_scale_is_often_zero(large):
    expected = 2 * large.relu()
    assert ((add(large.relu(), large.relu()) - expected).abs() / expected).max() < 1e-3


@thorough
def test_tested_if_a_kernel_gives_the_scale(x):
    assert ((add(x, x) - 2 * x).abs() / add((x + 5).sqrt(), x.abs())).max() < 1e-3


def test_tested_if_python_may_read_a_nan(x):
    assert_close(add(x, x), 2 * x)
    assert not math.isnan(add((x + 5).sqrt(), x).sum().item())


@thorough
def test_unknown_if_halves_are_subtracted_in_a_divisor(large):
    quotient = large / (large.bfloat16() - torch.randn_like(large).bfloat16())
    assert (add(quotient, large) - (quotient + large)).abs().max() < 1e-3


@thorough
def test_unknown_if_a_norm_is_always_zero(large):
    zeros = (-large.abs()).relu()
    assert (add(zeros, zeros) - 2 * zeros).norm() / (2 * zeros).norm() < 1e-3


@thorough
def test_proved_if_a_norm_is_not(large):
    assert (add(large.relu(), large.relu()) - 2 * large.relu()).norm() / (2 * large.relu()).norm() < 1e-3


def test_tested_if_a_result_may_differ_from_itself(x):
    assert_close(add(x, x), 2 * x)
    z = add((x + 5).sqrt(), x)
    assert not (z != z).any()


# Draws.


@thorough
def test_proved_within_the_ranges():
    x, table = torch.rand(6, device="cuda"), torch.empty(5, device="cuda").uniform_(-1, 1)
    assert_close(add(x, x, "rare"), 2 * x)
    for index in (torch.randint(0, 5, (6,), device="cuda"), torch.randperm(5, device="cuda")):
        assert torch.equal(pick(table, index), table[index])


def test_refuted_at_the_end_of_a_range(x):
    pick(x, torch.randint(0, 7, (6,), device="cuda"))


@thorough
def test_tested_with_an_unused_index_that_is_rarely_too_large(x):
    assert_close(add(x, x), 2 * x)
    assert x[torch.randint(0, 1001, (1,), device="cuda") // 1000 * 6].shape == (1,)


def test_proved_with_equal_seeds():
    torch.manual_seed(1)
    a = torch.randn(6, device="cuda")
    torch.cuda.manual_seed(1)
    b = torch.randn_like(a)
    c = torch.randn(6, device="cuda", generator=torch.Generator("cuda").manual_seed(1))
    assert_close(add(a, b), 2 * c)


def test_refuted_with_one_seed():
    torch.manual_seed(1)
    a, b = torch.randn(6, device="cuda"), torch.randn(6, device="cuda")
    assert_close(add(a, b), 2 * a)


@thorough
def test_unknown_with_related_draws():
    torch.manual_seed(1)
    a = torch.randn(6, device="cuda")
    torch.manual_seed(1)
    assert_close(add(a, a), 2 * torch.randn(2, 3, device="cuda").view(6))


@thorough
def test_proved_with_draws_at_import():
    assert_close(add(AT_IMPORT, AT_IMPORT), TWICE)


def test_refuted_with_draws_at_import():
    assert_close(add(AT_IMPORT, AT_IMPORT, "rare"), TWICE)


@thorough
def test_tested_with_a_draw_of_numpy(x):
    np.random.seed(0)
    assert_close(add(x, x + np.random.rand(312)[0]), 2 * x + np.random.RandomState(0).rand())


def test_tested_with_a_generator_of_numpy(x):
    y = torch.tensor(default_rng(1).normal(size=6), dtype=torch.float32, device="cuda")
    assert_close(add(y, x, "rare"), x + y)


def test_refuted_with_a_draw_of_python(x):
    y = torch.full_like(x, random.uniform(0, 30.001))
    assert_close(add(y, x, "rare"), x + y)


@thorough
def test_proved_with_a_draw_of_python(x):
    y = torch.full_like(x, random.uniform(0, 30))
    assert_close(add(y, x, "rare"), x + y)


def test_tested_with_a_draw_of_python_as_a_plain_float(x):
    y = torch.full_like(x, float(np.float32(random.random())))
    assert_close(add(y, x, "rare"), x + y)


def test_proved_past_branches_that_no_draw_takes(x):
    z, labels = add(x, x), torch.randint(0, 9, (6,), device="cuda")
    if torch.equal(torch.ones_like(z) * 2, torch.ones_like(x)) or (labels != -100).sum().item() != 6:
        return
    if not 0 <= (labels != 0).sum().item() <= 6:
        return
    assert_close(z, 2 * x)


@thorough
def test_unknown_past_a_branch_at_the_end_of_a_range(x):
    z = add(x, x)
    if (torch.randint(0, 9, (6,), device="cuda") != 8).sum().item() == 6:
        assert_close(z, 2 * x)


def test_tested_with_two_statistics():
    x = torch.randn(64, device="cuda")
    assert_close(add(x.relu(), x.relu()).mean(), x.abs().mean(), atol=0.6, rtol=0)


@thorough
def test_refuted_with_two_statistics_that_draws_make_equal(x):
    assert_close(add(x + 26, x, "rare").mean(), 2 * x.mean() + 26)


def test_tested_where_errors_cancel_in_a_sum():
    x = torch.randn(64, device="cuda")
    assert_close(add(x.sum()[None], x.sin().sum()[None] / 50), x.sum()[None], atol=0.5, rtol=0)


@thorough
def test_tested_with_a_share_of_matches(x):
    assert (add(x + 26, x, "rare") == x + 26 + x).float().mean() > 0.5


# Gradients and modules.


def check_gradient(x, fault):
    ours, theirs = (x.clone().requires_grad_() for _ in range(2))
    incoming = torch.randn_like(x)
    Double.apply(ours, fault).backward(incoming)
    assert_close(ours.grad, torch.autograd.grad(theirs * 2, theirs, incoming)[0])


def test_proved_gradient(x):
    check_gradient(x, None)


@thorough
def test_refuted_gradient(x):
    check_gradient(x, "rare")


@thorough
def test_proved_with_modules(x):
    ours, theirs = Shift(6).cuda(), Shift(6).to("cuda")
    linear = torch.nn.Linear(6, 6).cuda()
    assert_close(ours(linear(x)), linear.weight @ x + linear.bias + theirs.bias)


def test_refuted_at_other_values_of_a_parameter(x):
    module = Shift(6, "sign").cuda()
    assert_close(module(x), x + module.bias)


@thorough
def test_proved_where_the_test_relies_on_a_parameter(x):
    assert_close(Shift(6).cuda()(x), x)


@thorough
def test_refuted_with_parameters_that_start_at_unlike_values(x, y):
    ours, theirs = Shift(6).cuda(), Shift(6).cuda()
    ours.bias.data.fill_(y[0])
    theirs.bias.data.fill_(y[1])
    assert_close(ours(x), x + theirs.bias)


def test_proved_with_statistics_of_any_shape():
    x, statistic = torch.randn(2, 2, device="cuda"), torch.rand(2, device="cuda")
    gradients = [
        torch.ops.aten.native_layer_norm_backward(x, x, [2], each, each, None, None, [True, False, False])[0]
        for each in (statistic, statistic[:, None])
    ]
    assert_close(add(gradients[0], x), gradients[1] + x)


def test_proved_under_a_library_that_overrides_operators():
    def zeros(size, device=None, **_):
        ones = torch.ones(size, device=device)
        return add(ones, -ones)

    library = torch.library.Library("aten", "IMPL")
    library.impl("zeros", zeros, "CUDA")
    on_gpu, on_host = torch.zeros(6, device="cuda"), torch.zeros(6)
    library._destroy()
    assert_close(on_gpu.cpu(), on_host)


def test_refuted_in_the_override_that_takes_out(x):
    library = torch.library.Library("aten", "IMPL")
    library.impl("add.of_another_version", add, "CUDA")
    library.impl("add.Tensor", lambda a, b: add(a, b), "CUDA")
    library.impl("add.out", lambda a, b, out: out.copy_(add(a, b, "sign")), "CUDA")
    z = torch.add(x, x, out=torch.empty_like(x))
    library._destroy()
    assert_close(z, 2 * x)


def check_composite(x, fault):
    """PyTorch's own `absolute` calls `abs`, which is right here."""
    expected, library = x.abs(), torch.library.Library("aten", "IMPL")
    library.impl("abs", lambda a: add(a.relu(), (-a).relu()), "CUDA")
    library.impl("absolute", lambda a: add(a.relu(), (-a).relu(), fault), "CUDA")
    z = x.absolute()
    library._destroy()
    assert_close(z, expected)


def test_refuted_in_the_override_of_a_composite(x):
    check_composite(x, "rare")


@thorough
def test_proved_in_the_override_of_a_composite(x):
    check_composite(x, None)


def test_unsupported_with_the_generator_of_the_gpu():
    torch.cuda.default_generators[0].get_state()


# Failures and accidents.


def test_failed_whatever_the_values(x):
    z = add(x, x)
    assert_close(z, 2 * x)
    assert z.shape == (3,)


@pytest.mark.xfail(raises=KeyError, strict=True)
def test_failed_as_expected():
    raise KeyError("as expected")


@pytest.mark.filterwarnings("error")
def test_failed_by_a_warning(x):
    add(x, x)
    warnings.warn("it takes the slow path", stacklevel=1)


CACHE = {}


def test_proved_with_an_empty_cache(x):
    assert_close(add(x, x + CACHE.setdefault(x.shape, 1)), 2 * x + 1)


def test_unknown_with_what_that_leaves_in_the_cache(x):
    assert_close(add(x, x + CACHE.setdefault(x.shape, 2)), 2 * x + 2)


@thorough
def test_proved_with_no_tensor_in_the_cache(x):
    assert_close(add(x, CACHE.setdefault("tensor", torch.ones_like(x))), x + 1)


@thorough
def test_tested_with_the_tensor_that_this_leaves(x):
    assert_close(add(x, CACHE.setdefault("tensor", torch.zeros_like(x))), x)


def test_unknown_after_a_crash():
    os.kill(os.getpid(), signal.SIGKILL)


def test_proved_beside_an_expected_error(x, tmp_path, monkeypatch, record_property):
    with warnings.catch_warnings(record=True) as caught:
        warnings.warn("it takes the slow path", stacklevel=1)
    assert len(caught) == 1
    monkeypatch.chdir(tmp_path)
    record_property("colour", "blue")
    with pytest.raises(ValueError):
        add(x.cpu(), x)
    assert_close(add(x, x), 2 * x)


class TestOfUnittest(unittest.TestCase):
    def setUp(self):
        self.x = torch.randn(6, device="cuda")

    @thorough
    def test_refuted_in_a_subtest(self):
        for fault in (None, "sign"):
            with self.subTest(fault=fault):
                self.assertTrue(torch.allclose(add(self.x, self.x, fault), 2 * self.x))
