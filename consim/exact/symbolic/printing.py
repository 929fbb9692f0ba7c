"""Writing a formula as text that a claim can take, and in LaTeX."""

from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from consim.exact.symbolic.general_laws import LST, MEAN
from consim.report.latex_text import escaped

_TABLES = ("groups", "crews", "shocks", "diagram", "clocks", "events")


class _Printer(StrPrinter):  # type: ignore[misc]
    """SymPy's own notation, except where a claim spells something otherwise."""

    def _print_Exp1(self, _: Any) -> str:  # noqa: N802
        return "exp(1)"  # A parameter may be named e.


def as_text(form: Any) -> str:
    """Write a formula in the notation of claims, which SymPy reads too."""
    for function in (sympy.Abs, sympy.Min, sympy.Max):
        form = form.replace(function, sympy.Function(function.__name__.lower()))
    return str(_Printer().doprint(form))


def as_latex(form: Any) -> str:
    """Write a formula in LaTeX, with g* for a law's transform and E[T] for its mean."""
    terms = sorted(form.atoms(LST, MEAN), key=str)
    several = len({term.args[0] for term in terms}) > 1
    symbols = {term: sympy.Symbol(f"transform {number}") for number, term in enumerate(terms)}
    names = {symbols[term]: _in_latex(term, several) for term in terms}
    return str(sympy.latex(form.xreplace(symbols), symbol_names=names))


def _in_latex(term: Any, several: bool) -> str:
    key, *arguments = term.args
    label = ".".join(
        word for word in key.name.removesuffix(".time").split(".") if word not in _TABLES
    )
    index = rf"_{{\text{{{escaped(label)}}}}}" if several else ""
    if term.func == MEAN:
        return rf"\mathrm{{E}}[T{index}]"
    order = f"({arguments[1]})" if arguments[1:] else ""
    return rf"g^{{*{order}}}{index}({sympy.latex(arguments[0])})"
