"""Reading a scenario's TOML as nested tables, forgiving what editors and pasting do to it."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from consim.errors import InputError, KeyPath
from consim.files.rules.written import Rules
from consim.files.shipped import examples
from consim.files.text import decoded, read_bytes
from consim.model import Model
from consim.model.keys import keys_within
from consim.spelling import as_keyword, spelt_out, typed

MAX_BYTES = 16 * 2**20
MAX_NESTING = 40

# A string that is not closed is passed over whole, or each of its quotes would start a search.
_PIECE = re.compile(
    r'(?P<kept>"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|\#[^\n]*+)"""
    r"""|[“„](?P<curly>[^“„”"\n]*+)[”“"]|\u2018(?P<single>[^\u2018\u2019\n]*+)\u2019"""
    r"""|(?P<bare>[^\[\]{}=,#"'“„\u2018\n]++)""",
    re.DOTALL,
)
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\."""
_LONG_KEY = re.compile(rf"\.(?:{_KEY_PART}){{{MAX_NESTING}}}")
#: Tables whose keys are the user's own names, and for how many levels.
_NAMED = {
    **{key.path: key.name_levels for key in keys_within(Rules, ("diagram",))},
    **{key.path: key.name_levels for key in keys_within(Model)},
    ("groups", "table"): 1,
    ("diagram", "initial"): 1,
    ("diagram", "transitions", "to"): 1,
}


def read_document(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file, with its keys as they are written."""
    if path.stem in examples() and not path.exists():
        raise InputError(
            f"cannot be read. To get the example, run: consim example {path.stem}",
            code="unreadable-file",
        )
    if path.suffix.lower() in (".csv", ".xlsx", ".tra"):
        raise InputError(
            "is not a scenario. Name it in one, as a group's table or a diagram's file.",
            code="unreadable-file",
        )
    text = decoded(read_bytes(path, MAX_BYTES))
    if _LONG_KEY.search(text):  # It would take the parser quadratic time and memory.
        raise InputError(
            f"has a key of more than {MAX_NESTING} parts. Flatten it.", code="too-large"
        )
    try:
        return _parsed(text)
    except (ValueError, RecursionError) as error:
        problem = str(error) if isinstance(error, ValueError) else "nested too deep"
        number = problem.partition("(at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1].strip()[:100] if number.isdigit() else ""
        if line:
            problem += f": {line}"
        remedy = (
            "Write a path with /, or in single quotes."
            if "\\" in line
            else 'Text and expressions need quotes ("2 * mu"), decimals a point, and a key may '
            "appear only once."
        )
        raise InputError(f"is not valid TOML: {problem}. {remedy}", code="syntax") from None


def _parsed(text: str) -> dict[str, Any]:
    """Parse the text as TOML. Only if that fails, mend it and try again."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_PIECE.sub(_mended, text))


def _mended(piece: re.Match[str]) -> str:
    """Straighten curly quotes, and quote the Greek keys and typeset numbers that lack quotes."""
    if piece.lastgroup == "kept":
        return piece[0]
    if piece.lastgroup != "bare":
        return _quoted(piece[piece.lastgroup or 0])
    word, text = piece[0].strip().strip("\u200b\ufeff"), piece.string
    before = text[max(piece.start() - 80, 0) : piece.start()].rpartition("\n")[2]
    heading = before.strip() in ("[", "[[") and text.startswith("]", piece.end())
    if text.startswith("=", piece.end()) or (heading and typed(word)[:1] not in "0123456789+-."):
        return ".".join(p if p.isascii() else _quoted(p) for p in map(str.strip, word.split(".")))
    if word.lower() in ("true", "false"):
        return word.lower()
    return word if word.isascii() else _quoted(word)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def standard_keys(
    value: Any, place: KeyPath = (), named: int = 0, path: tuple[str, ...] = ()
) -> Any:
    """Return a copy in which the format's own keys are in lower case, with `sigma` for σ.

    `named` is the number of levels, from this one down, whose keys are the user's own names and
    stay as they are. `path` is the place without those names and without numbers.
    """
    if len(place) > MAX_NESTING:
        raise InputError(
            f"is nested more than {MAX_NESTING} deep. Flatten it.", place[:3], code="too-large"
        )
    if type(value) in (list, tuple):
        return [standard_keys(entry, (*place, index), 0, path) for index, entry in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    # SciPy's arguments keep their case, since it has some in capitals.
    foreign = any(str(k).lower() == "law" and is_word(v, "scipy") for k, v in value.items())
    table = {}
    for written, entry in value.items():
        key = written if named else spelt_out(str(written)).strip().lower()
        key = written if foreign and key not in ("law", "name", "loc", "scale") else key
        if key in table:
            raise InputError(
                "this key is given twice. Remove one.", (*place, written), code="conflicting-keys"
            )
        if named:
            table[key] = standard_keys(entry, (*place, key), named - 1, path)
        else:
            inner = (*path, key)
            table[key] = standard_keys(entry, (*place, key), _NAMED.get(inner, 0), inner)
    return table


def is_word(value: Any, word: str) -> bool:
    """Return whether the value is some spelling of this keyword."""
    return isinstance(value, str) and as_keyword(value) == word
