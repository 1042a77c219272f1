"""Which tensor of one module is which of another. Names, shapes and first values are only evidence for that.

So there may be several pairings. A proof under one is a proof that states it, and a wrong value counts only if every
one shows it.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass

import torch

Tensors = dict[str, torch.Tensor]

MOST_PAIRINGS = 12
# Among more tensors of one shape, on either side, only the likeliest pairing is made.
_MOST_RIVALS = 7
_SYNONYMS = {"gamma": "weight", "w": "weight", "weights": "weight", "beta": "bias", "b": "bias"}


@dataclass(frozen=True)
class Pair:
    """The reference's tensor is the target's, without its axes of size 1, in this order of axes, and then reshaped."""

    ours: str
    theirs: str
    axes: tuple[int, ...] | None = None
    is_guess: bool = False
    """Whether the elements might correspond in some way that is not tried."""


Pairing = list[Pair]


@dataclass(frozen=True)
class Pairings:
    likeliest_first: list[Pairing]
    are_all: bool
    """Whether one of them must be the one that was meant."""


def pairings(ours: Tensors, theirs: Tensors, transposed: Container[str] = ()) -> Pairings:
    """`transposed` names those of ours that are known to have had their axes reordered."""
    groups: list[list[Pairing]] = []
    are_all = True
    ours, theirs = dict(ours), dict(theirs)
    keys: tuple[Callable[[torch.Tensor], Hashable], ...] = (_extents, lambda each: tuple(sorted(_extents(each))))
    for key in (*keys, torch.Tensor.numel):
        for kind in dict.fromkeys((key(each), _number_type(each)) for each in ours.values()):
            left, right = (
                {path: each for path, each in side.items() if (key(each), _number_type(each)) == kind}
                for side in (ours, theirs)
            )
            matchings, is_complete = _matchings(left, right)
            are_all &= is_complete
            groups.append(
                [
                    list(pairs)
                    for matching in matchings
                    for pairs in itertools.product(
                        *(_layouts(a, b, left[a], right[b], a in transposed) for a, b in matching.items())
                    )
                ]
            )
            for path, other in matchings[0].items():
                del ours[path], theirs[other]
    found = [list(itertools.chain(*parts)) for parts in itertools.islice(itertools.product(*groups), MOST_PAIRINGS + 1)]
    found = [each for each in found if len({p.ours for p in each}) == len({p.theirs for p in each}) == len(each)]
    are_all &= len(found) <= MOST_PAIRINGS and not any(pair.is_guess for pair in found[0])
    return Pairings(found[:MOST_PAIRINGS], are_all)


def alike_buffers(ours: Tensors, theirs: Tensors) -> Pairing:
    """A buffer may be a table whose values matter, so two that are seen to differ are never paired."""
    candidates = [
        (path, other)
        for (path, a), (other, b) in itertools.product(ours.items(), theirs.items())
        if (_extents(a), a.dtype) == (_extents(b), b.dtype) and _are_equal(a, b) is not False
    ]
    return [Pair(path, other) for path, other in _greedy(candidates).items()]


def _likeness(path: str, other: str) -> int:
    """Of two names: 0 if they have no word in common."""
    a, b = ([_SYNONYMS.get(word, word) for word in re.split(r"[._]+", name.lower())] for name in (path, other))
    return 4 * (path == other) + 2 * (a[-1] == b[-1]) + len({*a} & {*b})


def _extents(tensor: torch.Tensor) -> tuple[int, ...]:
    return tuple(size for size in tensor.shape if size != 1)


def _number_type(tensor: torch.Tensor) -> Hashable:
    """Over the reals, all floats are one type."""
    return float if tensor.is_floating_point() else tensor.dtype


def _matchings(ours: Tensors, theirs: Tensors) -> tuple[list[dict[str, str]], bool]:
    """The ways to pair tensors of one shape, the likeliest first, and whether none was left out."""
    fixed = {path: path for path in ours if path in theirs and _is_unmistakable(path, ours, theirs)}
    if len(theirs) < len(ours) <= _MOST_RIVALS:
        fixed = {}  # The target may keep the reference's layer unused, beside parameters of its own.
    left, right = ([path for path in side if path not in fixed] for side in (ours, theirs))
    by_name = _greedy(list(itertools.product(left, right)))
    if max(len(left), len(right)) > _MOST_RIVALS:
        return [fixed | by_name], not by_name
    pairs = list(itertools.product(left, right))
    # Both constructors start from one seed, so two that drew the same numbers belong together.
    twins = {(a, b) for a, b in pairs if _are_equal(ours[a], theirs[b]) and not _is_uniform(ours[a])}
    clashes = {
        (a, b): _start_differently(ours[a], theirs[b])
        or ((a, b) not in twins and any(a == c or b == d for c, d in twins))
        for a, b in pairs
    }
    scores = {
        (a, b): _likeness(a, b) + (ours[a].shape == theirs[b].shape) + 8 * bool(_are_equal(ours[a], theirs[b]))
        for a, b in pairs
    }

    def cost(matching: dict[str, str]) -> tuple[int, int]:
        return sum(map(clashes.__getitem__, matching.items())), -sum(map(scores.__getitem__, matching.items()))

    ranked = sorted(_injections(left, right), key=cost)
    return [fixed | each for each in ranked if cost(each)[0] == cost(ranked[0])[0] or each == by_name], True


def _is_unmistakable(path: str, ours: Tensors, theirs: Tensors) -> bool:
    """A module's `bias` may well be what another calls `linear.bias`, if that has both."""
    namesakes = (
        other for a, b in ((ours, theirs), (theirs, ours)) for other in a if other not in b and _likeness(path, other)
    )
    return "." in path or not any(namesakes)


