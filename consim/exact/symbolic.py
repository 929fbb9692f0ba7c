"""Closed forms for a small Markov model, by eliminating its states one at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from consim.analysis import features
from consim.analysis.lint import remarks_on
from consim.analysis.reachability import closed_classes, reachable
from consim.errors import InputError, warn
from consim.exact.answers import column_of
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import matrix
from consim.exact.statespace.exploration import graph_of
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.measures import TIMED, questions
from consim.model.model import require_model
from consim.model.readings import DOWN_TIME, FAILURES, TOTALS, UP_TIME, prices
from consim.progress import Progress
from consim.results import Formula, Formulas, provenance

MAX_STATES = 200
MAX_TERMS = 600
_FOR_TERMS = "Keep fewer symbols (--symbols), make the model smaller, or use consim solve."
_FOR_STATES = "Make the model smaller, or use consim solve."
_FOR_LAWS = "Use consim solve, or consim run."
Row = dict[Any, Any]  # weights by target state, and rewards by ("reward", column)


class _TooManyTerms(OutOfReach):
    """The one refusal against which fewer symbols help."""


FORMULAS = features.Method("the symbolic solver", features.CORE | features.STATE_DIAGRAM)


def formula(
    model: Model,
    *,
    measures: Sequence[str] | str | None = None,
    symbols: Sequence[str] | None = None,
    no_repair: bool = False,
    progress: bool | None = None,
) -> Formulas:
    """MTTF and the long-run measures as SymPy expressions in the model's parameters.

    With `symbols`, the other parameters are replaced by their values.
    """
    try:
        import sympy

        from consim.files.symbols import symbolic
    except ImportError:
        raise InputError("formulas need SymPy. Install it: pip install sympy.") from None
    FORMULAS.require(require_model(model))
    remarks = list(remarks_on(model))
    symbols = [symbols] if isinstance(symbols, str) else symbols
    kept = None if symbols is None else {model.parameter(name, "symbols") for name in symbols}
    with _shallow():
        general, values = symbolic(model, kept)
    general = general.without_repair() if no_repair else general
    # With a time, a measure that needs one is refused for the right reason.
    run = model.run.overridden(measures=measures, times=[1])
    asked = [question.measure for question in questions(model, run)]
    if measures is not None and (timed := set(asked) & set(TIMED)):
        problem = "there are formulas for mttf and the long run only. Use consim solve for curves."
        raise InputError(problem, ("measures",), min(timed))
    asked = [m for m in asked if m not in TIMED] or ["mttf", "steady_availability"]
    at = {symbol: model.parameters[n] for n, symbol in values.items() if str(symbol) == n}
    rows = []
    refusals: list[tuple[str, OutOfReach]] = []
    limits = cache(
        lambda final: _limits(graph_of(general, Budget(MAX_STATES, 1e10), final, object))
    )
    with Progress(progress), _shallow():
        for measure in asked:
            try:
                if measure == "mttf" or not (refusals and refusals[-1][0] != "mttf"):
                    form = _measure(general, measure, limits)
                    value = form.evalf(30, subs=at)
                    number = float(value) if value.is_extended_real else None
                    rows.append(Formula(measure, str(form), sympy.latex(form), number, form))
            except OutOfReach as refusal:
                refusals.append((measure, refusal))
    for measure, why in refusals:
        if not rows:
            raise InputError(f"no formula: {why.problem} {_remedy(why)}", why.place, why.value)
        what = measure if measure == "mttf" else "the long run"
        remarks.append(f"No formula for {what}. Cause: {why} {_remedy(why)}")
    warn(remarks)
    return Formulas(rows, provenance(model, no_repair=no_repair), remarks, [model])


def _remedy(refusal: OutOfReach) -> str:
    if isinstance(refusal, _TooManyTerms):
        return _FOR_TERMS
    return _FOR_STATES if refusal.place[-1:] in ((), ("n",)) else _FOR_LAWS


@contextmanager
def _shallow() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            "no formula: an expression is nested too deep. Use consim solve."
        ) from None


def _measure(model: Model, measure: str, limits: Callable[[bool], Any]) -> Any:
    import sympy

    rates, on_the_way = limits(measure == "mttf")
    if measure == "mttf":
        form = sympy.oo if rates[UP_TIME] else on_the_way[UP_TIME].as_expr()
    elif measure == "profit_rate":
        form = sum(p * r.as_expr() for p, r in zip(prices(model), rates, strict=True))
        form = sympy.nsimplify(form, rational=True)
    elif measure in ("mean_up_time", "mean_down_time"):
        share = rates[UP_TIME if measure == "mean_up_time" else DOWN_TIME]
        form = (
            (share / rates[FAILURES]).as_expr() if rates[FAILURES] else sympy.oo * int(bool(share))
        )
    else:
        form = rates[column_of(model, measure)].as_expr()
    return sympy.factor(form) if form.is_finite is not False and form is not sympy.nan else form


def _limits(graph: Graph) -> tuple[list[Any], list[Any]]:
    """As `limits.limits`, over rational functions."""
    from sympy import S
    from sympy.polys.fields import sfield

    for place in [timed.place for timed in graph.timed] + [
        p for p, _ in getattr(graph.jobs, "laws", ())
    ]:
        raise OutOfReach("this law is not exponential, Erlang or a mixture of those.", place)
    if graph.size > MAX_STATES:
        raise OutOfReach(f"there are more than {MAX_STATES} states.")
    given = list(dict.fromkeys([1, *graph.rate, *graph.totals.ravel()]))
    if max(_expanded(S(value)) for value in given) > 20 * MAX_TERMS:
        raise _TooManyTerms("a rate has too many terms once it is multiplied out.")
    field, converted = sfield([S(value) for value in given])
    element, width = dict(zip(given, converted, strict=True)), TOTALS + graph.totals.shape[1]
    edges = matrix(np.ones(len(graph.rate)), graph.source, graph.target, (graph.size,) * 2)
    order, classes = reachable(edges).tolist(), closed_classes(edges)
    rows: dict[int, Row] = {}
    for state in order:
        rows[state] = {
            ("reward", c): element[v] for c, v in enumerate(graph.totals[state], TOTALS) if v
        }
        rows[state]["reward", UP_TIME if graph.up[state] else DOWN_TIME] = field.one
    for source, target, rate in zip(
        graph.source.tolist(), graph.target.tolist(), graph.rate, strict=True
    ):
        fails = [("reward", FAILURES)] * bool(graph.up[source] and not graph.up[target])
        for key in [target, *fails] if source in rows and source != target else ():
            rows[source][key] = rows[source].get(key, field.zero) + element[rate]
    # One state of each closed class stays, and so does an entrance to the whole.
    kept = {classes[state]: state for state in reversed(order) if classes[state] >= 0}.values()
    rows[-1] = {0: field.one}
    for state in reversed(order):
        if state not in kept:
            _eliminate(rows, state)
    rates = [field.zero] * width
    for state in kept:
        earned = [rows[state].get(("reward", column), field.zero) for column in range(width)]
        scale = rows[-1][state] / (earned[UP_TIME] + earned[DOWN_TIME])
        rates = [_small(rate + scale * part) for rate, part in zip(rates, earned, strict=True)]
    return rates, [rows[-1].get(("reward", column), field.zero) for column in range(width)]


def _expanded(expression: Any) -> float:
    """A bound on the number of its terms, and on its degree."""
    parts = [_expanded(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return float(special.binom(parts[0] + abs(expression.exp.p), parts[0]))
    return math.prod(parts) if expression.is_Mul else max(sum(parts), 1)


def _eliminate(rows: dict[int, Row], state: int) -> None:
    row = rows.pop(state)
    row.pop(state, None)
    out = sum(weight for key, weight in row.items() if isinstance(key, int))
    for other in rows.values():
        if state in other:
            share = _small(other.pop(state) / out)
            for key, value in row.items():
                other[key] = _small(_small(share * value) + other.get(key, 0))


def _small(fraction: Any) -> Any:
    if len(fraction.numer) + len(fraction.denom) > MAX_TERMS:
        raise _TooManyTerms(f"it would have more than {MAX_TERMS} terms.")
    return fraction
