"""Turning any text into LaTeX that prints it, with no package beyond the standard ones."""

import re
import unicodedata

from consim.spelling import printable_line, spelt_out

_TEXT = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\symbol{34}}",  # The default text font has no straight quote.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\u2013": r"\textendash{}",
    "\u2014": r"\textemdash{}",
    "\u2018": r"\textquoteleft{}",
    "\u2019": r"\textquoteright{}",
    "“": r"\textquotedblleft{}",
    "”": r"\textquotedblright{}",
    "…": r"\dots{}",
    "°": r"\textdegree{}",
}
_TEXT |= {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"}
_TEXT |= {"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "§": r"\S{}"}
_SIGNS = {
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "÷": r"\div",
    "±": r"\pm",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↔": r"\leftrightarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
    "\u2032": "'",
    "∑": r"\Sigma",
    "∆": r"\Delta",
    "∂": r"\partial",
    "ς": r"\varsigma",
    "\u03bf": "o",
}
#: LaTeX has no commands for the Greek capitals that look like Latin ones.
_LIKE_LATIN = {"Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I"}
_LIKE_LATIN |= {"Kappa": "K", "Mu": "M", "Nu": "N", "Omicron": "O", "Rho": "P", "Tau": "T"}
_LIKE_LATIN |= {"Chi": "X"}
_GREEK = re.compile("[\u0391-\u03a9\u03b1-\u03c9]")
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
#: The default font encoding lacks these, although LaTeX knows them.
_NEEDS_T1 = "ąĄęĘįĮųŲǫǪðÐþÞđĐŋŊ«»„\u201a\u2039\u203a\u02db"


def escaped(text: str) -> str:
    """Write text as LaTeX. Letters of other scripts stay as they are, for `fallbacks`."""
    letters = "".join(map(_letter, unicodedata.normalize("NFC", printable_line(text))))
    # Pairs of these would be set as one dash or quotation mark.
    return re.sub(r"([-',])(?=\1)", r"\1{}", letters)


def in_mathematics(formula: str) -> str:
    """Replace the characters beyond ASCII in a formula that is otherwise LaTeX already."""
    return re.sub(
        r"[^\0-\x7f]",
        lambda found: (
            f"{{{sign}}}" if (sign := _sign(found[0])) else rf"\text{{{_letter(found[0])}}}"
        ),
        formula,
    )


def fallbacks(latex: str) -> list[str]:
    """Return lines that make pdfLaTeX print the code of a character that it has no font for.

    It would stop otherwise. The lines change nothing in XeLaTeX or LuaLaTeX. A table stands in the
    document's body, where DeclareUnicodeCharacter is not allowed, so they define the macro that
    this command would define.
    """
    return [
        rf"\expandafter\providecommand\csname u8:\detokenize{{{letter}}}\endcsname"
        rf"{{{{[}}U+{ord(letter):04X}{{]}}}}"
        for letter in sorted(set(latex))
        if not letter.isascii() and letter not in _NEEDS_T1
    ]


def _letter(letter: str) -> str:
    """Write one character for text mode, or return it unchanged if LaTeX has no command."""
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, letter)
    if sign := _sign(letter):
        return rf"\ensuremath{{{sign}}}"
    if letter in _NEEDS_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {letter}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and marks and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    form, plain = unicodedata.decomposition(letter), unicodedata.normalize("NFKC", letter)
    if form.startswith(("<super>", "<sub>")):
        command = "textsuperscript" if form.startswith("<super>") else "textsubscript"
        return f"\\{command}{{{escaped(plain)}}}"
    return escaped(plain) if plain.isascii() else letter


def _sign(letter: str) -> str:
    """Write a Greek letter or a mathematical sign for math mode. Anything else gives ""."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    if not _GREEK.fullmatch(unicodedata.normalize("NFKC", letter)):
        return ""
    name = spelt_out(letter)
    if name in _LIKE_LATIN:
        return rf"\mathrm{{{_LIKE_LATIN[name]}}}"
    return f"\\{name}" if name.isascii() and name != "omicron" else ""
