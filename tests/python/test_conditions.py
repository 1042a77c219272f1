"""Conditions over index tensors: what they mean, that every input keeps them, and what is proved with them."""

import itertools
import json
import re
import runpy
from pathlib import Path

import pytest
import torch

from proving import check
from trilift.deadline import Deadline
from trilift.domain import Domain
from trilift.engine import Engine
from trilift.errors import UsageError
from trilift.expressions import evaluate
from trilift.job import Subject
from trilift.pipeline import capture
from trilift.specs import parse_spec

SERVING = Path(__file__).parent / "operators" / "serving.py"
CASES = runpy.run_path(str(SERVING))["CASES"]
SPECS = {"a": "i64[N]", "b": "i64[N]", "cu": "i64[B+1]", "table": "i64[B,N]", "flag": "bool[N]", "x": "f32[N]"}


def domain_of(specs, *conditions):
    domain = Domain(2**30)
    domain.add_arguments({name: parse_spec(spec) for name, spec in specs.items()})
    for condition in conditions:
        domain.assume(condition)
    return domain


def holds_in_pytorch(text, names):
    """PyTorch has no chained comparisons and no `and` of tensors, so the conditions here have none."""
    names = names | {"arange": torch.arange, "distinct": lambda t: t.unique().numel() == t.numel()}
    try:
        return bool(torch.as_tensor(eval(text, names)).all())
    except IndexError:
        return False


def holds_as_relations(domain, names):
    def value(expr, axes, lanes=()):
        if not isinstance(expr, tuple) or expr[0] == "float":
            return evaluate(expr, names)
        op, *operands = expr
        if op in ("axis", "lane"):
            return (axes if op == "axis" else lanes)[operands[0]]
        if op == "sum":
            return sum(value(operands[0], axes, at) for at in positions(operands[1:]))
        if op == "if":
            return value(operands[1 if value(operands[0], axes, lanes) else 2], axes, lanes)
        if op == "at":
            indices = tuple(value(index, axes, lanes) for index in operands[1:])
            assert min(indices) >= 0
            return names[operands[0][1]][indices].item()
        values = {str(number): value(operand, axes, lanes) for number, operand in enumerate(operands)}
        return evaluate((op, *values), values)

    def positions(shape):
        return itertools.product(*(range(evaluate(extent, names)) for extent in shape))

    def holds(relation):
        kept = [at for at in positions(relation["shape"]) if value(relation["kept"], at)]
        if "distinct" in relation:
            return len({value(relation["distinct"], at) for at in kept}) == len(kept)
        return all(value(relation["condition"], at) for at in kept)

    return all(map(holds, domain.assumptions))


