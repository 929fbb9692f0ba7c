"""The chance of being up at the time t, for a Markov chain that has no cycle or is small."""

import math
from collections import defaultdict
from collections.abc import Mapping
from graphlib import CycleError
from typing import Any

import mpmath
import numpy as np
import sympy

from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Graph
from consim.exact.symbolic.acyclic import Exponentials, add, probabilities
from consim.exact.symbolic.fractions import MAX_TERMS, TooManyTerms, as_fractions

S, T = sympy.symbols("s t", positive=True)
MAX_POLES = 24
_FEWEST_DIGITS, _MOST_DIGITS = 17, 120  # Numerical coefficients are written with so many.


class NoRadicals(OutOfReach):
    """The exponents are the roots of a polynomial that is too long to be solved in symbols."""


def without_cycles(graph: Graph) -> dict[tuple[Any, int], Any] | None:
    """Return the factors of the terms t^m exp(-r t) by r and m, or None if the chain has cycles."""
    element = as_fractions([*graph.rate, *graph.start])
    moves: dict[int, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    leaving = defaultdict[int, Any](lambda: element[0])
    # A down state that is never left cannot add to the chance of being up.
    matters = graph.up | np.isin(np.arange(graph.size), graph.source)
    for source, target, rate in zip(
        graph.source.tolist(), graph.target.tolist(), graph.rate, strict=True
    ):
        if source != target:
            leaving[source] += element[rate]
            if matters[target]:
                moves[source][target] += element[rate]
    start = {state: element[chance] for state, chance in enumerate(graph.start) if chance}
    try:
        found = probabilities(start, moves, leaving)
    except CycleError:
        return None
    total: Exponentials = {}
    for state in (state for state in found if graph.up[state]):
        add(total, found[state])
    if sum(len(factor.numer) + len(factor.denom) for factor in total.values()) > 2 * MAX_TERMS:
        raise TooManyTerms(f"it would have more than {MAX_TERMS} terms.")
    return {(r.as_expr(), m): sympy.factor(c.as_expr()) for (r, m), c in total.items()}


def in_time(terms: Mapping[tuple[Any, int], Any]) -> Any:
    """Write the terms of a chain without cycles as a function of t."""
    return sympy.Add(*(c * T**m * sympy.exp(-T * r) for (r, m), c in terms.items()))


def in_partial_fractions(terms: Mapping[tuple[Any, int], Any]) -> Any:
    """Write their Laplace transform."""
    return sympy.Add(*(c * math.factorial(m) / (S + r) ** (m + 1) for (r, m), c in terms.items()))


def inverted(transform: Any, at: Mapping[Any, Any]) -> Any:
    """Invert a rational transform by partial fractions. `at` has the values of the symbols.

    Roots of a degree above 2 are given as numbers, so they are refused if they depend on symbols.
    """
    denominator = sympy.denom(sympy.together(transform))
    if sympy.degree(denominator, S) > MAX_POLES:
        raise OutOfReach(f"a curve with cycles is written out for at most {MAX_POLES} states.")
    for factor, power in sympy.factor_list(denominator)[1]:
        if _needs_numbers(sympy.degree(factor, S), power) and factor.free_symbols != {S}:
            raise NoRadicals("its exponents are the roots of a polynomial of a degree above 2.")
    parts = sympy.Add.make_args(sympy.apart(transform, S))
    return _rounded(sympy.Add(*(_inverted_part(part, at) for part in parts)))


def _rounded(curve: Any) -> Any:
    """Round the coefficients, so that the chance and its complement keep 12 digits from early on.

    Then the terms nearly cancel, and the more so the farther the rates are apart.
    """
    if not (numbers := curve.atoms(sympy.Float)):
        return curve
    digits = _MOST_DIGITS
    if curve.free_symbols == {T}:
        fastest = max(abs(each.args[0] / T) for each in curve.atoms(sympy.exp))
        early = curve.xreplace({T: sympy.Float(0.01, _MOST_DIGITS) / fastest}).evalf(_MOST_DIGITS)
        largest = max(1, *(abs(term.xreplace({T: 0})) for term in sympy.Add.make_args(curve)))
        lost = sympy.log(largest / (min(abs(early), abs(1 - early)) or 1e-300), 10)
        digits = min(max(12 + math.ceil(lost), _FEWEST_DIGITS), _MOST_DIGITS)
    return curve.xreplace(
        {number: sympy.Float(str(number.n(digits)), digits) for number in numbers}
    )


def _needs_numbers(degree: int, power: int) -> bool:
    return degree > 2 or (degree == 2 and power > 1)


def _inverted_part(part: Any, at: Mapping[Any, Any]) -> Any:
    """Invert a fraction whose denominator is a power of an irreducible polynomial."""
    top, bottom = sympy.fraction(sympy.factor(part))
    constant, varying = bottom.as_independent(S, as_Add=False)
    base, power = varying.as_base_exp()
    lead, *rest = sympy.Poly(base, S).all_coeffs()
    top, rest = top / constant / lead**power, [each / lead for each in rest]
    if len(rest) == 1:
        factor = sympy.factor(top) / math.factorial(power - 1)
        return factor * T ** (power - 1) * sympy.exp(-T * sympy.factor(rest[0]))
    if _needs_numbers(len(rest), power):
        return _by_residues(sympy.Poly(top, S), [sympy.S(1), *rest], power)
    decay, slope = rest[0] / 2, sympy.factor(sympy.diff(top, S))
    offset, square = sympy.factor(top.subs(S, -decay)), sympy.factor(decay**2 - rest[1])
    if square.xreplace(at) < 0:
        turn = sympy.sqrt(-square)
        waves = slope * sympy.cos(turn * T) + offset / turn * sympy.sin(turn * T)
        return sympy.exp(-T * decay) * waves
    roots = sympy.sqrt(square), -sympy.sqrt(square)
    return sum((slope + offset / root) / 2 * sympy.exp((root - decay) * T) for root in roots)


def _by_residues(top: Any, coefficients: list[Any], power: int) -> Any:
    """Invert a fraction of numbers, from the roots of its monic denominator."""
    if power > 1:
        raise OutOfReach("its exponents are repeated roots of a polynomial.")

    def number(value: Any) -> Any:
        return sympy.Float(mpmath.nstr(value, _MOST_DIGITS), _MOST_DIGITS)

    terms = []
    with mpmath.workdps(150):  # Close roots, and rates far apart, cost many digits.
        upper, lower = (
            [mpmath.mpf(str(each.evalf(150))) for each in part]
            for part in (top.all_coeffs(), coefficients)
        )
        try:
            roots = mpmath.polyroots(lower, maxsteps=2_000, extraprec=1_000)
        except mpmath.libmp.NoConvergence:
            raise OutOfReach("its exponents did not converge.") from None
        for root in (root for root in roots if root.imag >= 0):
            residue = mpmath.polyval(upper, root) / mpmath.polyval(lower, root, derivative=True)[1]
            factor, turn = number(residue.real), number(root.imag) * T
            if root.imag:  # It stands for its conjugate too.
                factor = 2 * factor * sympy.cos(turn) - number(2 * residue.imag) * sympy.sin(turn)
            terms.append(factor * sympy.exp(number(root.real) * T))
    return sympy.Add(*terms)
