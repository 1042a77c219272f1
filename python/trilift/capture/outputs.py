"""The outputs of a capture: their names, and which of the reference's goes with which of the target's."""

from __future__ import annotations

import keyword
import re

from trilift.capture.subject.loading import Operator
from trilift.domain import Domain, Json


class UnpairedError(Exception):
    """The operators return their results in forms that cannot be compared."""


class Outputs:
    """The same names and order in every regime, and for the reference. No name is an argument's or a symbol's."""

    def __init__(self, target: Operator, domain: Domain) -> None:
        self._returned = target.returned_names()
        self._taken = {*domain.symbols, *(argument["name"] for argument in domain.arguments)}
        self._order: dict[str, int] = {}

    def paired(self, target: list[Json], reference: list[Json] | None) -> tuple[list[Json], list[Json] | None]:
        """A dictionary's entries go by their keys. One that only the other operator has is None, and so differs."""
        ours, theirs = _places(target), _places(reference or [])
        for place in (*ours, *theirs):
            self._order.setdefault(place, len(self._order))
        if reference is not None and ours.keys() != theirs.keys():
            lone = [(ours | theirs)[place] for place in ours.keys() ^ theirs.keys()]
            if not (ours and theirs and any(output["view"] for output in lone)):
                raise UnpairedError(
                    f"results that are {_form(ours)} in the target, and {_form(theirs)} in the reference"
                )
        places = sorted({*ours, *theirs}, key=self._order.__getitem__)

        def arranged(outputs: list[Json]) -> list[Json]:
            entries = [_places(outputs).get(place, {"view": None, "place": place}) for place in places]
            rest = [output for output in outputs if "place" not in output]
            first = next((position for position, output in enumerate(outputs) if "place" in output), 0)
            return self._named([*rest[:first], *entries, *rest[first:]])

        return arranged(target), None if reference is None else arranged(reference)

    def _named(self, outputs: list[Json]) -> list[Json]:
        count = sum("gradient_of" not in output for output in outputs)
        taken, named = set(self._taken), []
        for position, output in enumerate(outputs):
            if "gradient_of" in output:
                name = f"grad_{output['gradient_of']}"
            else:
                own = self._returned[position] if len(self._returned) == count else None
                own = _identifier(output["place"]) if "place" in output else own
                suffix = "" if count == 1 else str(position)
                name = next((name for name in (own, f"y{suffix}") if name and name not in taken), f"out{suffix}")
            while name in taken:
                name += "_"
            taken.add(name)
            named.append({"name": name, **output})
        return named


def _places(outputs: list[Json]) -> dict[str, Json]:
    return {output["place"]: output for output in outputs if "place" in output}


def _form(places: dict[str, Json]) -> str:
    return f"at {', '.join(places)}" if places else "in no dictionary"


def _identifier(place: str) -> str | None:
    """`['mean'][0]` gives `mean_0`."""
    name = "_".join(re.findall(r"[A-Za-z0-9_]+", place))
    return name if name.isidentifier() and not keyword.iskeyword(name) else None
