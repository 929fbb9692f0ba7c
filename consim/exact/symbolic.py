"""Closed forms for a small Markov model, by state elimination over rational functions."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from scipy import special

from consim.analysis import features
from consim.analysis.lint import lint_warnings
from consim.analysis.reachability import closed_classes, reachable
from consim.errors import InputError, Message, warn
from consim.exact.answers import column_of
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import matrix
from consim.exact.statespace.exploration import graph_of
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.measures import measure_requests, needs_time
from consim.model.model import require_model
from consim.model.readings import DOWN_TIME, FAILURES, TOTALS, UP_TIME, prices
from consim.progress import Progress
from consim.results import Formula, Formulas, provenance

MAX_STATES = 200
MAX_TERMS = 600
#: A diagram with more states is refused before it gets symbols, even if few of them would matter.
_MAX_LISTED = 20_000
_FOR_TERMS = "Keep fewer symbols (--symbols), make the model smaller, or use consim solve."
_FOR_STATES = "Make the model smaller, or use consim solve."
_FOR_LAWS = "Use consim solve, or consim run."
Row = dict[Any, Any]  # A state's weights by target state, and its rewards by ("reward", column).


class _TooManyTerms(OutOfReach):
    """A formula is too long. This is the only refusal against which fewer symbols help."""


FORMULAS = features.Method("the symbolic solver", features.CORE | features.ANY_DIAGRAM)


def formula(
    model: Model,
    *,
    measures: Sequence[str] | str | None = None,
    symbols: Sequence[str] | None = None,
    no_repair: bool = False,
    progress: bool | None = None,
) -> Formulas:
    """Derive the MTTF and the long-run measures as closed forms in the model's parameters.

    The model must be a Markov chain of at most 200 states, so every law is exponential, Erlang or
    a mixture of those.

    Parameters
    ----------
    model : Model
        A model from `consim.load`, whose ``[parameters]`` become the symbols. Parameters that
        decide which states there are, such as n and k, stay numbers.
    measures : str or sequence of str, optional
        "mttf" or long-run measures, such as "steady_availability". By default they are those of
        the scenario's ``[run]``, or else all that the model has.
    symbols : str or sequence of str, optional
        The parameters to keep as symbols. The others are replaced by their values, which makes
        the formulas shorter. By default, all that are not defined through others are kept.
    no_repair : bool, default False
        Whether to switch all repair off.
    progress : bool, optional
        Whether to show progress on stderr. By default it is shown in a terminal.

    Returns
    -------
    Formulas
        A table that is indexed by measure. Each row has the `formula` as text, its `latex`, its
        SymPy `expression`, and its `value` at the model's parameters.

    Raises
    ------
    InputError
        If a measure needs a time, or if no measure has a formula. The limits are 200 states and
        600 terms.

    Warns
    -----
    ConsimWarning
        With the code "no-formula", if only some of the measures have a formula. With the code
        "formula-not-general", if a parameter's value makes a rate or a chance 0, and a formula
        holds only there or only elsewhere.

    Examples
    --------
    One unit that fails at the rate a and is repaired at the rate b:

    >>> import consim
    >>> life, repair = {"law": "exponential", "rate": "a"}, {"law": "exponential", "rate": "b"}
    >>> model = consim.load(
    ...     {"parameters": {"a": 1, "b": 3}, "groups": {"pump": {"life": life, "repair": repair}}}
    ... )
    >>> formulas = consim.formula(model, measures=["mttf", "steady_availability"])
    >>> formulas["mttf"].formula
    '1/a'
    >>> formulas["steady_availability"].formula, formulas["steady_availability"].value
    ('b/(a + b)', 0.75)
    >>> consim.formula(model, symbols="a")["steady_availability"].formula
    '3/(a + 3)'
    """
    import sympy  # It is slow to load.

    from consim.files.symbols import in_general_position, symbolic

    FORMULAS.require(require_model(model))
    warnings: list[str] = list(lint_warnings(model))
    symbols = [symbols] if isinstance(symbols, str) else symbols
    kept = None if symbols is None else {model.parameter(name, "symbols") for name in symbols}
    # With a time, a measure that needs one is refused for the right reason.
    run = model.run.overridden(measures=measures, times=[1])
    requested = [question.measure for question in measure_requests(model, run)]
    if measures is not None and (timed := set(filter(needs_time, requested))):
        problem = "there are formulas for mttf and the long run only. Use consim solve for curves."
        raise InputError(problem, ("measures",), min(timed), code="no-exact-answer")
    requested = [m for m in requested if not needs_time(m)] or ["mttf", "steady_availability"]
    if model.diagram and len(model.diagram.table.states) > _MAX_LISTED:
        problem = f"no formula: there are more than {MAX_STATES} states. {_FOR_STATES}"
        raise InputError(problem, code="no-exact-answer")
    with _shallow():
        moved, kept, numbers = in_general_position(model, kept)
        general, values = symbolic(moved, kept)
    warnings += (
        Message(
            "formula-not-general",
            f"The formulas hold only for {name} = {model.parameters[name]:g}. This value makes a "
            "rate or a chance 0, and so decides which states there are.",
        )
        for name in numbers
    )
    at = {symbol: model.parameters[n] for n, symbol in values.items() if str(symbol) == n}
    rows, doubtful = [], []
    refusals: list[tuple[str, OutOfReach]] = []
    derive = _deriver(general, no_repair)
    # Where a branch vanishes, the model's own value need not be the limit of the formula.
    is_special = _branches(general) != _branches(model)
    derive_here = _deriver(symbolic(model, set())[0], no_repair) if is_special else None
    with Progress(progress), _shallow():
        for measure in requested:
            try:
                # The long-run measures share one solution, so one refusal stands for them all.
                if measure == "mttf" or not (refusals and refusals[-1][0] != "mttf"):
                    form = derive(measure)
                    number = _number(
                        (derive_here(measure) if derive_here else form).evalf(30, subs=at)
                    )
                    if derive_here and not _has_value(form, at, number):
                        doubtful.append(measure)
                    rows.append(Formula(measure, str(form), sympy.latex(form), number, form))
            except OutOfReach as refusal:
                refusals.append((measure, refusal))
    if not rows:
        _, why = refusals[0]
        problem = f"no formula: {why.problem} {_remedy(why)}"
        raise InputError(problem, why.place, why.value, code="no-exact-answer")
    if doubtful:
        text = (
            "The scenario's own values make a rate or a chance 0, and there the formula does not "
            f"hold for {', '.join(doubtful)}. Use consim solve for those values."
        )
        warnings.append(Message("formula-not-general", text))
    for measure, why in refusals:
        what = measure if measure == "mttf" else "the long run"
        warnings.append(
            Message("no-formula", f"No formula for {what}. Cause: {why} {_remedy(why)}")
        )
    warn(warnings)
    return Formulas(rows, provenance(model, no_repair=no_repair), warnings, [model])


def _deriver(general: Model, no_repair: bool) -> Callable[[str], Any]:
    """Return a function from a measure to its formula, for a model that holds expressions."""
    model = general.without_repair() if no_repair else general
    solution = cache(
        lambda final: _steady_state(graph_of(model, Budget(MAX_STATES, 1e10), final, object))
    )
    return lambda measure: _measure(model, measure, solution)


def _branches(model: Model) -> list[int]:
    """Count a diagram's rates, chances and initial states that are not 0."""
    if not (diagram := model.diagram):
        return []
    columns = (diagram.table.rate, diagram.table.chance, diagram.start)
    return [int(np.count_nonzero(column)) for column in columns]


