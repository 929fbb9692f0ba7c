"""The time scales of a model's laws, which decide how long a history has to be."""

from collections.abc import Iterator

import numpy as np

from consim.analysis.running_clocks import ageing_clocks, mean_lives
from consim.analysis.state_classes import classify_states
from consim.errors import Message, dotted
from consim.model import Diagram, Model
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law, LawList
from consim.model.marks import Role
from consim.model.races import Course

#: An event has to occur about this many times for its effect to show in an interval.
ENOUGH = 30
#: The rounding errors of so many fixed times in a row can add up to the tolerance of a tie.
_MOST_CYCLES = 10_000


def is_memoryless(law: Law) -> bool:
    """Tell whether the law is exponential at every position."""
    laws = law.laws if isinstance(law, LawList) else [law]
    return all(isinstance(each.simplest(), Exponential) for each in laws)


def settling_time(model: Model) -> float:
    """Return a time after which the start as new is forgotten, if the system is mostly up.

    It is five times the longest scale in the model, such as a long life with its repair, or the
    time that a crew needs to repair all its units.
    """
    if model.diagram:
        return 5 * _longest_scale(model.diagram)
    spans = [0.0]
    backlog = dict.fromkeys(model.crews, 0.0)
    for _, group, equipment in model.equipment():
        life, repair = equipment.life, equipment.repair
        # An exponential life has no age to forget, unless it decides who operates.
        ageless = repair and not group.active and is_memoryless(life)
        slowest = min(group.load or [1]) * min(group.neighbour_load or [1])
        cycle = _long_duration(life) / slowest + (_long_duration(repair) if repair else 0)
        spans.append(_long_duration(repair) if repair and ageless else cycle)
        if not repair:
            continue
        for law in (life, repair):
            # A duration that may be endless takes many cycles to turn up.
            spans += [cycle / chance for chance in np.unique(law.never()) if 0 < chance < 1]
        if equipment.crew is not None:
            backlog[equipment.crew] += group.n * _long_duration(repair, 0.5)
    spans += [work / model.crews[name].size for name, work in backlog.items()]
    for clocks in model.clocks():
        poisson = clocks.role is Role.INTERVAL and is_memoryless(clocks.law)
        if clocks.role in (Role.INTERVAL, Role.RESTORE, Role.VACATION) and not poisson:
            spans.append(_long_duration(clocks.law) / (clocks.law.never().max() or 1))
    return 5 * max(spans)


def longest_outage(model: Model) -> float:
    """Return a generous bound on the mean down time: long repairs, done one after another."""
    if diagram := model.diagram:
        # A clock can outlast many stays, if the system goes from one down state to another.
        down, lives = ~diagram.is_up, _long_lives(diagram)
        outlasting = [life for course, life in lives if down[course.held].any()]
        return float(sum([*_long_sojourns(diagram)[down].tolist(), *outlasting]))
    cut = model.smallest_cut
    repairs = [
        _long_duration(clocks.law) for clocks in model.clocks() if clocks.role.occupies_repairer
    ]
    restores = [
        _long_duration(clocks.law) for clocks in model.clocks() if clocks.role is Role.RESTORE
    ]
    return max([cut * span for span in repairs] + restores, default=np.inf)


def slow_transition_warnings(diagram: Diagram, observed: float) -> Iterator[Message]:
    """Warn if the slowest transition can seldom occur in the `observed` time.

    This stands in for the analysis of failure modes where a diagram is too large for that.
    """
    table = diagram.table
    medians = diagram.races.each(lambda law: _long_durations(law, 0.5))
    rates = np.where(table.rate > 0, table.rate, 1 / np.maximum(medians, 1e-300))[table.origin]
    possible = table.branches_of(diagram.can_win)
    expected = np.where(possible, observed * rates * table.chance, np.inf)
    if expected.min(initial=np.inf) < ENOUGH:
        yield Message(
            "slow-transition",
            f"The transition {table.route(int(expected.argmin()))} is too slow for the time "
            "simulated, so the long-run intervals may miss its effect. Try consim solve.",
        )


