"""What the laws say about how long a history has to be."""

from collections.abc import Iterator

import numpy as np

from consim.errors import Place, dotted
from consim.model import Diagram, Model
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law

ENOUGH = 30  # occurrences, for an effect to show in an interval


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
        ageless = repair and not group.active and isinstance(life.simplest(), Exponential)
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
        poisson = clocks.role == "interval" and isinstance(clocks.law.simplest(), Exponential)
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


def slow_clocks(model: Model, observed: float) -> Iterator[str]:
    """Warnings about causes of failure that a run of this length can have missed."""
    rates = [each.rate for each in model.diagram.transitions if each.rate] if model.diagram else []
    if rates and min(rates) * observed < ENOUGH:
        yield (
            f"The rate {min(rates):g} is too slow for the time simulated, so the long-run "
            "intervals may miss its effect. Raise replications."
        )
    for clocks in model.clocks():
        if clocks.role in ("life", "interval"):
            with np.errstate(divide="ignore"):
                paces = 1 / clocks.law.upper_quantile(np.exp(-1)) + np.zeros(clocks.number)
            if 0 < (expected := observed * float(paces.sum())) < ENOUGH:
                yield too_slow(clocks.place, expected, "the long-run intervals")


def too_slow(place: Place, expected: float, intervals: str) -> str:
    return (
        f"{dotted(place)} ends only about {expected:.2g} times in the time simulated, so "
        f"{intervals} may miss its effect. Raise replications."
    )


def heavy_tails(model: Model) -> Iterator[str]:
    """Warnings about laws whose variance lies mostly in draws rarer than one in a million."""
    chances = 10.0 ** -np.arange(1.0, 13)[:, None]
    for place, law, _ in model.clocks():
        with np.errstate(all="ignore"):
            weight = np.sqrt(chances) * _finite(law.upper_quantile(chances))
        if np.any(weight.argmax(axis=0) >= 5):
            yield (
                f"{dotted(place)} has a very heavy tail. Intervals for mttf and the long-run "
                "measures may be too narrow, and a true mean may be infinite."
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