def _number(value: Any) -> float | None:
    return float(value) if value.is_extended_real else None


def _has_value(form: Any, at: dict[Any, float], value: float | None) -> bool:
    """Tell whether the formula gives this value, where None stands for no number."""
    from sympy import Rational

    # Exact fractions show a denominator of 0, which rounding would hide.
    own = _number(form.xreplace({symbol: Rational(repr(x)) for symbol, x in at.items()}))
    return own is value if own is None or value is None else math.isclose(own, value)


def _remedy(refusal: OutOfReach) -> str:
    if isinstance(refusal, _TooManyTerms):
        return _FOR_TERMS
    return _FOR_STATES if refusal.place[-1:] in ((), ("n",)) else _FOR_LAWS


@contextmanager
def _shallow() -> Iterator[None]:
    """Turn SymPy's overflow of the stack into an error that users can act on."""
    try:
        yield
    except RecursionError:
        raise InputError(
            "no formula: an expression is nested too deep. Use consim solve.",
            code="no-exact-answer",
        ) from None


def _measure(model: Model, measure: str, solution: Callable[[bool], Any]) -> Any:
    """Return a measure's factored formula. `solution(final)` is the result of `_steady_state`."""
    import sympy

    rates, transient_totals = solution(measure == "mttf")
    if measure == "mttf":
        form = sympy.oo if rates[UP_TIME] else transient_totals[UP_TIME].as_expr()
    elif measure == "profit_rate":
        form = sum(p * r.as_expr() for p, r in zip(prices(model), rates, strict=True))
        form = sympy.nsimplify(form, rational=True)
    elif measure in ("mean_up_time", "mean_down_time"):
        share = rates[UP_TIME if measure == "mean_up_time" else DOWN_TIME]
        if rates[FAILURES]:
            form = (share / rates[FAILURES]).as_expr()
        else:
            form = sympy.oo if share else sympy.nan
    else:
        form = rates[column_of(model, measure)].as_expr()
    return sympy.factor(form) if form.is_finite is not False and form is not sympy.nan else form


