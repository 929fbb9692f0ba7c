"""A small model's states and transitions, to be read or drawn."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

from consim.analysis import features
from consim.analysis.lint import lint_warnings
from consim.errors import InputError, warn
from consim.model import Model
from consim.model.model import require_model
from consim.report.law_words import law_in_words
from consim.report.notation import numeral, symbols_for, written
from consim.results import Arrow, Arrows, provenance
from consim.studies.listing import Listing, Timing, listing

LISTING = features.Method(
    "the list of states",
    features.CORE | features.STATE_DIAGRAM | features.NAMED_CLOCKS | features.COUNTS,
)
_LONGEST_SYMBOL = 200  #: A longer expression says less than its value.


def states(model: Model, *, no_repair: bool = False) -> Arrows:
    """List the transitions between the states of a small model.

    A diagram is listed as it is written, whatever its laws. States of groups that would have the
    same name, because they differ only in the phase of a law or the order of a queue, are
    numbered. Draw the result with its `plot` or `save`.

    Parameters
    ----------
    model : Model
        A model with at most 1,000 states.
    no_repair : bool, default False
        Whether to switch every repair and restore off.

    Returns
    -------
    Arrows
        A row for each transition, or for each of its branches. `run["initial"]` names the state
        at time 0.

    Raises
    ------
    InputError
        If there are too many states, or the model's laws allow no list of states.

    Examples
    --------
    >>> import consim
    >>> pumps = consim.Group(n=2, structure="parallel", life=consim.laws.Exponential(rate=1))
    >>> [(row.rate, row.to_up) for row in consim.states(consim.Model(groups={"pumps": pumps}))]
    [(2.0, True), (1.0, False)]

    A scenario's parameters are shown as symbols:

    >>> pumps = {"n": 2, "structure": "parallel", "life": {"law": "exponential", "rate": "lambda"}}
    >>> model = consim.load({"parameters": {"lambda": 1e-4}, "groups": {"pumps": pumps}})
    >>> [row.symbol for row in consim.states(model)]
    ['2λ', 'λ']
    """
    warnings: list[str] = list(lint_warnings(require_model(model)))
    table = arrows(model, no_repair)
    warn(warnings)
    return replace(table, run=table.run | {"no_repair": no_repair}, warnings=warnings)


def arrows(model: Model, no_repair: bool) -> Arrows:
    """Make the table of transitions, in which rates between the same two states are added up."""
    LISTING.require(model)
    listed = model.without_repair() if no_repair else model
    up, start, edges = listing(listed)
    general, symbols = _in_symbols(model, no_repair), symbols_for(model.parameters)

    @cache
    def symbol(expression: Any, value: float) -> str:
        return _symbol(expression, value, model.parameters, symbols)

    rows = []
    for edge, (rate, law, chance) in edges.items():
        like = general.edges.get(edge, Timing(None))
        rate_symbol = "" if rate is None else symbol(like.rate, rate)
        if law and rate is not None:  # The row's `rate` stays empty, so this has to show it.
            rate_symbol = rate_symbol or numeral(rate)
        rows.append(
            Arrow(
                edge.source,
                edge.target,
                None if law else float(rate),
                law_in_words(law) if law else "",
                up[edge.source],
                up[edge.target],
                symbol=rate_symbol,
                clock=edge.clock,
                chance=float(chance),
                chance_symbol=symbol(like.chance, chance),
                count=edge.counter,
            )
        )
    order = {state: number for number, state in enumerate(up)}
    rows.sort(key=lambda row: (order[row.from_], order[row.to], row.law))
    run = provenance(listed, initial=next(iter(start)))
    if len(start) > 1:
        run["initial_chances"] = {state: float(chance) for state, chance in start.items()}
        run["initial_labels"] = {
            state: symbol(general.start.get(state), chance) or numeral(chance)
            for state, chance in start.items()
        }
    return Arrows(rows, run, [], [listed])


def _in_symbols(model: Model, no_repair: bool) -> Listing:
    """List the model with its parameters as symbols. The listing is empty if that fails."""
    if model.has_source and model.parameters:
        from consim.files.symbols import symbolic  # SymPy is slow to load.

        try:
            general = symbolic(model, keep=set(model.parameters))[0]
            return listing(general.without_repair() if no_repair else general, object)
        except (InputError, RecursionError):
            pass
    return Listing({}, {}, {})


def _symbol(
    expression: Any, value: float, parameters: dict[str, float], symbols: dict[str, str]
) -> str:
    """Write an expression, or return "" if it has no symbol, is too long or is not this value.

    With symbols a model can have other states, since no two of its rates are equal and none is 0.
    Comparing the values keeps the label of one state's transition off another's.
    """
    if not (used := getattr(expression, "free_symbols", ())):
        return ""
    try:
        number = complex(expression.subs({each: parameters[each.name] for each in used}))
        text = written(expression, symbols)
    except (TypeError, RecursionError):
        return ""
    is_right = not number.imag and math.isclose(number.real, value, rel_tol=1e-9)
    return text if is_right and len(text) <= _LONGEST_SYMBOL else ""
