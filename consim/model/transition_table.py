"""A diagram's transitions as columns of numbers, which is how every method reads them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from consim.errors import KeyPath
from consim.model.transition import Transition, chances_by_state

Indices = NDArray[np.int64]


class Trigger(NamedTuple):
    """What makes some transitions happen.

    A "rate" has no memory. A "time" belongs to one transition, and is drawn on every entry into
    its state. A "clock" is one of the diagram's named clocks.
    """

    kind: Literal["rate", "time", "clock"]
    place: KeyPath  #: This is where its law is written, and it keys its random streams.
    clock: str = ""  #: This is the name, if it is a named clock.
    #: This tells whether it is an event of rules that is marked as a repair. It may never happen.
    is_repair: bool = False


@dataclass(frozen=True, eq=False)
class TransitionTable(Sequence[Transition]):
    """Transitions in the order of the file, with states and names replaced by numbers.

    Rules expand straight into a table, since an object for each transition would be too slow. The
    table then stands in for the list of transitions, and makes one only when it is asked for.
    """

    states: list[str]  #: The first is the initial state, or one of them.
    triggers: list[Trigger]
    counters: list[str]
    restart_lists: list[tuple[str, ...]]

    # These have an entry for each transition.
    source: Indices
    trigger: Indices
    #: A trigger's law may have several variants, as a group's has for its positions. This is the
    #: one that is drawn in the source state. Each variant has a random stream of its own.
    variant: Indices
    rate: NDArray[Any]  #: It is 0 unless the trigger is a rate. A formula has symbols here.
    repair: NDArray[np.bool_]
    counter: Indices  #: This is an index into `counters`, or -1.
    restart: Indices  #: This is an index into `restart_lists`.

    # These have an entry for each branch, which is one target of one transition.
    origin: Indices  #: This is the number of the transition. It never falls.
    target: Indices
    chance: NDArray[Any]  #: Those of one transition add up to 1. Some may be 0.

    @classmethod
    def of(cls, transitions: Sequence[Transition], initial: Iterable[str]) -> Self:
        """Tabulate transitions that were written one by one. `initial` are numbered first."""
        states = {name: number for number, name in enumerate(initial)}
        triggers = {Trigger("rate", ("diagram", "rate")): 0}
        counters: dict[str, int] = {}
        restart_lists: dict[tuple[str, ...], int] = {}
        rows, branches, chances = [], [], []
        for index, each in enumerate(transitions):
            trigger = _trigger_of(each, index)
            rows.append(
                (
                    _number(states, each.from_),
                    _number(triggers, trigger),
                    index if trigger.kind == "rate" else 0,
                    -1 if each.count is None else _number(counters, each.count),
                    _number(restart_lists, tuple(each.restart or ())),
                )
            )
            for name, chance in chances_by_state(each.to).items():
                branches.append((index, _number(states, name)))
                chances.append(chance)
        source, trigger_of, variant, counter, restart = np.array(rows, dtype=np.int64).T
        origin, target = np.array(branches, dtype=np.int64).T
        return cls(
            list(states),
            list(triggers),
            list(counters),
            list(restart_lists),
            source=source,
            trigger=trigger_of,
            variant=variant,
            rate=np.array([0.0, *(each.rate or 0 for each in transitions)])[1:],
            repair=np.array([each.repair for each in transitions]),
            counter=counter,
            restart=restart,
            origin=origin,
            target=target,
            chance=np.array([0.0, *chances])[1:],
        )

    @property
    def first_branch(self) -> Indices:
        """Where each transition's branches start, and after that where the last ones end."""
        return np.searchsorted(self.origin, np.arange(len(self) + 1))

    def is_on(self, kind: str) -> NDArray[np.bool_]:
        """Tell for each transition whether its trigger is of this kind."""
        of_kind = np.array([each.kind == kind for each in self.triggers], dtype=np.bool_)
        return of_kind[self.trigger]

    def branches_of(self, transitions: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Tell for each branch whether it has a chance, and belongs to a marked transition."""
        return np.asarray(transitions[self.origin] & (self.chance > 0))

    def route(self, branch: int) -> str:
        """Say for a message which way a branch goes."""
        source, target = self.source[self.origin[branch]], self.target[branch]
        return f'from "{self.states[source]}" to "{self.states[target]}"'

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """Return the table of the transitions that are marked. All numbers keep their meaning."""
        columns = ("source", "trigger", "variant", "rate", "repair", "counter", "restart")
        branches = kept[self.origin]
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in columns},
            origin=(np.cumsum(kept) - 1)[self.origin[branches]],
            target=self.target[branches],
            chance=self.chance[branches],
        )

    def __len__(self) -> int:
        return len(self.source)

    @overload
    def __getitem__(self, index: int) -> Transition: ...

    @overload
    def __getitem__(self, index: slice) -> list[Transition]: ...

    def __getitem__(self, index: int | slice) -> Transition | list[Transition]:
        """Return a transition of rules. Those are on rates and named clocks, and never on times."""
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        index = range(len(self))[index]
        branches = slice(*np.searchsorted(self.origin, [index, index + 1]))
        targets = [self.states[target] for target in self.target[branches]]
        to = dict(zip(targets, self.chance[branches].tolist(), strict=True))
        trigger, counter = self.triggers[self.trigger[index]], self.counter[index]
        given = {
            "from_": self.states[self.source[index]],
            "to": to if len(to) > 1 else targets[0],
            "rate": None if trigger.clock else self.rate[[index]].tolist()[0],
            "repair": bool(self.repair[index]) or None,
            "clock": trigger.clock or None,
            "restart": self.restart_lists[self.restart[index]] or None,
            "count": None if counter < 0 else self.counters[counter],
        }
        values: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        return Transition.model_construct(**values)

    def columns(self) -> Iterator[Any]:
        """Yield all that the table holds."""
        return (getattr(self, field.name) for field in fields(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TransitionTable) and all(
            np.array_equal(own, theirs) if isinstance(own, np.ndarray) else own == theirs
            for own, theirs in zip(self.columns(), other.columns(), strict=True)
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} transitions between {len(self.states):,} states>"


def _trigger_of(transition: Transition, index: int) -> Trigger:
    if transition.clock is not None:
        return Trigger("clock", ("diagram", "clocks", transition.clock, "time"), transition.clock)
    if transition.time is not None:
        return Trigger("time", ("diagram", "transitions", index, "time"))
    return Trigger("rate", ("diagram", "rate"))


def _number(numbers: dict[Any, int], key: Any) -> int:
    """Return the key's number, and give it the next one if it is new."""
    return numbers.setdefault(key, len(numbers))
