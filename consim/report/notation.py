"""Rates and chances as papers write them, such as 2λ or (1−c)λ₁, in plain Unicode text.

Unicode has subscripts for digits only, so any other index follows an underscore, as in λ_cc.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from consim.report.digits import plain
from consim.spelling import spelt_out

SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉₋"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans("0123456789-", SUBSCRIPTS)
_RAISED = str.maketrans("0123456789-", SUPERSCRIPTS)
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_BY_NAME = {spelt_out(letter): letter for letter in GREEK}
_LETTER_AND_INDEX = re.compile(
    rf"({'|'.join(_BY_NAME)}|[A-Za-z{GREEK}])(?:_?([0-9]+)|_([A-Za-z0-9]+))?"
)


def indexed(letter: str, index: int | str) -> str:
    """Write a letter with digits as its subscript."""
    return letter + str(index).translate(_LOWERED)


def symbols_for(names: Iterable[str]) -> dict[str, str]:
    """Return each parameter's symbol. Two that would look alike keep their names."""
    symbols = {name: _symbol(name) for name in names}
    uses = Counter(symbols.values())
    return {name: symbol if uses[symbol] == 1 else name for name, symbol in symbols.items()}


def _symbol(name: str) -> str:
    if not (found := _LETTER_AND_INDEX.fullmatch(name)):
        return name
    letter = _BY_NAME.get(found[1], found[1])
    return f"{letter}_{found[3]}" if found[3] else indexed(letter, found[2] or "")


def numeral(number: float) -> str:
    """Write a number to six digits, with a power of ten if it is very large or small."""
    digits, _, power = plain(number, 6).partition("e")
    if power:
        digits = f"{digits}×10{power.translate(_RAISED)}".removeprefix("1×")
    return digits.replace("-", "−")


def written(expression: Any, symbols: Mapping[str, str]) -> str:
    """Write a SymPy expression. `symbols` has the symbol of each parameter."""
    if expression.is_Symbol:
        return symbols[expression.name]
    if expression.is_Rational or expression.is_Float:
        return numeral(float(expression))
    if expression.is_Add and _common_number(expression) == 1:
        return _sum(expression, symbols)
    if expression.is_Add or expression.is_Mul or _divides(expression):
        coefficient, factors = expression.as_coeff_Mul()
        return _product(coefficient, factors.args if factors.is_Mul else [factors], symbols)
    if expression.is_Pow:
        base, exponent = (_operand(part, symbols) for part in expression.args)
        return base + (exponent.translate(_RAISED) if exponent.isdigit() else f"^{exponent}")
    if not expression.args:
        return {"E": "e", "pi": "π"}.get(str(expression), str(expression))
    arguments = ", ".join(written(part, symbols) for part in expression.args)
    return f"{type(expression).__name__.lower()}({arguments})"


def _divides(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.could_extract_minus_sign())


def _operand(expression: Any, symbols: Mapping[str, str]) -> str:
    """Write a base or an exponent, in brackets unless it is one symbol or a plain number."""
    text = written(expression, symbols)
    return text if expression.is_Atom and not {"−", *SUPERSCRIPTS} & set(text) else f"({text})"


def _common_number(expression: Any) -> Any:
    """Return the number by which all terms of a sum are multiplied, or 1 if there is none."""
    sizes = {abs(term.as_coeff_Mul()[0]) for term in expression.args}
    return size if len(sizes) == 1 and float(size := sizes.pop()) != 1 else 1


def _sum(expression: Any, symbols: Mapping[str, str]) -> str:
    """Write a sum with its negative terms last."""
    terms = sorted(
        (term.could_extract_minus_sign(), term.is_number, written(term, symbols))
        for term in expression.args
    )
    return "+".join(text for *_, text in terms).replace("+−", "−")


def _product(coefficient: Any, factors: Iterable[Any], symbols: Mapping[str, str]) -> str:
    """Write a product with its number first and its Greek letters last, over any denominator."""
    above: list[str] = []
    below: list[str] = []
    for factor in factors:
        divides = _divides(factor)
        factor = 1 / factor if divides else factor
        if factor.is_Add:  # SymPy multiplies 2(1 − c) out, and this puts it together again.
            common = _common_number(factor)
            coefficient = coefficient / common if divides else coefficient * common
            text = f"({_sum(factor / common, symbols)})"
        else:
            text = written(factor, symbols)
        (below if divides else above).append(text)
    size = abs(coefficient)
    # A third stays a fraction, and a tenth is written as a decimal.
    is_fraction = size.is_Rational and 1000 % size.q and max(size.p, size.q) < 100
    top, bottom = (size.p, size.q) if is_fraction else (float(size), 1)
    text = _side_by_side(top, above)
    if below or bottom != 1:
        divisor = _side_by_side(bottom, below)
        text += f"/({divisor})" if len(below) + (bottom != 1) > 1 else f"/{divisor}"
    return f"−{text}" if coefficient < 0 else text


def _side_by_side(number: float, factors: list[str]) -> str:
    """Join a number and factors, with a dot only where they could be misread without one."""
    factors = [
        factor if power == 1 else factor + str(power).translate(_RAISED)
        for factor, power in Counter(factors).items()
    ]
    text = last = numeral(number) if number != 1 or not factors else ""
    for factor in sorted(factors, key=lambda each: (not set(GREEK).isdisjoint(each), each)):
        needs_dot = (
            _is_word(last)
            or _is_word(factor)
            or factor[0].isdigit()
            or not {"_", "^"}.isdisjoint(last)
            or (last.isascii() and last.isalpha() and factor[0].isascii() and factor[0].isalpha())
        )
        text, last = (f"{text}·{factor}" if text and needs_dot else text + factor), factor
    return text


def _is_word(factor: str) -> bool:
    """Tell whether a factor starts with a name of several letters."""
    return (
        len(factor) > 1 and factor[0].isalpha() and (factor[1].isalpha() or factor[1].isdecimal())
    )
