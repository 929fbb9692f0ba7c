"""The ways to arrange a group's unequal units."""

from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from typing import Any

import numpy as np

from consim.analysis import features
from consim.errors import InputError, suggestion
from consim.model import Group, Model
from consim.model.fields import Each
from consim.model.laws import Law, LawList
from consim.model.marks import Mark, Role
from consim.model.part import Part
from consim.model.structures.base import Permutation

Order = tuple[int, ...]  #: for each position, the unit that stands there, from 0
MAX_UNITS = 60
REORDERING = features.Method(
    "the search for an order", features.CORE | features.PROCESSES | features.DEPENDENT_LIVES
)
_SYMMETRY = features.Method(
    "the use of symmetry", (features.CORE - features.SHOCKS) | features.DEPENDENT_LIVES
)


class Arrangements:
    """The orders of a group's units. A unit takes along the keys that are marked as its own."""

    def __init__(self, model: Model, name: str) -> None:
        if name not in model.groups:
            problem = f"no such group. {suggestion(name, model.groups)}"
            raise InputError(problem, ("order",), name, code="unknown-name")
        REORDERING.require(model)
        self.model, self.name, self.group = model, name, model.groups[name]
        group, self.n = self.group, self.group.n
        if self.n > MAX_UNITS:
            problem = f"has more than {MAX_UNITS} units to order."
            raise InputError(problem, ("order",), name, code="too-large")
        units = [_unit(group, index) for index in range(self.n)]
        self._kinds = [units.index(unit) for unit in units]
        if not any(self._kinds):
            raise InputError(
                "its units are all alike, so order makes no difference.", ("order",), name
            )
        self._symmetries: list[Permutation] = [range(self.n)]
        if _only_the_structure_tells_positions_apart(model, group):
            self._symmetries = list(group.structure_function.symmetries())

    def model_for(self, order: Order) -> Model:
        """Return the model with the group's units in this order."""
        return self.model.patched(groups=self.model.groups | {self.name: _moved(self.group, order)})

    def signature(self, order: Order) -> Order:
        """Return a key that is equal for orders which differ only by like units or a symmetry."""
        kinds = [self._kinds[unit] for unit in order]
        return min(tuple(kinds[position] for position in image) for image in self._symmetries)

    def all(self, most: float) -> list[Order] | None:
        """List one order of each signature, or return None if there are more than `most`."""
        if self.n > 9:
            return None
        found: dict[Order, Order] = {}
        for order in permutations(range(self.n)):
            found.setdefault(self.signature(order), order)
            if len(found) > most:
                return None
        return list(found.values())

    def search(self, score: Callable[[Order], Any], tries: float) -> None:
        """Descend by swaps and reversals, from the given order and then from random ones."""
        random, scores = np.random.default_rng(0), {}

        def rated(order: Order) -> Any:
            if (key := self.signature(order)) not in scores:
                scores[key] = score(order)
            return scores[key]

        order = tuple(range(self.n))
        for _ in range(30):
            better: Order | None = order
            while better is not None:
                order = better
                rated(order)
                fresh = (each for each in _neighbours(order, random) if len(scores) < tries)
                better = next((each for each in fresh if rated(each) < rated(order)), None)
            if len(scores) >= tries:
                return
            order = tuple(random.permutation(self.n).tolist())


def _neighbours(order: Order, random: np.random.Generator) -> Iterator[Order]:
    for i, j in random.permutation(list(combinations(range(len(order)), 2))).tolist():
        yield (*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :])
        yield (*order[:i], *order[i : j + 1][::-1], *order[j + 1 :])


def _only_the_structure_tells_positions_apart(model: Model, group: Group) -> bool:
    """Tell whether a symmetry of the structure is one of the whole model."""
    kinds = [kind for _, kind in group.equipment()]
    in_place = [getattr(kind, key) for kind in kinds for key in kind.keys_marked(Mark.OF_POSITION)]
    if any(isinstance(value, Each) and len(set(value)) > 1 for value in in_place):
        return False
    # Units that fail at the same instant join a queue in the order of their positions.
    can_tie = any(each.law.has_atoms() for each in model.clocks() if each.role is Role.LIFE)
    if can_tie and any(kind.crew for kind in kinds):
        return False
    return _SYMMETRY.covers(model) and not (group.active or group.neighbour_load)


def _unit(value: Any, index: int) -> Any:
    """Return all that the unit at this position takes along."""
    if isinstance(value, Law):
        return value.at(index)
    if isinstance(value, Part):
        return tuple(_unit(getattr(value, key), index) for key in value.keys_marked(Mark.OF_UNIT))
    return value[index] if isinstance(value, Each) else value


def _moved(value: Any, order: Order) -> Any:
    if isinstance(value, Each):
        return Each(value[unit] for unit in order)
    if isinstance(value, LawList):
        return value.patched(laws=tuple(value.laws[unit] for unit in order))
    if isinstance(value, Part):
        keys = dict(value) if isinstance(value, Law) else value.keys_marked(Mark.OF_UNIT)
        return value.patched(**{key: _moved(getattr(value, key), order) for key in keys})
    return tuple(_moved(entry, order) for entry in value) if isinstance(value, tuple) else value
