"""The time scales of a model's laws, which decide how long a history has to be."""

from collections.abc import Iterator

import numpy as np

from consim.errors import Message, dotted
from consim.model import Diagram, Model
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law, LawList
from consim.model.marks import Role

#: An event has to occur about this many times for its effect to show in an interval.
ENOUGH = 30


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
        sojourns = _long_sojourns(model.diagram)
        return 5 * min(sum(sojourns.values()), 20 * max(sojourns.values(), default=0))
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
    if model.diagram:
        sojourns = _long_sojourns(model.diagram)
        return sum(
            sojourns.get(s, np.inf) for s in model.diagram.states() if s not in model.diagram.up
        )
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
    slowest = max(
        diagram.possible(),
        key=lambda each: 1 / each.rate if each.rate else _long_duration(each.law, 0.5),
    )
    if observed * (slowest.rate or 1 / (_long_duration(slowest.law, 0.5) or 1e-300)) < ENOUGH:
        yield Message(
            "slow-transition",
            f'The transition from "{slowest.from_}" to "{slowest.to}" is too slow for the time '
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


def _long_sojourns(diagram: Diagram) -> dict[str, float]:
    """Return for each state that can be left a sojourn time that is seldom exceeded."""
    sojourns: dict[str, float] = {}
    for each in diagram.possible():
        span = np.log(100) / each.rate if each.rate else _long_duration(each.law)
        sojourns[each.from_] = min(span, sojourns.get(each.from_, np.inf))
    return sojourns


def _long_duration(law: Law, beyond: float = 0.01) -> float:
    """Return a time that at most the share `beyond` of each position's finite durations exceed."""
    never = law.never()
    with np.errstate(all="ignore"):
        return float(_finite(law.upper_quantile(never + beyond * (1 - never))).max())


def _finite(times: Floats) -> Floats:
    return np.where(np.isfinite(times), times, 0.0)
