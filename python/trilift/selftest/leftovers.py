"""What tests leave for later ones. Each has a process of its own here, while on a GPU they share one.

A cache with a faulty key is right in each test alone. So where two tests put different plain values in one place, the
later one is also proved with what the earlier has left. Where both put a tensor, it is not proved.
"""

from __future__ import annotations

import base64
import pickle
from typing import Any

import torch

from trilift.capture.lasting.holders import Holder, Items

_PLAIN = (bool, int, float, str, bytes, type(None), torch.dtype, torch.device)

Left = dict[str, str]
"""Each value by its place, both as text."""


def _is_plain(value: Any, depth: int = 8) -> bool:
    if type(value) in (tuple, list, set, frozenset, dict, torch.Size):
        parts = value.items() if type(value) is dict else value
        return depth > 0 and all(_is_plain(part, depth - 1) for part in parts)
    return type(value) in _PLAIN


class Leftovers:
    """Those of one test."""

    def __init__(self) -> None:
        self.values: Left = {}
        self._places: dict[str, tuple[Holder, Any]] = {}

    def add(self, holder: Holder, before: Items, now: Items) -> None:
        old = {repr(key): value for key, value in before if _is_plain(key)}
        for key, value in now:
            # The items of a list have no key, and those of a set no value.
            if (
                key is not None
                and value is not None
                and _is_plain((key, value))
                and old.get(repr(key), self) is not value
            ):
                place = f"{holder.name} {key!r}"
                self.values[place] = base64.b64encode(pickle.dumps(value)).decode()
                self._places[place] = holder, key
            elif isinstance(value, torch.Tensor) and _is_plain(key) and old.get(repr(key)) is None:
                self.add_other(f"{holder.name_of(key)}\n{key!r}")

    def add_other(self, place: str) -> None:
        """Something that cannot be handed to another process. The first line of `place` is for messages."""
        self.values[place] = ""

    def missed(self, earlier: Left) -> str | None:
        """A place in which this test would find such a thing."""
        return next(
            (place.partition("\n")[0] for place, value in self.values.items() if earlier.get(place) == value == ""),
            None,
        )

    def take_over(self, earlier: Left) -> str | None:
        """Puts in what earlier tests have left in this one's places. Names one that this one fills otherwise."""
        shared = [place for place, value in self.values.items() if value and earlier.get(place, "") not in ("", value)]
        for place in shared:
            holder, key = self._places[place]
            holder.write(list((dict(holder.read()) | {key: pickle.loads(base64.b64decode(earlier[place]))}).items()))
        return next((holder.name_of(key) for holder, key in map(self._places.__getitem__, shared)), None)
