"""Which states of a diagram a history can reach, which it leaves for good, and where it may stay.

Where clocks run on from state to state, the graph of the states shows more than can happen: two
fixed clocks can keep a transition from ever being taken. So a state counts as transient only if it
is left whatever the clocks' ages are. The states that remain are the maximal end components of a
Markov decision process, in which an opponent sets those ages.
"""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from consim.analysis.reachability import adjacency, closed_classes, reachable
from consim.model.diagram import Diagram
from consim.model.fields import Floats
from consim.model.laws import Exponential, Gamma, Law, Lognormal, Weibull
from consim.model.races import Mask, Races

#: After this many rounds of ruling out transitions, those that remain count as recurring.
_ROUNDS = 20


class StateClasses(NamedTuple):
    """The classes of a diagram's states and transitions. All are among those that may be reached.

    A state is both transient and recurrent if it is left for good unless it is never left.
    """

    transient: Mask  #: By state: a history cannot go on returning to it.
    recurrent: Mask  #: By state: a history may stay in it, or return to it, for ever.
    recurring: Mask  #: By transition: a history may take it again and again for ever.
    #: By transition: it leaves recurrent states for good, if the clocks' timing ever allows it.
    doubtful: Mask
    #: By transition: it has a chance whenever some time passes in its source state.
    sure: Mask

    @property
    def reached(self) -> Mask:
        """Whether a history may reach each state."""
        return self.transient | self.recurrent


_CLASSES: WeakKeyDictionary[Races, StateClasses] = WeakKeyDictionary()


def classify_states(diagram: Diagram) -> StateClasses:
    """Divide the states that a history may reach into transient and recurrent ones."""
    if diagram.races not in _CLASSES:
        _CLASSES[diagram.races] = _Classifier(diagram).classes()
    return _CLASSES[diagram.races]


def farthest_state(diagram: Diagram) -> int | None:
    """Return the last recurrent state that a breadth-first search from the initial ones reaches.

    Return None if that is where all histories start anyway, or if the long run may depend on the
    start. It may with several closed classes, and with clocks that can keep their phase.
    """
    table, races, classes = diagram.table, diagram.races, classify_states(diagram)
    taken = races.can_win & classes.reached[table.source]
    if races.never[1][races.can_win].any() or not classes.sure[taken].all():
        return None
    # The search starts from a further state, which leads to the initial ones.
    size, first = len(table.states), np.flatnonzero(diagram.start)
    branches = table.branches_of(taken)
    sources = np.append(races.branch_source[branches], np.full(len(first), size))
    edges = adjacency(sources, np.append(table.target[branches], first), size + 1)
    order = reachable(edges, size)
    closed = closed_classes(edges)[order]
    farthest = int(order[closed >= 0][-1])
    is_unique = len(np.unique(closed[closed >= 0])) == 1
    return farthest if is_unique and diagram.start[farthest] < 1 else None


class _Classifier:
    """The steps of `classify_states`."""

    def __init__(self, diagram: Diagram) -> None:
        self.table, self.races = table, races = diagram.table, diagram.races
        self.sources, self.targets = races.branch_source, table.target
        possible = table.branches_of(races.can_win)
        self.reached = races.spread(
            diagram.start > 0, self.sources[possible], self.targets[possible]
        )
        self.can_tie = races.each(lambda law: law.has_atoms()) > 0

    def classes(self) -> StateClasses:
        """Rule out transitions until those that remain can all be taken again and again."""
        races, source = self.races, self.table.source
        recurring = taken = races.can_win & self.reached[source]
        for _ in range(_ROUNDS):
            before, recurring = recurring, self.narrowed(recurring)
            if np.array_equal(before, recurring):
                break
        cycling = races.marks(source[recurring])
        may_rest = self.reached & (races.by_state(races.never[1]) > 0)
        return StateClasses(
            transient=races.marks(source[taken]) & ~cycling,
            recurrent=cycling | may_rest,
            recurring=recurring,
            doubtful=taken & cycling[source] & ~recurring & (races.never[1] == 0),
            sure=self.sure,
        )

    def narrowed(self, candidates: Mask) -> Mask:
        """Return those of the transitions that may recur, given that no others do."""
        races, source, origin = self.races, self.table.source, self.table.origin
        sources, targets, inside = self.sources, self.targets, self.table.branches_of(candidates)
        edges = adjacency(sources[inside], targets[inside], len(self.reached))
        count, component = csgraph.connected_components(edges, connection="strong")
        leaves = component[sources] != component[targets]

        # A history that goes on spending time in a leaking state is sure to escape, or to stop.
        sure = self.table.branches_of(self.sure)
        leaks = races.marks(sources[sure & leaves]) | (races.by_state(races.never[0]) > 0)
        leaks = races.spread(leaks, targets[sure & self.lingers], sources[sure & self.lingers])
        escapes = inside & (leaves | (leaks[targets] & self.lingers))
        candidates = candidates & (np.bincount(origin, escapes, len(source)) == 0)
        candidates &= self.can_tie | ~leaks[source]

        # A clock that is sure to end cannot run throughout a component that never drops it.
        for course in races.courses:
            if not races.never[1][course.transitions].any():
                respite = inside & ~(course.keeps & course.runs[sources])
                candidates &= np.bincount(component[sources], respite, count)[component[source]] > 0
        return np.asarray(candidates)

    @cached_property
    def lingers(self) -> Mask:
        """Whether each branch is sure to leave some time on the clocks that it carries."""
        table, lingers = self.table, np.ones(len(self.targets), dtype=np.bool_)
        for course in self.races.courses:
            ties = course.keeps & course.runs[self.sources] & self.can_tie[table.origin]
            if course.law.has_atoms() and ties.any():
                lingers &= ~(ties | (course.keeps & ~course.runs[self.sources]))
        return lingers

    @cached_property
    def sure(self) -> Mask:
        """Whether each transition can win even if its time is long and its rivals' are short."""
        races, source = self.races, self.table.source
        if not races.courses:
            return races.can_win
        # However old a clock is, it can last longer still if its law has no upper end.
        lasts = np.where(races.carried & (races.longest[0] < np.inf), 1e-300, races.longest[0])
        rivals = self.least_of_others(np.where(races.can_win, lasts, np.inf))
        beats = (rivals == np.inf) | ((races.each(_can_end_at_any_age) > 0) & (rivals > 0))
        if (races.can_win & ~beats).any():
            beats |= np.where(races.carried, races.longest[1], races.shortest) < rivals
        is_plain = ~races.marks(source[self.table.is_on("clock")])[source]
        may_be_endless = races.carried & (races.never[1] > 0)
        return np.asarray(races.can_win & (is_plain | (beats & ~may_be_endless)))

    def least_of_others(self, values: Floats) -> Floats:
        """Return for each transition the least value among the others of its state."""
        source = self.table.source
        least = self.races.by_state(values)[source]
        is_least = values == least
        second = self.races.by_state(np.where(is_least, np.inf, values))[source]
        return np.where(is_least & (np.bincount(source, is_least)[source] == 1), second, least)


def _can_end_at_any_age(law: Law) -> bool:
    """Tell whether the law is known to have a density above 0 at all times."""
    return isinstance(law.simplest(), Exponential | Weibull | Gamma | Lognormal)
