"""A method that claims to support a feature gives another answer with it than without.

The engines use the same random numbers for both models, so one that ignored the feature would
repeat its readings to the last bit.
"""

from copy import deepcopy
from functools import partial

import numpy as np
import pytest

import consim
from consim.analysis.features import DEPENDENT_LIVES, PROCESSES, features
from consim.engines.contract import GRADES, Batch, Thresholds
from consim.engines.fast import FastEngine
from consim.engines.processes import SimpyEngine
from consim.exact.budget import Budget, OutOfReach
from consim.exact.by_states import ByStates
from consim.exact.independent.measures import Independent
from consim.exact.lumped.graph import lumped_graph
from consim.exact.statespace.exploration import graph_of
from consim.model.measures import measure_requests
from consim.model.readings import profit_weights
from consim.report.description import assumptions, description
from tests.analysis.test_features import all_features
from tests.cases import exponential as rate

ERLANG = {"law": "erlang", "shape": 2, "mean": 1}
UNIT = {"life": rate(1), "repair": rate(2)}
GROUPS = {
    "groups": {"u": {"n": 4, "structure": "consecutive:F", "k": 2, "life": rate("i / 4")}},
    "system": {"while_down": "continue"},
    "costs": {"revenue": 1},
}
DIAGRAM = {
    "diagram": {
        "initial": "a",
        "up": ["a", "b"],
        "transitions": [
            {"from": "a", "to": "b", "rate": 1},
            {"from": "b", "to": "c", "rate": 2},
            {"from": "c", "to": "a", "rate": 3, "repair": True},
            {"from": "b", "to": "a", "rate": 4},
        ],
    },
    "costs": {"revenue": 1},
}

# Each of these sets keys by their dotted paths, where "u" is short for "groups.u".
MENDED = {"u.repair": rate("3 / i")}
CREWED = MENDED | {"u.crew": "c", "crews.c": {}}
RANKED = CREWED | {"crews.c.discipline": "priority", "u.priority": [2, 1, 0, 1]}
SLOW_JOBS = RANKED | {"u.n": 3, "u.priority": [2, 1, 0], "u.repair": ERLANG}
AWAY = CREWED | {"crews.c.vacation": rate(1)}
DEVICES = MENDED | {"u.n": 2, "u.support": UNIT}
SHARED = DEVICES | {"u.crew": "c", "u.support.crew": "c", "crews.c.discipline": "priority"}
SPARES = MENDED | {"u.active": 2}
SHOCKED = MENDED | {"shocks.s.rate": 1}
JOINED = {"u.dependence": {"copula": "clayton", "theta": 2}}
PAIR = MENDED | {"groups.v": UNIT}
TRIO = PAIR | {"groups.w": UNIT, "system.structure": "net"}
CHAIN = TRIO | {"blocks.net.links": [["in", "u"], ["u", "v"], ["v", "w"], ["w", "out"]]}
WINDOW = {"u.structure": "window:F", "u.r": 3}
WEIGHTED = {"u.structure": "weighted:F", "u.weight": [1, 1, 2, 2]}
LATTICE = {"u.structure": "lattice:F", "u.rows": 2, "u.r": 2, "u.k": 1}
REWARDED = {"diagram.rewards.r.b": 1, "costs.reward.r": 1}
FIRST = "diagram.transitions.0"
COUNTED = {f"{FIRST}.count": "n", "costs.count.n": 1}
#: A repair takes b and c to a, and runs on from b into c.
CLOCKED = {"diagram.clocks.x.time": ERLANG} | {
    f"diagram.transitions.{number}.{key}": value
    for number in (2, 3)
    for key, value in {"rate": None, "clock": "x"}.items()
}
PAUSED = CLOCKED | {"diagram.transitions.2.clock": None, "diagram.transitions.2.rate": 3}

