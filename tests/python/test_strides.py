"""Whatever capture claims of a result's strides, or of its sharing memory, is what PyTorch does."""

import functools
import inspect
import random
import warnings

import pytest
import torch
import torch.nn.functional as F
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map_only

import references
import trilift.capture.pytorch.functions
from trilift.capture.frames import Location
from trilift.capture.lasting.state import LastingState
from trilift.capture.outline import storage_of
from trilift.capture.patches import installing
from trilift.capture.pytorch import layout, strides
from trilift.capture.pytorch.composites import COMPOSITES
from trilift.capture.pytorch.decompositions import KEPT
from trilift.capture.pytorch.dispatch import SymbolicDispatch
from trilift.capture.pytorch.functions import Functions
from trilift.capture.pytorch.operators import named_arguments, tensors_in
from trilift.capture.pytorch.results import allocate
from trilift.capture.pytorch.substitution import substituted
from trilift.capture.recording import DTYPES, Recording
from trilift.capture.run import SymbolicRun
from trilift.capture.symbolic.node import number_for, value_of
from trilift.capture.symbolic.trail import Trail
from trilift.deadline import Deadline
from trilift.domain import Domain
from trilift.expressions import evaluate
from trilift.isolation import isolated
from trilift.specs import parse_spec

aten = torch.ops.aten
POINTS = [{"B": 2, "M": 3, "N": 5, "K": 4}, {"B": 1, "M": 3, "N": 3, "K": 1}, {"B": 2, "M": 1, "N": 1, "K": 2}]
LAYOUTS_OF_A_CALL = 8


def in_random_layout(tensor, rng, gaps=True):
    """The same shape, and the same values unless an axis is broadcast."""
    rank = tensor.dim()
    order = rng.sample(range(rank), rank)
    order = rng.choice([order, list(range(rank))[::-1], layout.channels_last_order(rank) if rank > 3 else order])
    steps, step = [0] * rank, rng.choice([1, 1, 1, 2]) if gaps else 1
    for axis in order:
        steps[axis], step = step, step * max(tensor.shape[axis], 1) + (gaps and rng.random() < 0.15)
    result = torch.empty_strided(tensor.shape, steps, dtype=tensor.dtype).copy_(tensor.detach())
    if gaps and rank and tensor.numel() and rng.random() < 0.15:
        return result.narrow(rng.randrange(rank), 0, 1).expand(tensor.shape)
    return result