def heavy_tail_warnings(model: Model) -> Iterator[Message]:
    """Warn of laws whose variance lies mostly in draws that are rarer than one in a million."""
    chances, heavy, endless = 10.0 ** -np.arange(1.0, 13)[:, None], [], False
    for place, law, _, _ in model.clocks():
        with np.errstate(all="ignore"):
            weight = np.sqrt(chances) * _finite(law.upper_quantile(chances))
        if np.any(weight.argmax(axis=0) >= 5):
            heavy.append(dotted(place))
            # A tail that falls no faster than 1 / t has no mean.
            endless |= bool(np.any(weight[-1] > 3 * weight[-2]))
    if heavy:
        others = f", like {len(heavy) - 1} more of the laws" if len(heavy) > 1 else ""
        infinite = ", and a true mean may be infinite" if endless else ""
        yield Message(
            "heavy-tail",
            f"{heavy[0]} has a very heavy tail{others}. Intervals for mttf and the long-run "
            f"measures may be too narrow{infinite}.",
        )


def rounding_warnings(model: Model, last_time: float) -> Iterator[Message]:
    """Warn if groups repeat fixed times so often that their sum may miss a tie.

    A diagram needs no warning, since its engines make up for the rounding.
    """
    discrete = [] if model.diagram else [c for c in model.clocks() if c.law.is_discrete()]
    atoms = {clocks.place: clocks.law.atoms() for clocks in discrete}
    # Multiples of 1/1024 add up exactly.
    if not any((times * 1024 % 1).any() for times in atoms.values()):
        return
    returns = [c.law for c in discrete if c.role in (Role.REPAIR, Role.RESTORE)]
    quickest = min((float(law.average().min()) for law in returns), default=np.inf)
    span = max([last_time, *(atoms[c.place].max(initial=0) for c in discrete if c.role.ages)])
    for clocks in (c for c in discrete if c.role.ages):
        cycle = clocks.law.average().min() + (quickest if clocks.role is Role.LIFE else 0)
        if span > _MOST_CYCLES * cycle:
            yield Message(
                "rounding-adds-up",
                f"{dotted(clocks.place)} can repeat more than {_MOST_CYCLES:,} times in a fixed "
                "cycle. Rounding may then break a tie, or give the value before a jump. "
                "Choose a unit of time in which the fixed times are whole numbers.",
            )
            return


def _longest_scale(diagram: Diagram) -> float:
    """Return the time of a long tour of the states, plus a long life of a clock that runs on."""
    sources = diagram.table.source[diagram.can_win]
    in_order = sources[np.sort(np.unique(sources, return_index=True)[1])]
    sojourns = _long_sojourns(diagram)[in_order].tolist()
    spans = [tour := min(sum(sojourns), 20 * max(sojourns, default=0))]
    for course, life in _long_lives(diagram):
        spans.append(cycle := tour + life)
        # A draw that never ends takes many cycles to turn up, and lasts until it is dropped.
        chances = course.law.never()
        if (rarest := float(np.min(chances, where=chances > 0, initial=1))) < 1:
            spans.append(min(_long_life(diagram, course, 0.0), cycle / rarest))
    return float(max(spans))


def _long_sojourns(diagram: Diagram) -> Floats:
    """Return for each state a sojourn time that is seldom exceeded, or infinity if it is final."""
    rates, races = diagram.table.rate, diagram.races
    with np.errstate(divide="ignore"):
        spans = np.where(rates > 0, np.log(100) / rates, races.extremes(_long_durations)[1])
    return races.by_state(np.where(diagram.can_win, spans, np.inf))


def _long_lives(diagram: Diagram) -> list[tuple[Course, float]]:
    """Return each clock that ages from state to state, with a life that is seldom exceeded."""
    return [
        (course, _long_life(diagram, course, np.log(100) / (_long_duration(course.law) or 1e-100)))
        for course in ageing_clocks(diagram)
    ]


def _long_life(diagram: Diagram, course: Course, rate: float) -> float:
    """Return a long time from drawing a clock that fires at this rate, until it is dropped."""
    lives = mean_lives(diagram, course, rate)[course.runs & classify_states(diagram).reached]
    return float(np.log(100) * lives.max(initial=0))


def _long_duration(law: Law, beyond: float = 0.01) -> float:
    """Return a time that at most the share `beyond` of each position's finite durations exceed."""
    return float(_long_durations(law, beyond).max())


def _long_durations(law: Law, beyond: float = 0.01) -> Floats:
    """Return for each position a time that the share `beyond` of its finite durations exceed."""
    never = law.never()
    with np.errstate(all="ignore"):
        return _finite(law.upper_quantile(never + beyond * (1 - never)))


def _finite(times: Floats) -> Floats:
    return np.where(np.isfinite(times), times, 0.0)
