"""Closed forms for a small model, with their values and the warnings about where they hold."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from consim.analysis import features
from consim.analysis.lint import lint_warnings
from consim.errors import InputError, Message, warn
from consim.exact.budget import OutOfReach
from consim.exact.symbolic import printing
from consim.exact.symbolic.curves import NoRadicals
from consim.exact.symbolic.fractions import TooManyTerms
from consim.exact.symbolic.measures import CURVES, MAX_STATES, Derivation
from consim.files.symbols import in_general_position, symbolic
from consim.model import Model
from consim.model.laws.transforms import DIGITS
from consim.model.measures import ON_REQUEST, has_transform, measure_requests, needs_time
from consim.model.model import require_model
from consim.progress import Progress
from consim.results import Formula, Formulas, provenance

#: A diagram with more states is refused before it gets symbols, even if few of them would matter.
_MAX_LISTED = 20_000
_FOR_TERMS = "Keep fewer symbols (--symbols), make the model smaller, or use consim solve."
_FOR_STATES = "Make the model smaller, or use consim solve."
_FOR_LAWS = "Use consim solve, or consim run."
_VANISHING = (
    "The scenario's own values make a rate or a chance 0, and there the formula does not hold for "
    "{}. Use consim solve for those values."
)
_COINCIDING = (
    "The scenario's own values make two rates equal, so there the formula of {} is a limit of the "
    "form 0/0. To avoid that, keep fewer symbols (--symbols)."
)
_IN_NUMBERS = (
    "The formula of {} holds only at the scenario's own values, since in symbols it would be too "
    "long, or need the roots of a long polynomial. Its transform (--transform) may keep them. Its "
    "terms cancel at early times, so evaluate it with all its digits."
)

FORMULAS = features.Method("the symbolic solver", features.CORE | features.ANY_DIAGRAM)


def formula(
    model: Model,
    *,
    measures: Sequence[str] | str | None = None,
    symbols: Sequence[str] | None = None,
    no_repair: bool = False,
    transform: bool = False,
    progress: bool | None = None,
) -> Formulas:
    """Derive measures, or their Laplace transforms, as closed forms in the model's parameters.

    The model may have at most 200 states. Its laws are exponential, Erlang or made of those, but
    one clock at a time may have a general law, whose transform then stands in the formulas as
    ``lst(KEY, s)``. Any formula can be pasted into a claim.

    Parameters
    ----------
    model : Model
        A model from `consim.load`, whose ``[parameters]`` become the symbols. Parameters that
        decide which states there are, such as n and k, stay numbers.
    measures : str or sequence of str, optional
        "mttf", long-run measures such as "steady_availability", and the curves "reliability",
        "unreliability" and "availability". By default they are those of the scenario's ``[run]``,
        or else all that the model has, without the curves.
    symbols : str or sequence of str, optional
        The parameters to keep as symbols. The others are replaced by their values, which makes
        the formulas shorter. By default, all that are not defined through others are kept.
    no_repair : bool, default False
        Whether to switch all repair off.
    transform : bool, default False
        Whether to give the Laplace transforms of the measures that need a time, by default those
        of "reliability" and "availability".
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
        If no measure has a formula. The limits are 200 states and 600 terms.

    Warns
    -----
    ConsimWarning
        With the code "no-formula", if only some of the measures have a formula. With the code
        "formula-not-general", if a formula holds only at the model's own values of some
        parameters, or only elsewhere.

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
    >>> consim.formula(model, measures="reliability")
    reliability(t) = exp(-a*t)
    >>> consim.formula(model, transform=True)
    reliability*(s) = 1/(a + s)
    availability*(s) = (b + s)/(s*(a + b + s))
    """
    FORMULAS.require(require_model(model))
    symbols = [symbols] if isinstance(symbols, str) else symbols
    kept = None if symbols is None else {model.parameter(name, "symbols") for name in symbols}
    requested = _requested(model, measures, transform)
    if model.diagram and len(model.diagram.table.states) > _MAX_LISTED:
        problem = f"no formula: there are more than {MAX_STATES} states. {_FOR_STATES}"
        raise InputError(problem, code="no-exact-answer")
    rows, refusals = [], dict[str, OutOfReach]()
    with Progress(progress), _shallow():
        writer = _Writer(model, kept, no_repair)
        for measure in requested:
            try:
                rows.append(writer.row(measure, "s" if transform else "t"))
            except OutOfReach as refusal:
                refusals[measure] = refusal
    if not rows:
        why = refusals[requested[0]]
        problem = f"no formula: {why.problem} {_remedy(why)}"
        raise InputError(problem, why.place, why.value, code="no-exact-answer")
    warnings: list[str] = [*lint_warnings(model), *writer.warnings(), *_missing(refusals)]
    warn(warnings)
    return Formulas(rows, provenance(model, no_repair=no_repair), warnings, [model])


def _requested(model: Model, measures: Sequence[str] | str | None, transform: bool) -> list[str]:
    """Return the measures to derive, and refuse one that is named but never has a formula."""
    if measures is None and transform:
        return ["reliability", "availability"]
    run = model.run.overridden(measures=measures, times=[1])  # No measure must lack a time.
    names = [request.measure for request in measure_requests(model, run)]
    if measures is None:
        constants = [name for name in names if not (needs_time(name) or name in ON_REQUEST)]
        return constants or ["mttf", "steady_availability"]
    for name in names:
        if name in ON_REQUEST or (needs_time(name) and not has_transform(name)):
            problem = "this measure has no formula. Use consim solve."
        elif needs_time(name) and not (transform or name in CURVES):
            problem = "this measure has only a transform. Ask for that, or use consim solve."
        else:
            continue
        raise InputError(problem, ("measures",), name, code="no-exact-answer")
    return names


class _Writer:
    """Makes the rows of one model, and notes which of them do not hold everywhere."""

    def __init__(self, model: Model, kept: set[str] | None, no_repair: bool) -> None:
        self._model, self._no_repair = model, no_repair
        moved, kept, self._numbers = in_general_position(model, kept)
        general, values = symbolic(moved, kept)
        self._general = Derivation(general, model, no_repair)
        self._at = {
            symbol: sympy.Rational(repr(float(model.parameters[name])))
            for name, symbol in values.items()
            if str(symbol) == name
        }
        # Where a branch vanishes, the model's own value need not be the limit of the formula.
        self._is_special = _branches(general) != _branches(model)
        self._doubts: dict[str, list[str]] = {}

    @cached_property
    def _here(self) -> Derivation:
        """The derivation with the model's own values for all parameters."""
        return Derivation(symbolic(self._model, set())[0], self._model, self._no_repair)

    def row(self, measure: str, variable: str) -> Formula:
        """Return a measure's row. If it needs a time, it is a function of "t" or of "s"."""
        value = None
        if needs_time(measure):
            form = self._function(measure, variable)
        else:
            form, variable = self._general.constant(measure), ""
            value = self._value(self._here.constant(measure) if self._is_special else form)
        exact = form.xreplace(self._at)
        if self._is_special and not variable and not _same(self._value(form, exactly=True), value):
            self._doubts.setdefault(_VANISHING, []).append(measure)
        elif exact.has(sympy.nan, sympy.zoo) and (variable or value is not None):
            self._doubts.setdefault(_COINCIDING, []).append(measure)
        texts = printing.as_text(form), printing.as_latex(form)
        return Formula(measure, *texts, value, form, variable)

    def _function(self, measure: str, variable: str) -> Any:
        if variable in self._model.parameters:
            problem = f"the formula needs the name {variable} for its variable. Rename this."
            raise InputError(problem, ("parameters", variable), code="conflicting-keys")
        if variable == "s":
            return self._general.transform(measure)
        try:
            return self._general.curve(measure, self._at)
        except (NoRadicals, TooManyTerms):
            form = self._here.curve(measure, {})
            self._doubts.setdefault(_IN_NUMBERS, []).append(measure)
            return form

    def _value(self, form: Any, exactly: bool = False) -> float | None:
        """Return the formula's value. Where that is 0/0 it is the limit, unless `exactly`."""
        at = self._at
        if not exactly and form.xreplace(at).has(sympy.nan, sympy.zoo):
            steps = (sympy.Rational(sympy.prime(index + 20), 10**22) for index in range(len(at)))
            at = {s: x + step * (x or 1) for (s, x), step in zip(at.items(), steps, strict=True)}
        known = form.xreplace(self._general.laws.values(form, at)).xreplace(at).evalf(DIGITS)
        return float(known) if known.is_extended_real else None

    def warnings(self) -> Iterator[Message]:
        """Yield a warning for each way in which some formulas are less general than they look."""
        for name in self._numbers:
            yield Message(
                "formula-not-general",
                f"The formulas hold only for {name} = {self._model.parameters[name]:g}. This value "
                "makes a rate or a chance 0, and so decides which states there are.",
            )
        for text, measures in self._doubts.items():
            yield Message("formula-not-general", text.format(", ".join(measures)))


def _missing(refusals: dict[str, OutOfReach]) -> Iterator[Message]:
    """Yield a warning for each reason why some measures have no formula."""
    by_cause: dict[str, list[str]] = {}
    for measure, why in refusals.items():
        what = measure if measure == "mttf" or needs_time(measure) else "the long run"
        by_cause.setdefault(f"{why} {_remedy(why)}", []).append(what)
    for cause, names in by_cause.items():
        listed = ", ".join(dict.fromkeys(names))
        yield Message("no-formula", f"No formula for {listed}. Cause: {cause}")


def _branches(model: Model) -> list[int]:
    """Count a diagram's rates, chances and initial states that are not 0."""
    if not (diagram := model.diagram):
        return []
    columns = (diagram.table.rate, diagram.table.chance, diagram.start)
    return [int(np.count_nonzero(column)) for column in columns]


def _same(one: float | None, other: float | None) -> bool:
    """Tell whether two values agree, where None stands for no number."""
    return one is other if one is None or other is None else math.isclose(one, other)


def _remedy(refusal: OutOfReach) -> str:
    if isinstance(refusal, TooManyTerms):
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
