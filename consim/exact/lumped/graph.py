"""The literature's approximation, which keeps only the number failed and whether the group works.

Within such a state, configurations are taken to be as likely as the products of their failure
rates. These are the "generalised transition probabilities" of Özbey and Gökdere, "Analysis of
Linear Consecutive-2-out-of-n:F Repairable System with Different Failure Rate".
"""

import numpy as np

from consim.analysis import features
from consim.errors import KeyPath
from consim.exact.budget import Budget, OutOfReach
from consim.exact.lumped.configurations import sums
from consim.exact.statespace.clocks import TimedTransition, with_clocks
from consim.exact.statespace.graph import Graph
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.laws import Exponential, Law, LawList
from consim.model.readings import TOTALS, total_columns

MAX_UNITS = 800
LUMPING = features.Method(
    "lumping",
    features.UNITS
    | features.keys("groups", "k structure=series structure=parallel structure=k-out-of-n:G")
    | features.keys("groups", "structure=k-out-of-n:F")
    | features.keys("groups", "structure=consecutive:G structure=consecutive:F")
    | features.BLOCKS
    | features.CREWS
    | features.SHOCKS
    | features.SYSTEM
    | features.COSTS,
)
#: A state is "up", "down" or a shock's name, with the number of failed units.
State = tuple[str, int]


def lumped_graph(model: Model, budget: Budget, until_failure: bool) -> Graph:
    """Return the lumped graph of a model with one group, or raise `OutOfReach`.

    With `until_failure`, the down states are absorbing.
    """
    name, group = _only_group(model)
    rates = _rates(group.life, ("groups", name, "life")) + np.zeros(group.n)
    repair_rates = _rates(group.repair, ("groups", name, "repair")) if group.repair else np.zeros(1)
    if np.ptp(repair_rates):
        raise OutOfReach("lumping needs one repair rate for all units.", ("groups", name, "repair"))
    budget.spend(group.n**3 * (3 + group.n / 2 if group.circular else 3), "lumping")
    edges = _edges(model, group, rates, float(repair_rates.max()), ("groups", name))
    states = {
        state: n for n, state in enumerate(dict.fromkeys([("up", 0), *(e[1] for e in edges)]))
    }
    total_of = {total: column - TOTALS for total, column in total_columns(model).items()}
    totals, timed = np.zeros((len(states), len(total_of))), []
    restores: dict[str, tuple[KeyPath, Law | None]] = {"down": (("system",), model.system.restore)}
    restores |= {f"shock {n}": (("shocks", n), shock.restore) for n, shock in model.shocks.items()}
    for (kind, failed), state in states.items():
        place, law = restores.get(kind, ((), None))
        if law:
            timed.append(TimedTransition(state, [(0, 1)], law.at(failed), (*place, "restore")))
        elif failed and group.repair:
            totals[state, total_of[f"repair:{name}"]] = repair_rates.max()
            if group.crew is not None:
                totals[state, total_of[f"busy:{group.crew}"]] = 1
    sources = np.array([states[source] for source, _, _ in edges], dtype=np.int32)
    targets = np.array([states[target] for _, target, _ in edges], dtype=np.int32)
    graph = Graph.of_rates(
        (sources, targets, floats([rate for _, _, rate in edges])),
        up=np.array([kind == "up" for kind, _ in states]),
        totals=totals,
        names=lambda: [f"{failed} failed & {kind}" for kind, failed in states],
    )
    return graph.until_failure() if until_failure else with_clocks(graph, timed, budget)


def _edges(
    model: Model, group: Group, rates: Floats, repair: float, place: KeyPath
) -> list[tuple[State, State, float]]:
    """Return the source, target and rate of each transition between the lumped states."""
    # Rates are taken relative to their geometric mean, so that their products stay in range.
    unit = float(np.exp(np.log(rates[rates > 0]).mean())) if rates.any() else 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        working, critical, pairs = (np.append(part, 0) for part in sums(group, rates / unit))
    if not np.isfinite([working, critical, pairs]).all():
        raise OutOfReach("the rates are too many and too unequal to lump.", (*place, "life"))
    most = np.count_nonzero(working) - bool(model.system.restore)
    if group.repair and most > 1 and (group.crew is None or model.crews[group.crew].size > 1):
        raise OutOfReach("lumping needs a crew of one repairer.", (*place, "crew"))
    key_units_first = group.crew is not None and model.crews[group.crew].discipline == "critical"
    edges: list[tuple[State, State, float]] = []
    for j in np.flatnonzero(working).tolist():
        up, down = ("up", j), ("down", j + 1)
        edges.append((up, ("up", j + 1), unit * (j + 1) * working[j + 1] / working[j]))
        edges.append((up, down, unit * critical[j + 1] / working[j]))
        if j > 0:
            edges.append((up, ("up", j - 1), repair))
        for name, shock in model.shocks.items():
            failed = j if shock.restore and shock.restore.size else 0
            edges.append((up, (f"shock {name}", failed), shock.rate or 0))
        if critical[j + 1] and not model.system.restore:
            # The unit in repair is any of the earlier failures, and helps if it is critical too.
            helps = pairs[j + 1] / critical[j + 1] / j if j and not key_units_first else 1.0
            edges.append((down, up, repair * helps))
            if critical[j]:  # Otherwise every repair helps, whatever rounding says.
                edges.append((down, ("down", j), repair * max(1 - helps, 0)))
    return [edge for edge in edges if edge[2]]


def _only_group(model: Model) -> tuple[str, Group]:
    """Return the model's one group with its name, or refuse a model that lumping does not cover."""
    if len(model.groups) != 1:
        raise OutOfReach(
            "lumping needs exactly one group.", ("diagram" if model.diagram else "groups",)
        )
    ((name, group),) = model.groups.items()
    LUMPING.require(model, OutOfReach)
    if group.n > MAX_UNITS:
        raise OutOfReach(
            f"lumping covers at most {MAX_UNITS} units.", ("groups", name, "n"), group.n
        )
    if model.system.while_down == "continue" and not model.system.restore:
        raise OutOfReach("lumping assumes that nothing ages while down.", ("system", "while_down"))
    for shock_name, shock in model.shocks.items():
        if shock.restore is None or shock.rate is None:
            raise OutOfReach(
                "lumping covers only shocks with rate and restore.", ("shocks", shock_name)
            )
    return name, group


def _rates(law: Law, place: KeyPath) -> Floats:
    """Return the rate of an exponential law, or one for each position. Refuse any other law."""
    simple = [each.simplest() for each in (law.laws if isinstance(law, LawList) else [law])]
    rates = [each.rates() for each in simple if isinstance(each, Exponential)]
    if len(rates) < len(simple):
        raise OutOfReach("lumping needs an exponential law here.", place)
    return floats(np.hstack(rates))
