"""What a user's own process can see and do."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from consim.engines.processes.timeline import Process, Wait
from consim.engines.processes.world import Level
from consim.errors import InputError, checked, suggestion
from consim.model.fields import ANY, NON_NEGATIVE, whole
from consim.model.laws import Law
from consim.model.laws.base import as_law

if TYPE_CHECKING:
    from consim.engines.processes.history import History


class Site:
    """A process gets one of these for each history. Positions count from 1."""

    def __init__(self, history: "History", name: str, behaviour: Callable[["Site"], Any]) -> None:
        self._history, self._world, self._name = history, history.world, name
        self._reward = Level()
        self._holding: dict[str, int] = {}
        self._watching: list[Wait] = []
        seed = self._world.draw(self._world.clock(("processes", name)))
        #: The process's own stream, which depends only on the seed, the replication and its name.
        self.random = np.random.default_rng(int(seed * 2**53))
        self._world.time.process(self._run(behaviour))

    @property
    def now(self) -> float:
        return self._world.time.now

    @property
    def up(self) -> bool:
        return bool(self._history.up.value)

    def out(self, group: str) -> list[int]:
        """The positions that are not good. During a restore there are none."""
        self._require(group, self._history.model.groups, "group")
        plant = self._history.plant
        return [
            i for i, good in enumerate(plant.groups[group].good if plant else (), 1) if not good
        ]

    def wait(self, duration: float | Law) -> simpy.Event:
        """To be yielded. A law gives a draw. Unlike a life, the wait runs on while down."""
        if isinstance(duration, Law) or hasattr(duration, "ppf"):
            law = self._checked(as_law, duration, "wait")
            duration = float(law.upper_quantile(1 - self.random.random()))
        else:
            duration = self._checked(NON_NEGATIVE.one, duration, "wait")
        return Wait(self._world.time, duration, ages=False)

    def change(self) -> simpy.Event:
        """To be yielded. It comes when anything has happened, and the system has settled."""
        self._watching.append(Wait(self._world.time, 0, ages=False, speed=0))
        return self._watching[-1]

    def fail(self, group: str, position: int) -> None:
        """Nothing happens if the unit has failed already, or during a restore."""
        self._require(group, self._history.model.groups, "group")
        n = self._history.model.groups[group].n
        position = self._checked(lambda value: whole(value, most=n), position, "position")
        if plant := self._history.plant:
            plant.groups[group].positions[position - 1][0].strike()

    def hold(self, crew: str, repairers: int | None = None) -> None:
        """Keep so many, by default all, from starting jobs. Jobs in hand are finished."""
        self._require(crew, self._history.model.crews, "crew")
        count = self._history.model.crews[crew].size if repairers is None else repairers
        count = self._checked(lambda value: whole(value, least=0), count, "repairers")
        self._world.held[crew] += count - self._holding.get(crew, 0)
        self._holding[crew] = count

    def release(self, crew: str) -> None:
        """End this process's hold."""
        self.hold(crew, 0)

    def report(self, level: float) -> None:
        """Set a level, whose long-run mean is the measure `reward:NAME`."""
        self._reward.set(self._checked(ANY.one, level, "report"), self.now)

    def _run(self, behaviour: Callable[["Site"], Any]) -> Process:
        yield self.wait(0)  # Within an instant, so that the system settles after the first step.
        steps = behaviour(self)
        if not hasattr(steps, "send"):
            problem = "must be a generator function: one that yields site.wait(...)."
            raise InputError(problem, ("processes", self._name))
        yield from steps

    def _notify(self) -> None:
        while self._watching:
            self._watching.pop(0).set_speed(1)

    def _require(self, name: str, known: Any, noun: str) -> None:
        if name not in known:
            problem = f'there is no {noun} "{name}". {suggestion(name, known)}'
            raise InputError(problem, ("processes", self._name))

    def _checked(self, check: Callable[[Any], Any], value: Any, what: str) -> Any:
        return checked(check, value, "processes", self._name, what)
