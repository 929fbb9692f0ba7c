"""Random scenarios for Hypothesis."""

from itertools import pairwise

from hypothesis import strategies as st

from consim.model.structures import STRUCTURES
from tests.cases import exponential, fixed

# Tenths do not add up exactly in floats, which tests the allowance for ties.
ticks = st.sampled_from([0.1, 0.2, 0.3, 0.5, 1, 2, 3])
rates = st.sampled_from([0.3, 0.5, 1, 2])

tying_laws = st.one_of(
    ticks.map(fixed),
    st.tuples(ticks, ticks).map(lambda pair: {"law": "empirical", "values": [0, *pair]}),
)
smooth_laws = st.one_of(
    rates.map(exponential),
    st.sampled_from(
        [
            {"law": "weibull", "shape": 2, "scale": 1},
            {"law": "lognormal", "mu": -1, "sigma": 1},
            {"law": "gamma", "shape": 0.5, "mean": 1},
            {"law": "gumbel-hougaard", "theta": 2, "first": exponential(1), "second": fixed(1)},
            {"law": "sum", "laws": [fixed(0.5), {"law": "weibull", "shape": 2, "scale": 1}]},
            {"law": "minimum", "laws": [exponential(1), fixed(1)]},
            {"law": "mixture", "weights": [0.9, 0.1], "laws": [fixed(1), exponential(0)]},
        ]
    ),
)
phase_laws = st.one_of(
    rates.map(exponential),
    rates.map(exponential),
    st.sampled_from(
        [
            {"law": "erlang", "shape": 2, "mean": 1},
            {"law": "sum", "laws": [exponential(2), exponential(3)]},
            {
                "law": "minimum",
                "laws": [exponential(0.5), {"law": "erlang", "shape": 2, "rate": 3}],
            },
            {"law": "mixture", "weights": [0.4, 0.6], "laws": [exponential(0.5), exponential(3)]},
        ]
    ),
)
any_laws = st.one_of(tying_laws, smooth_laws)


@st.composite
def equipment(draw, n, laws, crews):
    each = st.one_of(laws, st.lists(laws, min_size=n, max_size=n))
    table = {"life": draw(each)}
    if laws is any_laws and draw(st.integers(0, 15)) == 0:
        table["life"] = {"law": "bernoulli", "p": 0.7}
    if draw(st.integers(0, 7)):
        table["repair"] = draw(each)
        if crew := draw(st.sampled_from([*crews, None])):
            table["crew"] = crew
            table["priority"] = draw(st.lists(st.integers(0, 2), min_size=n, max_size=n))
    return table


