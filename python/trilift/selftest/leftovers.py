"""What tests leave for later ones. Each has a process of its own here, while on a GPU they share one.

A cache with a faulty key is right in each test alone. So where two tests put different plain values in one place, the
later one is also proved with what the earlier has left.
"""

from __future__ import annotations

import base64
import pickle
from typing import Any

import torch

from trilift.capture.lasting.holders import Holder, Items

_PLAIN = (bool, int, float, str, bytes, type(None), torch.dtype, torch.device)

Left = dict[str, str]
"""Each value by its place, both as text. A place has a dictionary's address, which is the same in each fork."""


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if type(value) in (tuple, list, torch.Size) else type(value) in _PLAIN


class Leftovers:
    """Those of one test."""

    def __init__(self) -> None:
        self.values: Left = {}
        self._places: dict[str, tuple[Holder, Any]] = {}

    def add(self, holder: Holder, before: Items, now: Items) -> None:
        old = {repr(key): value for key, value in before if _is_plain(key)}
        for key, value in now if isinstance(holder.container, dict) else ():
            if _is_plain((key, value)) and old.get(repr(key), self) is not value:
                place = f"{id(holder.container)} {holder.name} {key!r}"
                self.values[place] = base64.b64encode(pickle.dumps(value)).decode()
                self._places[place] = holder, key

    def take_over(self, earlier: Left) -> str | None:
        """Puts in what earlier tests have left in this one's places. Names one that this one fills otherwise."""
        shared = [place for place, value in self.values.items() if earlier.get(place, value) != value]
        for place in shared:
            holder, key = self._places[place]
            holder.container[key] = pickle.loads(base64.b64decode(earlier[place]))
        return next((holder.name_of(key) for holder, key in map(self._places.__getitem__, shared)), None)
