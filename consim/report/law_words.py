"""Laws and their parameters in words."""

from typing import Any

from consim.model.laws import Law, LawList, Scipy
from consim.model.laws.external.interface import is_variable
from consim.report.study_sheet import short


def law_in_words(law: Law) -> str:
    """Write a law with its parameters, as in "weibull(shape 2, scale 10)"."""
    if isinstance(law, LawList):
        return f"by position: {value_in_words(law.laws)}"
    if isinstance(law, Scipy) and is_variable(law.name):
        return str(law.name)
    if isinstance(law, Scipy):
        given = [*map(value_in_words, getattr(law.name, "args", ()))]
        given += [
            f"{k} {value_in_words(v)}"
            for k, v in (*law.arguments, *getattr(law.name, "kwds", {}).items())
        ]
        return f"{getattr(law.name, 'dist', law.name).name}({', '.join(given)})"
    return (
        f"{law.keyword}({', '.join(f'{k} {value_in_words(v)}' for k, v in law if v is not None)})"
    )


def value_in_words(value: Any) -> str:
    """Write the value of a key. A long list is abridged."""
    if isinstance(value, Law):
        return law_in_words(value)
    if isinstance(value, tuple):
        shown = value if len(value) <= 8 else (*value[:3], "...", value[-1])
        return f"[{', '.join(map(value_in_words, shown))}]"
    if callable(value):
        return str(getattr(value, "text", "a function of x"))
    return short(value) if isinstance(value, float) else str(value)
