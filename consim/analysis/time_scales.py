"""What the laws say about how long a history has to be."""

from collections.abc import Iterator

import numpy as np

from consim.errors import dotted
from consim.model import Diagram, Model
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law, LawList

ENOUGH = 30  # occurrences, for an effect to show in an interval


def is_memoryless(law: Law) -> bool:
    """Whether the law is exponential at every position."""
    laws = law.laws if isinstance(law, LawList) else [law]
    return all(isinstance(each.simplest(), Exponential) for each in laws)


def settling_time(model: Model) -> float:
    """A time after which the start as new is forgotten, if the system is mostly up."""
    if model.diagram:
        stays = _stays(model.diagram)
        return 5 * min(sum(stays.values()), 20 * max(stays.values(), default=0))
    spans = [0.0]
    backlog = dict.fromkeys(model.crews, 0.0)
    for _, group, equipment in model.equipment():
        life, repair = equipment.life, equipment.repair
        # An exponential life has no age to forget, unless it decides who operates.
        ageless = repair and not group.active and is_memoryless(life)
        slowest = min(group.load or [1]) * min(group.neighbour_load or [1])
        cycle = _span(life) / slowest + (_span(repair) if repair else 0)
        spans.append(_span(repair) if repair and ageless else cycle)
        for law in (life, repair) if repair else ():
            # A duration that may be endless takes many cycles to turn up.
            spans += [cycle / chance for chance in np.unique(law.never()) if 0 < chance < 1]
        if repair and equipment.crew is not None:
            backlog[equipment.crew] += group.n * _span(repair, 0.5)
    spans += [work / model.crews[name].size for name, work in backlog.items()]
    for clocks in model.clocks():
        poisson = clocks.role == "interval" and is_memoryless(clocks.law)
        if clocks.role in ("interval", "restore", "vacation") and not poisson:
            spans.append(_span(clocks.law) / (clocks.law.never().max() or 1))
    return 5 * max(spans)


def longest_outage(model: Model) -> float:
    """A generous figure for the mean down time: the longest repairs, one after another."""
    if model.diagram:
        stays = _stays(model.diagram)
        return sum(
            stays.get(s, np.inf) for s in model.diagram.states() if s not in model.diagram.up
        )
    cut = model.smallest_cut
    repairs = [
        _span(clocks.law) for clocks in model.clocks() if clocks.role in ("repair", "vacation")
    ]
    restores = [_span(clocks.law) for clocks in model.clocks() if clocks.role == "restore"]
    return max([cut * span for span in repairs] + restores, default=np.inf)


def slowest_transition(diagram: Diagram, observed: float) -> Iterator[str]:
    """A warning for a diagram that is too large for its ways of failing to be worked out."""
    slowest = max(
        diagram.possible(), key=lambda each: 1 / each.rate if each.rate else _span(each.law, 0.5)
    )
    if observed * (slowest.rate or 1 / (_span(slowest.law, 0.5) or 1e-300)) < ENOUGH:
        yield (
            f'The transition from "{slowest.from_}" to "{slowest.to}" is too slow for the time '
            "simulated, so the long-run intervals may miss its effect. Try consim solve."
        )


def heavy_tails(model: Model) -> Iterator[str]:
    """A warning about laws whose variance lies mostly in draws rarer than one in a million."""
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
        yield (
            f"{heavy[0]} has a very heavy tail{others}. Intervals for mttf and the long-run "
            f"measures may be too narrow{infinite}."
        )


def _stays(diagram: Diagram) -> dict[str, float]:
    """A long stay in each state that can be left."""
    stays: dict[str, float] = {}
    for each in diagram.possible():
        span = np.log(100) / each.rate if each.rate else _span(each.law)
        stays[each.from_] = min(span, stays.get(each.from_, np.inf))
    return stays


def _span(law: Law, beyond: float = 0.01) -> float:
    """A duration that few of those that do end exceed."""
    never = law.never()
    with np.errstate(all="ignore"):
        return float(_finite(law.upper_quantile(never + beyond * (1 - never))).max())


def _finite(times: Floats) -> Floats:
    return np.where(np.isfinite(times), times, 0.0)
