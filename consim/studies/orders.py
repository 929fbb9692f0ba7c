"""The ways to arrange a group's unequal units."""

from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from typing import Any

import numpy as np

from consim.errors import InputError, suggestion
from consim.model import Model
from consim.model.fields import Each
from consim.model.group import Equipment
from consim.model.laws import Law, LawList

Order = tuple[int, ...]  #: for each position, the unit that stands there, from 0
MAX_UNITS = 60


class Arrangements:
    """A unit takes its laws, weight and device along. Priorities and shocks stay in place."""

    def __init__(self, model: Model, name: str) -> None:
        if name not in model.groups:
            raise InputError(f"no such group. {suggestion(name, model.groups)}", ("order",), name)
        self.model, self.name, self.group = model, name, model.groups[name]
        group, self.n = self.group, self.group.n
        if self.n > MAX_UNITS:
            raise InputError(f"has more than {MAX_UNITS} units to order.", ("order",), name)
        laws = [law for _, kind in group.equipment() for law in (kind.life, kind.repair) if law]
        weights = np.zeros(self.n) + (group.weight or 0)
        units = [(weights[i], *(law.at(i) for law in laws)) for i in range(self.n)]
        self._kinds = [units.index(unit) for unit in units]
        if not any(self._kinds):
            raise InputError(
                "its units are all alike, so order makes no difference.", ("order",), name
            )
        placed = (
            group.active
            or group.neighbour_load
            or any(np.ptp(k.priority) for _, k in group.equipment())
        )
        ties = any(clocks.law.has_atoms() for clocks in model.clocks() if clocks.role == "life")
        self._symmetric = not (placed or ties or model.shocks or model.processes)

    def model_for(self, order: Order) -> Model:
        def moved(kind: Equipment) -> Any:
            return kind.patched(life=_moved(kind.life, order), repair=_moved(kind.repair, order))

        group = moved(self.group).patched(
            weight=_moved(self.group.weight, order),
            support=self.group.support and moved(self.group.support),
        )
        return self.model.patched(groups=self.model.groups | {self.name: group})

    def signature(self, order: Order) -> Order:
        """Equal for orders that differ only by like units, a mirror or a turn of the ring."""
        kinds = tuple(self._kinds[unit] for unit in order)
        turns = range(self.n if self.group.circular else 1)
        images = [row[t:] + row[:t] for row in (kinds, kinds[::-1]) for t in turns]
        return min(images) if self._symmetric else kinds

    def all(self, most: float) -> list[Order] | None:
        """One of each signature, unless there are too many."""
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


def _moved(value: Any, order: Order) -> Any:
    if isinstance(value, Each):
        return Each(value[unit] for unit in order)
    if isinstance(value, LawList):
        return value.patched(laws=tuple(value.laws[unit] for unit in order))
    if isinstance(value, Law):
        return value.patched(**{key: _moved(entry, order) for key, entry in value})
    return tuple(_moved(entry, order) for entry in value) if isinstance(value, tuple) else value