class Calls(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen = {}

    @classmethod
    def _should_skip_dynamo(cls):
        return False

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if strides.rule_for(func) and not func._schema.is_mutable:
            key = func, repr(tree_map_only(torch.Tensor, lambda t: (t.shape, t.dtype), (args, kwargs)))
            self.seen[key] = func, tree_map_only(torch.Tensor, torch.clone, (args, kwargs or {}))
        return func(*args, **(kwargs or {}))


def arguments_of(function, specs, point):
    values = []
    for name, text in zip(inspect.signature(function).parameters, specs, strict=True):
        if "[" not in text:
            values.append(0.5)
            continue
        form = parse_spec(text).form
        shape, dtype = [evaluate(size, point) for size in form.shape], DTYPES[form.dtype]
        tensor = torch.zeros(shape) if name in ("index", "target") else torch.rand(shape) + 1
        values.append(tensor.to(dtype).requires_grad_(form.grad))
    return values


def with_gradients(function, arguments):
    outputs = [y for y in tensors_in(function(*arguments))]
    roots = [y for y in outputs if y.requires_grad]
    leaves = [x for x in tensors_in(arguments) if x.requires_grad]
    incoming = [torch.ones(y.shape, dtype=y.dtype, device=y.device) for y in roots]
    return outputs + list(torch.autograd.grad(roots, leaves, incoming) if roots else [])


def decomposed(x):
    """Operators with a rule that no reference has."""
    rows, cells = torch.tensor([0, 1, 1]), torch.tensor([[0, 1], [1, 1]])
    return (
        *(F.adaptive_avg_pool2d(x, 2), F.adaptive_avg_pool3d(x[None], 2), F.adaptive_max_pool2d(x, 2), x.diagonal()),
        *(F.pixel_shuffle(x, 2), F.pixel_unshuffle(x, 2), x[0].diag_embed(), x.count_nonzero(1)),
        *(x[rows], x[:, rows], x[..., rows], x[rows, :, rows], x[:, rows, rows], x[:, cells], x[cells, :, cells[0]]),
    )


@functools.cache
def sample_calls():
    """Every call of an operator with a rule that the references make, at sizes of 1 too, and in ranks up to 5."""
    torch.manual_seed(0)
    with Calls() as calls, warnings.catch_warnings(action="ignore"):
        for function, specs, assume in references.CASES.values():
            for point in POINTS:
                if all(eval(condition, {}, point) for condition in assume if condition[0].isupper()):
                    with_gradients(function, arguments_of(function, specs, point))
        with_gradients(decomposed, [torch.rand(2, 4, 4, 6, requires_grad=True)])
    return list(calls.seen.values())


def test_each_rule_is_sampled():
    sampled = {part for func, _ in sample_calls() for part in (func, func.overloadpacket)}
    assert sorted(map(str, strides.RULES.keys() - sampled)) == []


def test_each_rule_gives_pytorchs_strides_in_any_layout():
    rng, wrong, claims = random.Random(0), {}, dict.fromkeys((func for func, _ in sample_calls()), 0)
    for func, given in sample_calls():
        for _ in range(LAYOUTS_OF_A_CALL):
            args, kwargs = tree_map_only(torch.Tensor, lambda tensor: in_random_layout(tensor, rng), given)
            named = named_arguments(func, args, kwargs)
            try:
                with warnings.catch_warnings(action="ignore"):
                    results = tensors_in(func(*args, **kwargs))
            except RuntimeError:
                continue  # Some insist on contiguous statistics.
            for result in (result for result in results if result.numel()):
                claimed = strides.requested_strides(func, named, result.shape)
                claimed = claimed or strides.by_rule(strides.rule_for(func), named, result.shape, is_known=True)
                claims[func] += claimed is not None
                is_shared = storage_of(result) in map(storage_of, tensors_in(named))
                if is_shared or (claimed is not None and not agree(claimed, result)):
                    operands = [(tuple(each.shape), each.stride()) for each in tensors_in(named)]
                    wrong[str(func)] = operands, claimed, result.stride()
    assert wrong == {}
    assert sum(count == 0 for count in claims.values()) <= len(claims) // 20


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_gradients_of_torch_nn_grad_are_row_major(axes, channels):
    """These pass an expanded element in place of the input or the weight."""
    x, weight = torch.rand(2, channels, *[4] * axes), torch.rand(2, channels, *[2] * axes)
    incoming = torch.rand(2, 2, *[3] * axes)
    func, settings = aten.convolution_backward.default, [None, [1] * axes, [0] * axes, [1] * axes, False, [0], 1]
    for place in (1, 2):
        given = [incoming, x, weight, *settings, [place == 1, place == 2, False]]
        given[place] = torch.empty(1).expand(given[place].shape)
        result = func(*given)[place - 1]
        claimed = strides.rule_for(func)(named_arguments(func, given, {}), result.shape)
        assert claimed is not None
        assert agree(claimed, result)


def agree(claimed, real):
    """The stride of an axis of size 1 moves no element."""
    return all(size == 1 or a == b for size, a, b in zip(real.shape, claimed, real.stride(), strict=True))


def attention(x, w):
    return F.scaled_dot_product_attention(x, x, x), F.scaled_dot_product_attention(x, x, x, is_causal=True)


def into_empty(x, w):
    return torch.add(x, 1, out=x.new_empty(0)), torch.cumsum(x, 1, out=x.new_empty(0))


# Each takes an image and a matrix. Between them they reach every stand-in that computes, and some decompositions.
FUNCTIONS = [
    attention,
    into_empty,
    lambda x, w: (x @ w, x.matmul(w), torch.matmul(w.t(), x.mT), torch.linalg.matmul(x, x.mT), x @ w[:, 0]),
    lambda x, w: F.linear(x[0], w.t()),
    lambda x, w: F.linear(x[0, 0], w.t(), w[0]),
    lambda x, w: (torch.einsum("bchw,wk->kbhc", x, w), torch.einsum("bchw->wbch", x)),
    lambda x, w: (F.group_norm(x, 2), torch.group_norm(x, 1), F.batch_norm(x, None, None, training=True)),
    lambda x, w: (F.rms_norm(x, x.shape[-1:]), torch.rms_norm(x, x.shape[-1:]), F.layer_norm(x, x.shape[-1:])),
    lambda x, w: (F.interpolate(x, scale_factor=2), F.max_pool1d(x[0], 2), torch.max_pool1d(x[0], 2)),
    lambda x, w: (
        torch.kron(*[w.contiguous()] * 2),
        w[0].kron(w[1]),
        torch.linspace(0, 1, x.shape[2], device=x.device),
    ),
    lambda x, w: (x.take_along_dim(x.argmax(1, True), 1), torch.take_along_dim(w, w.argmax(0, True), 0)),
    lambda x, w: (F.one_hot(x.argmax(1), x.shape[1]), F.pad(x, (1, 1)), F.pad(x, (0, -1)), x.flip(2), x.roll(1, 1)),
    lambda x, w: (F.hardswish(x), x.lerp(x.flip(0), 0.5), torch.stack([x, x], 1), x.nan_to_num(), F.logsigmoid(x)),
    lambda x, w: (x.reshape(-1), x.flatten(2), x.contiguous(), x.float(), x.to(memory_format=torch.channels_last)),
    lambda x, w: (x * 2, w.contiguous().view(torch.uint8) + 1),
    lambda x, w: (F.dropout(x, training=False), x.repeat_interleave(1, 1), x.sum(()), x.tile(1), x.rot90(0, (2, 3))),
]


def symbolic_claims(function, arguments, reached):
    """For each result, its strides and the arguments that it shares memory with; None where the layout is unknown."""
    domain, sizes = Domain(2**30), {size for tensor in tensors_in(arguments) for size in tensor.shape}
    trail = Trail(domain, {domain.declare(f"S{size}", "size"): size for size in sizes}, exact=False, keep_layout=True)
    run = SymbolicRun("target", trail=trail, recording=Recording(trail, Location()), state=LastingState(None))
    functions = Functions(run)

    def symbolic(real):
        shape = [number_for(trail, f"S{size}") for size in real.shape]
        tensor = allocate(shape, layout.strides_in_order(shape, sorted(range(real.dim()), key=real.stride)), real.dtype)
        run.recording.add_buffer(tensor, tensor.numel())
        return tensor.requires_grad_(real.requires_grad)

    def call(*given):
        with functions:
            return function(*given)

    given = tree_map_only(torch.Tensor, symbolic, arguments)
    with run.active(), SymbolicDispatch(run, functions):
        results = with_gradients(call, given)
    reached.update(step["op"].split(".")[1].removesuffix("_") for step in run.recording.steps if "op" in step)
    return [(list(map(value_of, y.stride())), sharing(y, given)) if run.doubts.is_known(y) else None for y in results]


def sharing(result, arguments):
    return [storage_of(result) == storage_of(argument) for argument in tensors_in(arguments)]


def whole_calls():
    """Each function on row-major arguments, and then in other layouts."""
    rng = random.Random(0)
    calls = [
        (function, arguments_of(function, specs, POINTS[0]), 2) for function, specs, _ in references.CASES.values()
    ]
    for function in FUNCTIONS:
        calls.append(
            (function, [torch.rand(2, 4, 3, 5, requires_grad=function is not into_empty), torch.rand(5, 6)], 3)
        )

    def moved(tensor):
        return in_random_layout(tensor, rng, gaps=False).requires_grad_(tensor.requires_grad)

    for function, arguments, layouts in calls:
        yield function, arguments
        yield from ((function, tree_map_only(torch.Tensor, moved, arguments)) for _ in range(layouts))


def compare_whole_calls(scratch):
    installing.install(scratch)
    wrong, known, lowerings, composites = [], 0, set(), set()
    trilift.capture.pytorch.functions.substituted = lambda *args: composites.add(args[3]) or substituted(*args)
    for function, arguments in whole_calls():
        claims = symbolic_claims(function, arguments, lowerings)
        for place, (claim, real) in enumerate(zip(claims, with_gradients(function, arguments), strict=True)):
            known += claim is not None
            if claim is not None and not (agree(claim[0], real) and claim[1] == sharing(real, arguments)):
                given = [each.stride() for each in tensors_in(arguments)]
                where = f"{function.__name__}:{function.__code__.co_firstlineno}, result {place}, strides {given}"
                wrong.append(f"{where}: {claim}, not {real.stride()}")
    claiming = {func for func, each in COMPOSITES.items() if each.layout}
    return wrong, known, sorted([*map(str, claiming - composites), *(KEPT.names - lowerings)])


def test_each_lowering_stand_in_and_gradient_in_several_layouts():
    wrong, known, unreached = isolated(compare_whole_calls, Deadline(600), "comparing strides")
    assert wrong == []
    assert unreached == []
    assert known > 1000


@pytest.mark.parametrize("wrong_rule", [strides.row_major, lambda named, shape: named["self"].stride()])
def test_a_wrong_rule_is_noticed(monkeypatch, wrong_rule):
    monkeypatch.setitem(strides.RULES, aten.flip, wrong_rule)
    flips = [call for call in sample_calls() if call[0] is aten.flip.default]
    monkeypatch.setitem(globals(), "sample_calls", lambda: flips)
    with pytest.raises(AssertionError, match="flip"):
        test_each_rule_gives_pytorchs_strides_in_any_layout()