#: For each feature, a context and the change to it that brings the feature in or alters it.
CASES = {
    "groups": ({}, {"groups.v": UNIT}),
    "groups.n": ({}, {"u.n": 5}),
    "groups.life": ({}, {"u.life": rate(1)}),
    "groups.repair": ({}, MENDED),
    "groups.crew": (MENDED | {"crews.c": {}}, CREWED),
    "groups.priority": (CREWED | {"crews.c.discipline": "priority"}, RANKED),
    "groups.circular": ({}, {"u.circular": True}),
    "groups.k": ({}, {"u.k": 3}),
    "groups.m": ({}, {"u.m": 2}),
    "groups.gap": ({}, {"u.gap": 1}),
    "groups.f": ({}, {"u.f": 2}),
    "groups.r": (WINDOW, {"u.r": 4}),
    "groups.weight": (WEIGHTED, {"u.weight": [2, 2, 1, 1]}),
    "groups.rows": (LATTICE, {"u.rows": 4}),
    "groups.structure=series": ({}, {"u.structure": "series", "u.k": None}),
    "groups.structure=parallel": ({}, {"u.structure": "parallel", "u.k": None}),
    "groups.structure=k-out-of-n:G": ({}, {"u.structure": "k-out-of-n:G"}),
    "groups.structure=k-out-of-n:F": ({}, {"u.structure": "k-out-of-n:F"}),
    "groups.structure=consecutive:G": ({}, {"u.structure": "consecutive:G"}),
    "groups.structure=consecutive:F": (WINDOW, {"u.structure": "consecutive:F", "u.r": None}),
    "groups.structure=window:F": ({}, WINDOW),
    "groups.structure=weighted:F": ({}, WEIGHTED),
    "groups.structure=weighted:G": (WEIGHTED, {"u.structure": "weighted:G"}),
    "groups.structure=lattice:F": ({}, LATTICE),
    "groups.support": (MENDED | {"u.n": 2}, DEVICES),
    "groups.support.life": (DEVICES, {"u.support.life": rate(3)}),
    "groups.support.repair": (DEVICES, {"u.support.repair": rate(5)}),
    "groups.support.crew": (DEVICES | {"crews.c": {}}, {"u.support.crew": "c"}),
    "groups.support.priority": (SHARED | {"crews.c.preempt": "repeat"}, {"u.support.priority": 1}),
    "groups.active": (MENDED, SPARES),
    "groups.dormancy": (SPARES, {"u.dormancy": 0.5}),
    "groups.switch_success": (SPARES, {"u.switch_success": 0.5}),
    "groups.load": ({}, {"u.load": [1, 3]}),
    "groups.neighbour_load": ({}, {"u.neighbour_load": [1, 3]}),
    "groups.dependence": ({}, JOINED),
    "groups.dependence.theta": (JOINED, {"u.dependence.theta": 3}),
    "groups.dependence.copula=clayton": (JOINED | {"u.dependence.copula": "frank"}, JOINED),
    "groups.dependence.copula=frank": (JOINED, {"u.dependence.copula": "frank"}),
    "groups.dependence.copula=gumbel-hougaard": (
        JOINED,
        {"u.dependence.copula": "gumbel-hougaard"},
    ),
    "groups.dependence.joins=cdf": (JOINED, {"u.dependence.joins": "cdf"}),
    "groups.dependence.joins=survival": (JOINED | {"u.dependence.joins": "cdf"}, JOINED),
    "blocks": (PAIR, {"blocks.either": "parallel(u, v)"}),
    "blocks.links": (CHAIN, {"blocks.net.links": [["in", "u"], ["u", "v"], ["v", "out"]]}),
    "blocks.two_way": (CHAIN, {"blocks.net.two_way": [["w", "u"]]}),
    "crews": (MENDED, CREWED),
    "crews.size": (CREWED, {"crews.c.size": 2}),
    "crews.discipline=fifo": (RANKED, {"crews.c.discipline": "fifo"}),
    "crews.discipline=lifo": (CREWED, {"crews.c.discipline": "lifo"}),
    "crews.discipline=priority": (RANKED | {"crews.c.discipline": "fifo"}, RANKED),
    "crews.discipline=critical": (CREWED, {"crews.c.discipline": "critical"}),
    "crews.preempt=none": (SLOW_JOBS | {"crews.c.preempt": "resume"}, {"crews.c.preempt": "none"}),
    "crews.preempt=resume": (SLOW_JOBS, {"crews.c.preempt": "resume"}),
    "crews.preempt=repeat": (
        SLOW_JOBS | {"crews.c.preempt": "resume"},
        {"crews.c.preempt": "repeat"},
    ),
    "crews.vacation": (CREWED, AWAY),
    "crews.vacation_policy=single": (AWAY, {"crews.c.vacation_policy": "single"}),
    "crews.vacation_policy=multiple": (
        AWAY | {"crews.c.vacation_policy": "single"},
        {"crews.c.vacation_policy": "multiple"},
    ),
    "shocks": (MENDED, SHOCKED),
    "shocks.rate": (SHOCKED, {"shocks.s.rate": 2}),
    "shocks.interval": (SHOCKED, {"shocks.s.rate": None, "shocks.s.interval": ERLANG}),
    "shocks.targets": (SHOCKED | PAIR, {"shocks.s.targets": ["v"]}),
    "shocks.positions": (SHOCKED, {"shocks.s.positions": [1]}),
    "shocks.probability": (SHOCKED, {"shocks.s.probability": 0.5}),
    "shocks.restore": (SHOCKED, {"shocks.s.restore": rate(1)}),
    "system": (MENDED | {"system.while_down": None}, {"system.while_down": "continue"}),
    "system.structure": (PAIR, {"system.structure": "parallel(u, v)"}),
    "system.while_down=suspend": (MENDED, {"system.while_down": "suspend"}),
    "system.while_down=continue": (
        MENDED | {"system.while_down": "suspend"},
        {"system.while_down": "continue"},
    ),
    "system.restore": ({}, {"system.restore": rate(1)}),
    "costs": ({"costs": None}, {"costs.revenue": 1}),
    "costs.revenue": ({}, {"costs.revenue": 2}),
    "costs.downtime": ({}, {"costs.downtime": 2}),
    "costs.service": ({}, {"costs.service": 2}),
    "costs.busy": (CREWED, {"costs.busy.c": 2}),
    "costs.repair": (MENDED, {"costs.repair.u": 2}),
}
DIAGRAM_CASES = {
    "diagram": ({}, {f"{FIRST}.rate": 7}),
    "diagram.initial": ({}, {"diagram.initial": "b"}),
    "diagram.up": ({}, {"diagram.up": ["a"]}),
    "diagram.transitions": ({}, {"diagram.transitions": DIAGRAM["diagram"]["transitions"][:3]}),
    "diagram.transitions.from_": ({}, {"diagram.transitions.3.from": "c"}),
    "diagram.transitions.to": ({}, {f"{FIRST}.to": "c"}),
    "diagram.transitions.rate": ({}, {f"{FIRST}.rate": 5}),
    "diagram.transitions.time": ({}, {f"{FIRST}.rate": None, f"{FIRST}.time": ERLANG}),
    "diagram.transitions.repair": ({}, {"diagram.transitions.3.repair": True}),
    "diagram.transitions.clock": (
        PAUSED,
        {"diagram.transitions.2.rate": None, "diagram.transitions.2.clock": "x"},
    ),
    "diagram.transitions.restart": (CLOCKED, {"diagram.transitions.1.restart": ["x"]}),
    "diagram.transitions.count": (COUNTED, {"diagram.transitions.1.count": "n"}),
    "diagram.clocks": ({}, CLOCKED),
    "diagram.clocks.time": (CLOCKED, {"diagram.clocks.x.time.mean": 2}),
    "diagram.clocks.resume": (PAUSED, {"diagram.clocks.x.resume": True}),
    "costs.count": (COUNTED, {"costs.count.n": 2}),
    "diagram.rewards": (REWARDED, {"diagram.rewards.r.b": 2}),
    "costs.reward": (REWARDED, {"costs.reward.r": 2}),
}