def _steady_state(graph: Graph) -> tuple[list[Any], list[Any]]:
    """Return the long-run rates of the rewards, and their totals in the transient states.

    This is the counterpart of `markov.steady_state.steady_state` for rational functions.
    """
    from sympy import S
    from sympy.polys.fields import sfield

    if general := graph.general_places():
        raise OutOfReach("this law is not exponential, Erlang or made of those.", general[0])
    if graph.size > MAX_STATES:
        raise OutOfReach(f"there are more than {MAX_STATES} states.")
    given = list(dict.fromkeys([1, *graph.start, *graph.rate, *graph.totals.ravel()]))
    if max(_expanded(S(value)) for value in given) > 20 * MAX_TERMS:
        raise _TooManyTerms("a rate has too many terms once it is multiplied out.")
    field, converted = sfield([S(value) for value in given])
    element, width = dict(zip(given, converted, strict=True)), TOTALS + graph.totals.shape[1]
    edges = matrix(np.ones(len(graph.rate)), graph.source, graph.target, (graph.size,) * 2)
    paths = (reachable(edges, int(first)).tolist() for first in np.flatnonzero(graph.start))
    order, classes = list(dict.fromkeys(chain.from_iterable(paths))), closed_classes(edges)
    rows: dict[int, Row] = {}
    for state in order:
        rows[state] = {
            ("reward", c): element[v] for c, v in enumerate(graph.totals[state], TOTALS) if v
        }
        rows[state]["reward", UP_TIME if graph.up[state] else DOWN_TIME] = field.one
    for source, target, rate in zip(
        graph.source.tolist(), graph.target.tolist(), graph.rate, strict=True
    ):
        if source not in rows or source == target:
            continue
        keys = [target]
        if graph.up[source] and not graph.up[target]:
            keys.append(("reward", FAILURES))
        for key in keys:
            rows[source][key] = rows[source].get(key, field.zero) + element[rate]
    # Eliminate all states but one of each closed class, and an added state -1 that leads to the
    # initial ones.
    kept = {classes[state]: state for state in reversed(order) if classes[state] >= 0}.values()
    rows[-1] = {state: element[chance] for state, chance in enumerate(graph.start) if chance}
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
    """Return a bound on the degree and the number of terms, once it is multiplied out."""
    parts = [_expanded(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return float(special.binom(parts[0] + abs(expression.exp.p), parts[0]))
    return math.prod(parts) if expression.is_Mul else max(sum(parts), 1)


def _eliminate(rows: dict[int, Row], state: int) -> None:
    """Remove a state, and pass its exits and rewards on to the states that lead to it."""
    row = rows.pop(state)
    row.pop(state, None)
    out = sum(weight for key, weight in row.items() if isinstance(key, int))
    for other in rows.values():
        if state in other:
            share = _small(other.pop(state) / out)
            for key, value in row.items():
                other[key] = _small(_small(share * value) + other.get(key, 0))


def _small(fraction: Any) -> Any:
    """Return the rational function, or refuse it if it has too many terms."""
    if len(fraction.numer) + len(fraction.denom) > MAX_TERMS:
        raise _TooManyTerms(f"it would have more than {MAX_TERMS} terms.")
    return fraction
