"""What a user's own process can see and do."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import simpy

from consim.engines.processes.system import System
from consim.engines.processes.timeline import Steps
from consim.engines.processes.timer import Timer
from consim.errors import InputError, checked, suggestion
from consim.model.fields import ANY, NON_NEGATIVE, whole
from consim.model.laws import Law
from consim.model.laws.base import as_law


class Site:
    """A process's view of the system, and its means of acting on it.

    A process of your own is a generator function in a model's `processes`. The SimPy engine calls
    it with a new site at time 0 of every history, so you never create one yourself. The system
    settles after whatever the process does, at that same time.

    Attributes
    ----------
    env : simpy.Environment
        The history's SimPy environment, which all its processes share. Use it for timeouts,
        further processes, conditions, resources and stores, but do not run or step it.
    shared : dict
        A dictionary that all the processes of one history share, and that starts empty. Keep
        common resources in it, as in `site.shared.setdefault("crane", simpy.Resource(site.env))`.
    random : numpy.random.Generator
        The process's own random numbers. They depend only on the seed, the replication and the
        name of the process.
    now : float
        The time, in the model's unit.
    up : bool
        Whether the system works.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Fixed
    >>> def process(site):
    ...     yield site.env.timeout(4)
    ...     site.fail("pump", 1)
    >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
    >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
    >>> history = consim.trace(model, until=15, engine="simpy")
    >>> [event.time for event in history if event.event == "system_down"]
    [4.0]
    """

    def __init__(self, system: System, name: str, behaviour: Callable[["Site"], Any]) -> None:
        self._system, self._world, self._name = system, system.world, name
        self._timeline = system.world.timeline
        self._holding: dict[str, int] = {}
        self.env, self.shared = system.world.env, system.shared
        self.random = np.random.default_rng(int(self._world.draw(("processes", name)) * 2**53))
        self.env.process(self._run(behaviour))

    @property
    def now(self) -> float:
        """The time, in the model's unit. It equals `env.now`, except by rounding at a tie."""
        return self._timeline.now if self._timeline.in_instant else float(self.env.now)

    @property
    def up(self) -> bool:
        """Whether the system worked when it last settled. `change` waits for it to settle."""
        return self._world.up

    def out(self, group: str) -> list[int]:
        """List the positions of a group whose unit or support device has failed.

        Parameters
        ----------
        group : str
            The name of the group.

        Returns
        -------
        list of int
            The positions, counted from 1. While the system is being restored there are none.

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     yield site.wait(11)
        ...     print(site.out("pump"))
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
        >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        [1]
        """
        self._require(group, self._system.model.groups, "group")
        if self._system.plant is None:
            return []
        flags = self._system.plant.groups[group].good
        return [position for position, good in enumerate(flags, start=1) if not good]

    def wait(self, duration: float | Law) -> simpy.Event:
        """Return an event to yield, which happens after a given or a random time.

        Unlike a life, the wait runs on while the system is down or being restored. It differs
        from `env.timeout` in that it takes a law, and that the system settles even during a wait
        of 0.

        Parameters
        ----------
        duration : float or law
            A time in the model's unit, or a law from which one is drawn with `random`. A frozen
            SciPy distribution will do as a law.

        Returns
        -------
        simpy.Event

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     yield site.wait(3)
        ...     yield site.wait(Fixed(value=4))
        ...     print(site.now)
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
        >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        7.0
        """
        if isinstance(duration, Law) or hasattr(duration, "ppf"):
            law = self._checked(as_law, duration, "wait")
            duration = float(law.upper_quantile(1 - self.random.random()))
        else:
            duration = self._checked(NON_NEGATIVE.one, duration, "wait")
        self._join_instant()
        return Timer(self._timeline).start(duration)

    def change(self) -> simpy.Event:
        """Return an event to yield, which happens once the system has changed and settled.

        A change is anything that a trace would list, such as a failure or the start of a repair.

        Returns
        -------
        simpy.Event

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     while True:
        ...         yield site.change()
        ...         print(site.now, site.up)
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
        >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        10.0 False
        12.0 True
        """
        # The system sets this timer going when it has settled after a change.
        timer = Timer(self._timeline)
        self._system.watchers.append(timer)
        return timer.start(0.0, speed=0.0)

    def fail(self, group: str, position: int) -> None:
        """Fail a unit now. Nothing happens if it has failed already, or during a restore.

        Parameters
        ----------
        group : str
            The name of the unit's group.
        position : int
            The unit's position, counted from 1.

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     yield site.wait(1)
        ...     site.fail("pump", 1)
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
        >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        >>> [event.time for event in history if event.event == "failure"]
        [1.0, 13.0]
        """
        self._require(group, self._system.model.groups, "group")
        n = self._system.model.groups[group].n
        position = self._checked(lambda value: whole(value, most=n), position, "position")
        self._join_instant()
        if self._system.plant is not None:
            self._system.plant.groups[group].strike(position - 1)

    def hold(self, crew: str, repairers: int | None = None) -> None:
        """Keep repairers from starting jobs, until `release`. Jobs in hand are finished.

        A new hold replaces this process's earlier one on the crew. The holds of different
        processes add up.

        Parameters
        ----------
        crew : str
            The name of the crew.
        repairers : int, optional
            How many repairers to hold. The default is the whole crew.

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     site.hold("shop")
        ...     yield site.wait(100)
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2), crew="shop")
        >>> parts = {"groups": {"pump": pump}, "crews": {"shop": consim.Crew()}}
        >>> model = consim.Model(**parts, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        >>> [event.time for event in history if event.event == "repair_start"]
        []
        """
        self._require(crew, self._system.model.crews, "crew")
        count = self._system.model.crews[crew].size if repairers is None else repairers
        count = self._checked(lambda value: whole(value, least=0), count, "repairers")
        self._join_instant()
        self._system.held[crew] += count - self._holding.get(crew, 0)
        self._holding[crew] = count

    def release(self, crew: str) -> None:
        """End this process's hold on a crew, if it has one.

        Parameters
        ----------
        crew : str
            The name of the crew.

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     site.hold("shop")
        ...     yield site.wait(13)
        ...     site.release("shop")
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2), crew="shop")
        >>> parts = {"groups": {"pump": pump}, "crews": {"shop": consim.Crew()}}
        >>> model = consim.Model(**parts, processes={"own": process})
        >>> history = consim.trace(model, until=15, engine="simpy")
        >>> [event.time for event in history if event.event == "repair_start"]
        [13.0]
        """
        self.hold(crew, 0)

    def report(self, level: float) -> None:
        """Set the process's reward rate, whose long-run mean is the measure `reward:NAME`.

        Parameters
        ----------
        level : float
            The reward per unit of time, from now until the next report. It is 0 at first.

        Examples
        --------
        >>> import consim
        >>> from consim.laws import Fixed
        >>> def process(site):
        ...     site.report(3)
        ...     yield site.wait(1)
        >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
        >>> model = consim.Model(groups={"pump": pump}, processes={"own": process})
        >>> options = {"engine": "simpy", "replications": 16, "seed": 1}
        >>> result = consim.simulate(model, measures="reward:own", **options)
        >>> round(result["reward:own"].value, 9)
        3.0
        """
        level = self._checked(ANY.one, level, "report")
        self._join_instant()
        self._world.totals[f"reward:{self._name}"].set_rate(level)

    def _run(self, behaviour: Callable[["Site"], Any]) -> Steps:
        """Run the user's generator function, once the new system has settled at time 0."""
        yield self.wait(0)
        steps = behaviour(self)
        if not hasattr(steps, "send"):
            problem = "must be a generator function: one that yields site.wait(...)."
            raise InputError(problem, ("processes", self._name))
        yield from steps

    def _join_instant(self) -> None:
        """Have the system settle at this time, even if a plain SimPy event woke the process."""
        self._timeline.join_instant(float(self.env.now))

    def _require(self, name: str, known: Collection[str], noun: str) -> None:
        """Raise an error unless the model has a group or a crew of this name."""
        if name not in known:
            problem = f'there is no {noun} "{name}". {suggestion(name, known)}'
            raise InputError(problem, ("processes", self._name), code="unknown-name")

    def _checked(self, check: Callable[[Any], Any], value: Any, what: str) -> Any:
        """Check an argument, and name this process in any error."""
        return checked(check, value, "processes", self._name, what)