def model_with(base, *changes):
    document = deepcopy(base)
    for path, value in (entry for change in changes for entry in change.items()):
        *steps, key = (f"groups.{path}" if path.startswith("u.") else path).split(".")
        table = document
        for step in steps:
            table = table[int(step)] if step.isdigit() else table.setdefault(step, {})
        table[key] = deepcopy(value)
        if value is None:
            del table[key]
    return consim.load(document)


def simulated(engine, count, model, thresholds=None):
    batch = Batch(0, count, np.array([[10.0]]), 10**6, thresholds=thresholds)
    readings = engine(model, 1).run(batch, np.zeros(1, dtype=bool)).readings
    return readings.tolist(), None if thresholds else (readings @ profit_weights(model)).tolist()


def solved(method, model):
    """The answers that the method gives, of all that it is asked for."""
    asked, found = measure_requests(model, model.run_with(times=1)), {}
    solver = method(model, asked)
    for request in asked:
        try:
            found[request] = solver.answer(request).value
        except OutOfReach:
            continue
    return found


def by_graph(graph, model, asked):
    return ByStates(model, asked, Budget.full(), partial(graph, model, Budget.full()))


def test_every_feature_has_a_case():
    assert {*CASES, *DIAGRAM_CASES} == all_features() - PROCESSES


@pytest.mark.parametrize("feature", CASES | DIAGRAM_CASES)
def test_a_supported_feature_changes_the_answer(feature):
    base = GROUPS if feature in CASES else DIAGRAM
    context, change = (CASES | DIAGRAM_CASES)[feature]
    without, with_it = models = model_with(base, context), model_with(base, context, change)
    assert feature in features(with_it)
    assert len({(*description(model), *assumptions(model)) for model in models}) == 2
    if feature == "diagram.transitions.repair":
        without, with_it = without.without_repair(), with_it.without_repair()

    engines = [partial(simulated, FastEngine, 100), partial(simulated, SimpyEngine, 10)]
    if not (without.diagram or feature.startswith("costs") or feature in DEPENDENT_LIVES):
        engines.append(partial(simulated, FastEngine, 10, thresholds=Thresholds([0] * GRADES, 1)))
    for engine in engines:
        assert engine(without) != engine(with_it)

    if feature in DEPENDENT_LIVES:  # Only one exact method has them.
        one, other = (consim.solve(model, measures="reliability", times=1) for model in models)
        assert one[0].value != pytest.approx(other[0].value, rel=1e-6)
        return
    truth, other = (solved(partial(by_graph, graph_of), model) for model in (with_it, without))
    assert truth != pytest.approx(other, rel=1e-6)
    # The other methods cover less. They abstain, or else have to follow the change.
    independent = solved(lambda model, _: Independent(model, Budget.full()), with_it)
    assert independent == pytest.approx({request: truth[request] for request in independent})
    # Lumping has one repair rate, and so no order of repair, and knows only one group.
    lumped = [solved(partial(by_graph, lumped_graph), model) for model in (without, with_it)]
    assert not any(lumped) or lumped[0] != lumped[1]
