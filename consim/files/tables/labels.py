"""Classifying the text that starts a row: a unit's name, a section's heading, or a note."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

_NOTE = re.compile(
    r"(?:(?:data )?sources?|(?:foot)?notes?|n\.?b\.?|remarks?|comments?|legend|key|ref(?:erences?)?"
    r"|rev(?:ision)?|version|date|author|page|(?:last )?updated|(?:prepared|checked|approved) by"
    r"|quellen?|hinweis|anmerkung|stand|fuente|nota)\.?(?: \d+)? ?(?P<colon>:|$)",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[#*\u2020\u2021\u00a9]|//|[(\[]?\w[)\]] |[-=_]{3}|[^:]*\D: |.*:$")
_SECTION = re.compile(
    r"(?:train|line|string|section|area|stage|block|group|(?:sub-?)?system|unit|plant|site|zone"
    r"|part|phase|batch|table) ?(?:\d+|\b[a-z]|\b[ivx]+)\b|\d+(?:\.\d+)*[.)] \D",
    re.IGNORECASE,
)


def is_note(text: str, with_colon: bool = False) -> bool:
    """Return whether the text starts like "Source: site records".

    Such a first word alone counts too, unless `with_colon` is set.
    """
    match = _NOTE.match(text)
    return bool(match and (match["colon"] or not with_colon))


def is_footnote(text: str) -> bool:
    """Return whether the text has the punctuation of a footnote, a rule or a caption."""
    return bool(_FOOTNOTE.match(text[:400]))


def is_section(text: str) -> bool:
    """Return whether the text starts like the heading of a section, such as "Train A"."""
    return bool(_SECTION.match(text))


def pattern(label: str) -> str:
    """Return what tags of one kind share: "a 9" for P-101 and HX-7, and "pump a" for Pump B.

    It is empty for a name without a number or a single letter, such as "Feed pump".
    """
    return _pattern(re.sub(r"\d+", "9", label[:100].casefold()))


@lru_cache(maxsize=4096)
def _pattern(label: str) -> str:
    parts = re.findall(r"9|[^\W\d_]+", label)
    if all(len(part) > 1 for part in parts):
        return ""
    short = (part if part == "9" or len(part) > 3 else "a" for part in parts)
    return " ".join(short).replace("9 a", "9")


class Labels:
    """The names of a table's records, with which another text can be compared."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [name for name in names if name]
        self.patterns = Counter(map(pattern, self.names))
        self.longest = max((name.count(" ") + 1 for name in self.names), default=0)
        #: Whether most are tags, so that a plain word stands out.
        self.are_tags = 2 * self.patterns[""] <= len(self.names) > 0

    def include_like(self, text: str) -> bool:
        """Return whether the text reads like one more of the names."""
        return bool(pattern(text)) and pattern(text) in self.patterns

    def exclude(self, text: str) -> bool:
        """Return whether the text is clearly of another kind than the names."""
        if text.isupper() and not pattern(text) and not any(map(str.isupper, self.names[:100])):
            return True
        return self.are_tags and (not pattern(text) or text.count(" ") >= self.longest + 1)

    def are_shorter(self, text: str) -> bool:
        """Return whether the text has so many more words than the names that it is a sentence."""
        return text.count(" ") >= max(4, self.longest + 1)