def _injections(left: Sequence[str], right: Sequence[str]) -> Iterator[dict[str, str]]:
    if len(left) <= len(right):
        return (dict(zip(left, chosen, strict=True)) for chosen in itertools.permutations(right, len(left)))
    return (dict(zip(chosen, right, strict=True)) for chosen in itertools.permutations(left, len(right)))


def _greedy(candidates: Sequence[tuple[str, str]]) -> dict[str, str]:
    """The most alike names first, and the rest in order."""
    partners: dict[str, str] = {}
    for path, other in sorted(candidates, key=lambda pair: -_likeness(*pair)):
        if path not in partners and other not in partners.values():
            partners[path] = other
    return partners


def _are_equal(a: torch.Tensor, b: torch.Tensor) -> bool | None:
    """None where the values cannot be read."""
    return torch.equal(a.flatten().to(b.dtype), b.flatten()) if a.is_cpu and b.is_cpu else None


def _start_differently(a: torch.Tensor, b: torch.Tensor) -> bool:
    """As a scale that starts at ones does from a shift that starts at zeros, and both from what is drawn at random."""
    return _are_equal(a, b) is False and any(each.numel() > 1 and _is_uniform(each) for each in (a, b))


def _is_uniform(tensor: torch.Tensor) -> bool:
    return bool(tensor.min() == tensor.max())


def _layouts(path: str, other: str, ours: torch.Tensor, theirs: torch.Tensor, is_transposed: bool) -> list[Pair]:
    have, want = _extents(ours), _extents(theirs)
    if have == want and not is_transposed:
        return [Pair(path, other)]
    identity = tuple(range(len(have)))
    orders = [axes for axes in itertools.permutations(identity) if tuple(have[axis] for axis in axes) == want]
    # A matrix can be laid out in two ways only. Any further axis could also be flipped, as a convolution's may.
    is_guess = not orders or len(have) > 2
    reordered = [Pair(path, other, axes, is_guess) for axes in orders if axes != identity]
    if have != want or not reordered:
        return reordered or [Pair(path, other, None, is_guess)]
    # The shape fits as it is, and after a reordering too. The first values may tell which is meant.
    equal = [pair for pair in reordered if _are_equal(ours.reshape(have).permute(pair.axes or identity), theirs)]
    if _are_equal(ours, theirs):
        return [Pair(path, other), *equal]
    return equal or [dataclasses.replace(pair, is_guess=True) for pair in reordered]
