"""Each measure's formula, from the solutions of a model that holds expressions."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy

from consim.exact.answers import column_of, transform_of
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.exploration import graph_of
from consim.exact.statespace.graph import Graph
from consim.exact.statespace.marking import until_mark
from consim.exact.symbolic.curves import S, in_partial_fractions, in_time, inverted, without_cycles
from consim.exact.symbolic.elimination import Solution, steady_state
from consim.exact.symbolic.fractions import TooManyTerms
from consim.exact.symbolic.general_laws import GeneralLaws
from consim.model import Model
from consim.model.measures import FIRST_FAILURE
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, prices

MAX_STATES = 200
#: These measures have a formula in the time.
CURVES = ("reliability", "unreliability", "availability")


class Derivation:
    """The formulas of `general`, which is `model` with expressions in place of its numbers."""

    def __init__(self, general: Model, model: Model, no_repair: bool) -> None:
        self.laws = GeneralLaws(general, model)
        self._model = general.without_repair() if no_repair else general
        self._graph = cache(self._list_states)
        self._solutions: dict[tuple[bool, bool], Solution | OutOfReach] = {}

    def constant(self, measure: str) -> Any:
        """Return the MTTF or a long-run measure."""
        rates, transient_totals = self._solution(measure == "mttf", False)
        if measure == "mttf":
            form = sympy.oo if rates[UP_TIME] else transient_totals[UP_TIME].as_expr()
        elif measure == "profit_rate":
            form = sum(p * r.as_expr() for p, r in zip(prices(self._model), rates, strict=True))
            form = sympy.nsimplify(form, rational=True)
        elif measure in ("mean_up_time", "mean_down_time"):
            share = rates[UP_TIME if measure == "mean_up_time" else DOWN_TIME]
            if rates[FAILURES]:
                form = (share / rates[FAILURES]).as_expr()
            else:
                form = sympy.oo if share else sympy.nan
        else:
            form = rates[column_of(self._model, measure)].as_expr()
        return sympy.factor(form) if form.is_finite is not False and form is not sympy.nan else form

    def transform(self, measure: str) -> Any:
        """Return the Laplace transform of a measure that needs a time."""
        graph = self._graph(measure in FIRST_FAILURE)
        ways = [self._over_one_denominator]
        if measure in CURVES and not graph.running_races():
            ways.append(self._in_partial_fractions)
        forms, refusals = [], []
        for way in ways:
            try:
                forms.append(way(measure, graph))
            except TooManyTerms as refusal:
                refusals.append(refusal)
        if not (forms := [form for form in forms if form is not None]):
            raise refusals[0]
        return min(forms, key=sympy.count_ops)

    def _over_one_denominator(self, measure: str, graph: Graph) -> Any:
        totals = self._solution(measure in FIRST_FAILURE, True).transient_totals
        rates = [each.as_expr() for each in totals]
        rates[FAILURES] += sum(graph.start[~graph.up])  # A system that starts down has failed.
        form = transform_of(self._model, measure, S, rates)
        return sympy.factor(sympy.nsimplify(form, rational=True) if measure == "profit" else form)

    def _in_partial_fractions(self, measure: str, graph: Graph) -> Any:
        """Return the transform term by term, or None if the chain has cycles."""
        if (terms := without_cycles(graph)) is None:
            return None
        up = in_partial_fractions(terms)
        return 1 / S - up if measure == "unreliability" else up

    def curve(self, measure: str, at: Mapping[Any, Any]) -> Any:
        """Return one of the CURVES. `at` has the values of the symbols."""
        graph = self._graph(measure in FIRST_FAILURE)
        if general := graph.general_places():
            problem = "with this general law, only the Laplace transform has a closed form."
            raise OutOfReach(f"{problem} Ask for that with --transform.", general[0])
        if (terms := without_cycles(graph)) is None:
            return inverted(self.transform(measure), at)
        return 1 - in_time(terms) if measure == "unreliability" else in_time(terms)

    def _list_states(self, final: bool) -> Graph:
        graph = graph_of(self._model, Budget(MAX_STATES, 1e10), final, object)
        if graph.size > MAX_STATES:
            raise OutOfReach(f"there are more than {MAX_STATES} states.")
        return graph

    def _solution(self, final: bool, transformed: bool) -> Solution:
        """Solve a graph once, and remember the solution or the refusal."""
        if (key := (final, transformed)) not in self._solutions:
            try:
                graph = until_mark(self._graph(final), S) if transformed else self._graph(final)
                self._solutions[key] = steady_state(graph, self.laws)
            except OutOfReach as refusal:
                self._solutions[key] = refusal
        if isinstance(found := self._solutions[key], OutOfReach):
            raise found
        return found
