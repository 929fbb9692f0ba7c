"""Normalising text from a PDF or a word processor to what a keyboard would give."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from itertools import filterfalse

# The soft hyphen is not dropped with the other invisible ones: in a PDF it may be a minus.
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2012\u2013", "-")
    | dict.fromkeys("\u00d7\u00b7\u2217\u2219\u22c5", "*")
    | dict.fromkeys("\u00f7\u2215", "/")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
# Pasting often lowers an exponent to the line. Only its minus then tells it from other digits.
_POWER_OF_TEN = re.compile(r"[*x] ?10 ?(?:\^ ?\(?([+-]?[0-9]+)\)?|(-[0-9]+))$")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_GREEK = re.compile("GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")


def typed(text: str) -> str:
    """Return the text with plain signs, spaces and letters, and with `^(2)` for a raised 2."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", _RAISED.sub(r"^(\g<0>)", text)).translate(_SIGNS)


def scientific(text: str) -> str:
    """Return "1.5e-3" for "1.5 × 10⁻³" and its like. Other text is only normalised."""
    text = typed(text).strip().lower()
    text = f"1*{text}" if text.startswith("10^") else text
    power = _POWER_OF_TEN.search(text)
    return f"{text[: power.start()].rstrip()}e{power[1] or power[2]}" if power else text


def printable_line(text: str) -> str:
    """Return the text on one line, with each control character replaced by its code."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", " ".join(text.split()))


def as_keyword(text: str) -> str:
    """Return the text in the form of a keyword: "k-out-of-n:g" for "K out of n : G"."""
    parts = typed(text).lower().split(":")
    return ":".join("-".join(re.findall(r"[^\s_-]+", part)) for part in parts)


@lru_cache(maxsize=65_536)
def spelt_out(name: str) -> str:
    """Return the name with each Greek letter replaced by its English name."""
    name = typed(name)
    return name if name.isascii() else "".join(map(_letter, name))


def known_as(name: str, known: Collection[str]) -> str:
    """Return the one known name of which this is another spelling, or else the name itself."""
    if name in known:
        return name
    others = list(filterfalse(str.isascii, map(str, known))) if name.isascii() else known
    for form in (typed, spelt_out):
        if len(found := [other for other in others if form(str(other)) == form(name)]) == 1:
            return found[0]
    return name


def _letter(letter: str) -> str:
    """Return the English name of a Greek letter, and any other character as it is."""
    if not (greek := _GREEK.fullmatch(unicodedata.name(letter, ""))):
        return letter
    word = greek[2].replace("LAMDA", "LAMBDA")  # Unicode spells it without the b.
    return word.lower() if greek[1] == "SMALL" else word.title()