@st.composite
def structures(draw, most):
    """The keys of a group that make up its structure."""
    structure = draw(st.sampled_from([*STRUCTURES, "consecutive:F"]))
    n = draw(st.integers(1, most))
    group = {"n": n, "structure": structure, "circular": draw(st.booleans())}
    k = draw(st.integers(1, n))
    if structure not in ("series", "parallel"):
        group["k"] = k
    if structure == "window:F":
        group["r"] = draw(st.integers(k, n))
    if structure.startswith("weighted"):
        group |= {"weight": draw(st.lists(ticks, min_size=n, max_size=n))}
        group["k"] = sum(group["weight"][:k])
    if structure == "consecutive:F":
        optional = {"m": st.integers(1, n // k), "gap": st.integers(0, min(n, 3))}
        group |= draw(st.fixed_dictionaries({}, optional=optional | {"f": st.integers(1, n)}))
    if structure == "lattice:F":
        rows = draw(st.sampled_from([rows for rows in range(1, n + 1) if n % rows == 0]))
        r, k = draw(st.integers(1, rows)), draw(st.integers(1, n // rows))
        group |= {"rows": rows, "r": r, "k": k}
    return group


@st.composite
def dependences(draw, n):
    copula = draw(st.sampled_from(["gumbel-hougaard", "clayton", "frank"]))
    theta = draw(st.sampled_from([2, 1, 60, *([-3] if copula == "frank" and n < 3 else [])]))
    return {"copula": copula, "theta": theta, "joins": draw(st.sampled_from(["survival", "cdf"]))}


@st.composite
def groups(draw, laws, crews, most):
    group = draw(structures(most))
    n, structure, k = group["n"], group["structure"], group.get("k", 1)
    group |= draw(equipment(n, laws, crews))
    for key in ("load", "neighbour_load"):
        if key not in STRUCTURES[structure].excludes and draw(st.integers(0, 3)) == 0:
            group[key] = draw(st.lists(rates, min_size=2, max_size=3))
    if draw(st.integers(0, 3)) == 0:
        group["support"] = draw(equipment(n, laws, crews))
    if laws is not phase_laws and draw(st.integers(0, 3)) == 0:
        group["dependence"] = draw(dependences(n))
    if "weight" not in group and draw(st.booleans()):
        group["switch_success"] = draw(st.sampled_from([1, 0.6, 1, 0]))
        fewest = {"series": n, "k-out-of-n:G": k, "k-out-of-n:F": n - k + 1}.get(structure, 1)
        group["active"] = k if structure == "consecutive:G" else draw(st.integers(fewest, n))
        group["dormancy"] = draw(st.sampled_from([0, 0.5, 1]))
    return group


@st.composite
def gates(draw, names, depth=2):
    if not depth or draw(st.integers(0, 2)) == 0:
        return draw(st.sampled_from(names))
    inputs = draw(st.lists(gates(names, depth - 1), min_size=2, max_size=3))
    return f"at_least({draw(st.integers(1, len(inputs)))}, {', '.join(inputs)})"


@st.composite
def networks(draw, names):
    """One path from in to out, and further links at random."""
    path = ["in", *draw(st.lists(st.sampled_from(names), min_size=1, unique=True)), "out"]
    pairs = [[a, b] for a in ["in", *names] for b in [*names, "out"] if a != b]
    pairs.remove(["in", "out"])
    further = st.lists(st.sampled_from(pairs), max_size=2 * len(names))
    return {"links": [*map(list, pairwise(path)), *draw(further)], "two_way": draw(further)}


@st.composite
def blocks(draw, names, most=2):
    found = {}
    for number in range(draw(st.integers(0, most))):
        known = [*names, *found]
        found[f"block{number}"] = draw(st.one_of(gates(known), networks(known)))
    return found


@st.composite
def shocks(draw, laws, names, restores):
    shock = {"interval": draw(laws)} if draw(st.integers(0, 3)) else {"rate": draw(rates)}
    if draw(st.integers(0, 2)) == 0:
        return shock | {"restore": draw(restores)}
    shock["targets"] = draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    shock["probability"] = draw(st.sampled_from([0.4, 1]))
    return shock | ({"positions": [1]} if draw(st.booleans()) else {})


@st.composite
def crew_rules(draw, laws):
    crew = {
        "size": draw(st.integers(1, 3)),
        "discipline": draw(st.sampled_from(["fifo", "critical", "lifo", "priority"])),
        "preempt": draw(st.sampled_from(["none", "resume", "repeat"])),
    }
    if draw(st.integers(0, 2)) == 0:
        crew |= {
            "vacation": draw(laws.filter(ends)),
            "vacation_policy": draw(st.sampled_from(["multiple", "single"])),
        }
    return crew


def ends(law):
    return exponential(0) not in law.get("laws", ())


@st.composite
def scenarios(draw, laws=any_laws, most_groups=3, most_units=7):
    crews = {name: draw(crew_rules(laws)) for name in "xy"[: draw(st.integers(1, 2))]}
    names = list("abc"[: draw(st.integers(1, most_groups))])
    restores = st.one_of(laws, st.just(exponential("3 / (1 + failed)")))
    system = {"while_down": draw(st.sampled_from(["suspend", "continue"]))}
    named = draw(blocks(names))
    if draw(st.booleans()):
        system["structure"] = draw(gates([*names, *named]))
    if draw(st.integers(0, 3)) == 0:
        system["restore"] = draw(restores)
    return {
        "groups": {name: draw(groups(laws, list(crews), most_units)) for name in names},
        "blocks": named,
        "crews": crews,
        "shocks": {s: draw(shocks(laws, names, restores)) for s in "st"[: draw(st.integers(0, 2))]},
        "system": system,
        "costs": {"revenue": 5, "downtime": 2, "service": 1, "busy": {"x": 1}, "repair": {"a": 1}},
    }


def one_or_chances(states):
    """One state, or two or three with chances, of which one may be 0."""
    chances = st.sampled_from([[0.3, 0.7], [0, 1], [0.1, 0.2, 0.7], [0.5, 0.5, 0]])
    several = st.tuples(st.permutations(states), chances)
    tables = several.map(lambda pair: dict(zip(*pair, strict=False)))
    return st.one_of(st.sampled_from(states), st.sampled_from(states), tables)


@st.composite
def diagrams(draw, laws=any_laws):
    states, names = list("abcd"), list("xyz"[: draw(st.integers(0, 3))])
    how = [rates.map(lambda r: {"rate": r}), laws.map(lambda law: {"time": law})]
    optional = {"repair": st.booleans(), "count": st.sampled_from(["m", "n"])}
    if names:
        how += [st.sampled_from(names).map(lambda name: {"clock": name})] * 2
        optional["restart"] = st.lists(st.sampled_from(names), min_size=1, unique=True)
    further = st.tuples(st.sampled_from(states), one_or_chances(states))
    edges = [*pairwise(states), *draw(st.lists(further, min_size=2, max_size=8))]
    transitions = [
        {"from": source, "to": to}
        | draw(st.one_of(how))
        | draw(st.fixed_dictionaries({}, optional=optional))
        for source, to in draw(st.permutations(edges))
    ]
    transitions[0]["count"] = "m"
    diagram = {
        "initial": draw(one_or_chances(states)),
        "up": ["a", *(state for state in states[1:] if draw(st.booleans()))],
        "clocks": {name: {"time": draw(laws), "resume": draw(st.booleans())} for name in names},
        "transitions": transitions,
        "rewards": {"r": {"b": 2}},
    }
    return {"diagram": diagram, "costs": {"revenue": 3, "reward": {"r": 1}, "count": {"m": 2}}}


# Each of these laws has a variant for each value of a variable of `rules`.
varying_ties = st.just(fixed("0.1 * (1 + x)"))
varying_smooth = st.sampled_from(
    [{"law": "weibull", "shape": 2, "scale": "1 / (1 + y)"}, exponential("1 + x")]
)
_CONDITIONS = ["x < 2", "x > 0", "y", "not y", "x == 1", "x > 0 and not y", "x < 2 or y", "true"]
_CHANGES = st.sampled_from(
    [
        {"x": "if(x < 2, x + 1, x)"},
        {"x": "if(x > 0, x - 1, x)"},
        {"y": "not y"},
        {"x": 0, "y": 0},
        {"x": "2 * y", "y": "x > 0"},
        {"y": "y"},
    ]
)


@st.composite
def rules(draw, laws=any_laws | varying_ties | varying_smooth, most_clocks=4):
    """Units fail and are repaired, and further events change x, up to 2, and y, up to 1."""
    events = {
        "failure": {"when": "x < 2", "set": {"x": "x + 1"}},
        "repair": {"when": draw(st.sampled_from(["x > 0", "x > 0 and not y"])), "repair": True},
    }
    events["repair"]["set"] = {"x": "x - 1"}
    for name in "abc"[: draw(st.integers(1, 3))]:
        chance = draw(st.sampled_from([None, 0.3, "x / 2", None]))
        ways = [{"probability": p, "set": draw(_CHANGES)} for p in (chance, f"1 - {chance}")]
        ending = {"outcomes": ways} if chance else {"set": ways[0]["set"]}
        events[name] = {"when": draw(st.sampled_from(_CONDITIONS)), **ending}
    order = draw(st.permutations(list(events)))
    timed = draw(st.permutations(order))[: draw(st.integers(1, most_clocks))]
    for name, event in events.items():
        if name in timed:
            event |= {"time": draw(laws), "resume": draw(st.sampled_from([False, False, True]))}
        else:
            event["rate"] = draw(st.one_of(rates, st.just("1 + x - y")))
        if draw(st.integers(0, 3)) == 3:
            event["restart"] = [draw(st.sampled_from(timed))]
    diagram = {
        "variables": {"x": draw(st.sampled_from([0, 0, 1, 2])), "y": 0},
        "up": draw(st.sampled_from(["x < 2", "x + y < 2", "x == 0"])),
        "events": {name: events[name] for name in order},
        "rewards": {"r": "x + y"},
    }
    return {"diagram": diagram, "costs": {"revenue": 3, "reward": {"r": 1}, "count": {"a": 2}}}