@pytest.mark.parametrize(
    "text",
    [
        "cu[0] == 0",
        "cu[-2] <= cu[B]",
        "a[2] > 0",
        "cu[:-1] <= cu[1:]",
        "cu[:B] < cu[1 : B + 1]",
        "cu.diff() >= 0",
        "a[::2] >= 0",
        "a[1::2] != b[1::2]",
        "a[-2:] >= 0",
        "a[:2] >= 0",
        "a + b <= 2",
        "a[b] >= 0",
        "cu[a[b]] <= arange(N)",
        "table <= a",
        "table[..., 0] <= cu[1:]",
        "table[:, a] >= -1",
        "table[0, a] >= table[cu[0], b]",
        "table[cu[1:, None], a] >= 0",
        "table[None, :, a][0] >= -1",
        "a[:, None] != b",
        "(a >= 0) | ~(b >= 0) & flag",
        "a[flag] < b[flag]",
        "cu[a[a >= 0]] >= 0",
        "table[cu[1:] > 0] >= 0",
        "distinct(a)",
        "distinct(a[a >= 0])",
        "distinct(table[arange(N) < cu[1:, None]])",
        "a.sum() >= 1",
        "(table > 0).sum() <= a[flag].sum()",
    ],
)
def test_a_condition_means_what_it_does_in_pytorch(text):
    domain = domain_of(SPECS, text)
    generator = torch.Generator().manual_seed(0)
    outcomes = set()
    for (B, N), _ in itertools.product([(1, 1), (1, 2), (2, 1), (2, 3), (3, 2)], range(24)):
        shapes = {"a": [N], "b": [N], "cu": [B + 1], "table": [B, N], "flag": [N]}
        names = {name: torch.randint(-2, 3, shape, generator=generator) for name, shape in shapes.items()}
        names |= {"flag": names["flag"] > 0, "B": B, "N": N}
        outcomes.add(expected := holds_in_pytorch(text, names))
        assert holds_as_relations(domain, names) == expected, names
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cu[1:] <= cu", "the shapes [B] and [B + 1] do not broadcast"),
        ("a[0, 0] == 0", "2 subscripts for 1 axes"),
        ("N[0] == 0", "a number takes no subscript"),
        ("a[x] == 0", "a subscript must be an integer"),
        ("a[0.5] == 0", "a subscript must be an integer"),
        ("a[: cu[0]] == 0", "cannot depend on a tensor's values"),
        ("a[::-1] >= 0", "step must be a positive"),
        ("table[..., ...] >= 0", "only one `...`"),
        ("a < arange(N / 2)", "arange() must be an integer"),
        ("a < arange(0, N)", "arange() takes one argument"),
        ("distinct(N)", "its argument is one number"),
        ("not distinct(a)", "can only stand alone"),
        ("distinct(a[cu > 0])", "shape of its tensor's first axes"),
        ("a[a > 0] < b", "the same filter"),
        ("a[a > 0][0] > 1", "no further subscript"),
        ("table[0, flag] > 1", "the only subscript"),
        ("a > 0 & b > 0", "each in brackets"),
        ("a.max() < N", "takes no max()"),
        ("x.sum() == 1", "only for integers"),
        ("a[1:]", "not a condition"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(UsageError, match=re.escape(cause)):
        domain_of(SPECS, text)


OFFSETS = ["cu[0] == 0", "cu[-1] == N", "cu[:-1] <= cu[1:]"]
ROUTED = ["a >= 0", "a < B", "b >= 0", "b < N", "distinct(b)", "cu[a[b]] <= arange(N)", "arange(N) < cu[a[b] + 1]"]


@pytest.mark.parametrize(
    "conditions",
    [
        [*OFFSETS, "cu.diff() <= (N + B - 1) // B"],
        [*OFFSETS, *ROUTED],
        ["a >= -1", "a < B", "distinct(a[a >= 0])"],
        ["a >= 0", "a < N", "b >= 0", "b < N", "distinct(a)", "b[a] == arange(N)"],
        ["a >= 0", "a + b <= 2 * N", "b >= 1", "(a + b)[:-1] <= a[1:]"],
        ["table >= 0", "table < B * N", "distinct(table)"],
        ["cu >= 0", "cu.sum() == N"],
        ["x[:-1] < x[1:]"],
    ],
    ids=lambda conditions: conditions[-1],
)
def test_drawn_tensors_keep_the_conditions(conditions):
    domain = domain_of(SPECS, *conditions)
    draws = set()
    with Engine(Deadline(600)) as engine:
        for (B, N), seed in itertools.product([(1, 1), (3, 7), (9, 150)], range(3)):
            request = {"command": "draw", **domain.to_json(), "point": {"B": B, "N": N}, "seed": seed}
            drawn = engine.ask(request, "drawing")["inputs"]
            names = {name: torch.tensor(cells) for name, cells in drawn.items()} | {"B": B, "N": N}
            assert [text for text in conditions if not holds_in_pytorch(text, names)] == []
            draws.add(json.dumps(drawn))
    assert len(draws) >= 5


def subject(name, assume=None, path=SERVING):
    specs, own, reference = CASES[name]
    return Subject(f"{path}:{name}", specs, f"{path}:{reference}", tuple(own if assume is None else assume))


@pytest.mark.parametrize(
    ("conditions", "named"),
    [
        (["cu[0] == 1", "cu[-1] == 0", "cu[:-1] <= cu[1:]", "x > 0"], "'cu[0] == 1' and 'cu[-1] == 0' and 'cu[:-1] <="),
        (["0 <= cu < B", "distinct(cu)"], "'0 <= cu < B' and 'distinct(cu)'"),
    ],
)
def test_a_contradiction_is_an_error(conditions, named):
    with pytest.raises(UsageError, match=re.escape(f"the domain is empty: no tensors satisfy {named}")):
        capture(subject("scale", conditions), Deadline(600))


def test_a_contradiction_that_is_not_seen_proves_nothing():
    report = check(subject("copy_pairs", ["0 <= pairs < P", "distinct(pairs)", "pairs[:, 0] == pairs[:, 1]"]))
    assert report["verdict"] == "unknown"
    assert "no input was found" in report["reason"]


@pytest.mark.parametrize("name", CASES)
def test_proved(name):
    report = check(subject(name))
    assert report["verdict"] == "proved", report["reason"]
    assert set(CASES[name][1]) <= {*report["assumptions"], *report["domain"]["conditions"]}
    if name == "pack":
        assert "T <= B*L" in report["domain"]["conditions"]


# The rule that must not apply: (the case, one of its conditions or a piece of its text, what replaces that).
NEAR_MISSES = {
    "sorted: only every other pair is": ("scale", "cu[:-1] <= cu[1:]", "0 <= cu <= T and cu[:-2] <= cu[2:]"),
    "rank: the first tokens may have no owner": ("pack", "cu[0] == 0", "0 <= cu[0] <= 1"),
    "rank: a token at an offset is the next one's": ("scale", "None] >= cu[None, 1:]", "None] > cu[None, 1:]"),
    "rank: ranges may overlap": ("pack_with_gaps", "[:-1] <= start[1:]", "[:-1] <= start[1:] + 1"),
    "law: the last length has no bound": ("softmax", "cu.diff() <= 16", "cu[:-1].diff() <= 16"),
    "law: a tie is off by one": ("segment_sum", "arange(T) < cu[ids + 1]", "arange(T) <= cu[ids + 1]"),
    "law: the filter leaves out a live cell": ("gather_live", "table[arange(W) < lens", "table[arange(W) + 1 < lens"),
    "joint law: only each pair differs": ("copy_blocks", "source[:, None] != target", "source != target"),
    "source: slot 0 may repeat": ("decay", "slots[slots != -1]", "slots[slots > 0]"),
    "source: another cell of the row": ("append_to_shared_prefixes", "arange(B), lens // 4]", "arange(B), 0]"),
    "source: the first may repeat": ("write_by_head", "distinct(slots)", "distinct(slots[1:])"),
    "distinct: the last may repeat": ("permute", "inverse[order] == arange(N)", "inverse[order[:-1]] == arange(N - 1)"),
    "onto: one value is left out": ("total_in_any_order", '"f32[N]", "i64[N]", assume=["0 <= order < N", "d',
                                    '"f32[N+1]", "i64[N]", assume=["0 <= order <= N", "d'),
    "source: rows may meet": ("scatter_rows", "distinct(index + N * arange(B)[:, None])", "distinct(index[0])"),
    "permutation: sorted downward": ("unsort", "order.argsort()", "order.argsort(descending=True)"),
    "rank: padding is counted": ("pad", "other=2**31 - 1", "other=2"),
    "gate: a shut loop still runs": ("pool_long_ones", "2, 1, 0) * length", "2, length, 1)"),
    "total: a length may be negative": ("positions", '"lens >= 0"', '"lens >= -1"'),
    "total: one length too few": ("positions", "in range(seq)", "in range(seq - 1)"),
}  # fmt: skip


@pytest.mark.parametrize("miss", NEAR_MISSES)
def test_near_miss_is_refuted_by_an_input_that_keeps_the_conditions(miss, tmp_path):
    name, piece, replacement = NEAR_MISSES[miss]
    text = SERVING.read_text()
    assert piece in text
    path = tmp_path / "edited.py"
    path.write_text(text.replace(piece, replacement))
    specs, assume, reference = runpy.run_path(str(path))["CASES"][name]
    report = check(Subject(f"{path}:{name}", specs, f"{path}:{reference}", tuple(assume)))
    assert report["verdict"] == "refuted", report["reason"]
    finding = report["findings"][0]
    names = {name: torch.tensor(values) for name, values in finding["inputs"].items()} | finding["sizes"]
    tensors = {name: spec.split(":")[0] for name, spec in zip(finding["inputs"], specs, strict=True) if "[" in spec}
    domain = domain_of(
        tensors | {name: name for name in finding["sizes"]}, *(each for each in assume if "stride" not in each)
    )
    domain.assumptions = [each for each in domain.assumptions if "shape" in each]
    assert domain.assumptions
    assert holds_as_relations(domain, names)
