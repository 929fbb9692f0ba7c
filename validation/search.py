"""A search for wrong numbers that come without a warning.

Each awkward scenario is solved by every exact method that takes it, solved again with its
exponential laws in disguise, and simulated with no exact value at hand.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import consim
from consim import Estimate, Model
from consim.estimate.rare.scope import COVERED, would_help
from consim.exact.answers import ACCURACY, Answer
from consim.exact.budget import Budget, OutOfReach
from consim.exact.by_states import ByStates
from consim.exact.independent.equivalent import Equivalent
from consim.exact.independent.measures import Independent
from consim.exact.statespace.exploration import graph_of
from consim.model.measures import SHARES, MeasureRequest, measure_requests
from validation.awkward import scenario

#: An estimate disagrees if it misses by so many margins of its 95% interval: 6 standard errors.
MARGINS = 3
_EFFORTS: list[dict[str, Any]] = [
    {"replications": 100},
    {"replications": 2_000},
    {"replications": 20_000},
    {"precision": 0.05},
    {},
    {"replications": 2_000, "rare": True},
]
_MAX_EVENTS = 10**7


class Findings(NamedTuple):
    counts: Counter[str]
    faults: list[str]  #: disagreements without a warning, and crashes


def search(seeds: range) -> Findings:
    total = Findings(Counter(), [])
    with ProcessPoolExecutor() as pool:
        for found in pool.map(examine, seeds):
            total.counts.update(found.counts)
            total.faults.extend(found.faults)
    return total


def examine(seed: int) -> Findings:
    found = Findings(Counter(models=1), [])
    try:
        with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
            truths = _solve(scenario(seed), found)
            _simulate(consim.load(scenario(seed)), seed, truths, found)
    except consim.InputError:
        found.counts["models refused"] += 1
    except Exception as error:
        found.faults.append(f"crashed with {error!r}")
    return found._replace(faults=[f"model {seed}: {fault}" for fault in found.faults])


def _solve(tables: dict[str, Any], found: Findings) -> dict[MeasureRequest, Answer]:
    """Hold the exact methods against each other, and return the most accurate answers."""
    answers: dict[MeasureRequest, list[Answer]] = {}
    for version in (tables, _disguised(tables)):
        for question, answer in _exact_answers(consim.load(version)):
            answers.setdefault(question, []).append(answer)
        if _disguised(tables) == tables:
            break
    for question, own in answers.items():
        for one, other in combinations(own, 2):
            found.counts["pairs of exact values"] += 1
            if not _agree(one, other):
                found.faults.append(f"{question}: {one[:3]} against {other[:3]}")
    return {question: min(own, key=lambda a: a.error) for question, own in answers.items()}


def _exact_answers(model: Model) -> Iterator[tuple[MeasureRequest, Answer]]:
    asked = sorted(
        measure_requests(model, model.run), key=lambda question: question.time is not None
    )
    budget = Budget(3_000, 3e8)
    methods: list[Callable[[MeasureRequest], Answer]] = [
        Independent(model, Budget(3_000, 3e8)).answer,
        Equivalent(model, Budget(3_000, 3e8)).answer,
        ByStates(model, asked, budget, partial(graph_of, model, budget), named=False).answer,
    ]
    for method in methods:
        for question in asked:
            try:
                yield question, method(question)
            except OutOfReach:
                continue


def _disguised(tables: Any, key: str = "") -> Any:
    """With SciPy's exponential law for repairs and times, which sends them to other methods."""
    if isinstance(tables, list):
        return [_disguised(entry, key) for entry in tables]
    if not isinstance(tables, dict):
        return tables
    if tables.get("law") == "exponential" and key in ("repair", "vacation", "restore", "time"):
        return {"law": "scipy", "name": "expon", "scale": tables["mean"]}
    if "from" in tables and "rate" in tables and tables["from"] % 2:
        time = {"law": "scipy", "name": "expon", "scale": 1 / tables["rate"]}
        return {"from": tables["from"], "to": tables["to"], "time": time}
    return {name: _disguised(entry, name) for name, entry in tables.items()}


def _agree(one: Answer, other: Answer) -> bool:
    if one.value is None or other.value is None or math.isinf(one.value + other.value):
        return one.value == other.value
    allowed = one.error + other.error + ACCURACY * (abs(one.value) + abs(other.value))
    return abs(one.value - other.value) <= allowed + 1e-290


def _simulate(
    model: Model, seed: int, truths: dict[MeasureRequest, Answer], found: Findings
) -> None:
    measures = [question.measure for question in truths]
    if not measures:
        found.counts["models without an exact value"] += 1
        return
    effort = _EFFORTS[seed % len(_EFFORTS)]
    if effort.get("rare"):
        if would_help(model, truths):
            measures = [measure for measure in measures if measure in COVERED]
        else:
            effort = {}
    result = consim.simulate(
        model,
        measures=measures,
        seed=seed,
        exact=False,
        workers=1,
        max_events=_MAX_EVENTS,
        **effort,
    )
    for row in result:
        truth = truths.get(MeasureRequest(row.measure, row.time))
        if truth is None or truth.value is None:
            continue
        if row.low is None or row.high is None or row.value is None:
            found.counts["estimates without an interval"] += 1
            continue
        miss = _miss(row, truth)
        kind = "warned" if any(_concerns(text, row) for text in result.warnings) else "unwarned"
        if row.method == "simulation" and row.low < row.high:
            found.counts[f"{kind} intervals"] += 1
            found.counts[f"{kind} intervals that hold"] += miss <= 1
        if miss > MARGINS:
            found.counts[f"{kind} disagreements"] += 1
            if kind == "unwarned":
                found.faults.append(
                    f"{row.measure}({row.time}) is {truth.value:.9g}, but was simulated as "
                    f"{row.value:.9g} ({row.low:.9g} to {row.high:.9g})"
                )


def _miss(row: Estimate, truth: Answer) -> float:
    """How many margins away the truth is. Towards 0 and 1 they count on the logarithmic scale."""
    value, true = float(row), truth.value or 0.0
    if math.isinf(value) or math.isinf(true):
        return 0 if value == true else math.inf
    if abs(true - value) <= truth.error + 10 * ACCURACY * abs(true):
        return 0
    limit = (row.high if true > value else row.low) or 0.0
    if limit == value:
        return math.inf
    linear = (true - value) / (limit - value)
    bound = 0 if true < value else 1 if row.measure in SHARES else None
    if (
        bound is None
        or row.measure.startswith("profit")
        or not abs(limit - bound) > 0
        or true == bound
    ):
        return linear
    far, near, centre = (abs(x - bound) for x in (true, limit, value))
    return math.log(far / centre) / math.log(near / centre) if near != centre else linear


def _concerns(warning: str, row: Estimate) -> bool:
    in_the_long_run = row.time is None and row.measure != "mttf"
    if "The budget" in warning or "Precision" in warning or "no effect" in warning:
        return False  # These do not say that an interval may be wrong.
    if row.time is None:
        named = re.search(rf"\b{re.escape(row.measure)}\b", warning)
        return bool(named or (in_the_long_run and "long-run" in warning.lower()))
    times = re.search(rf"\b{row.measure}\((.*?)\)", warning)
    return bool(times and f"{row.time:g}" in times[1].split(", "))
