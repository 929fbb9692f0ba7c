"""The names by which a formula refers to the laws of a model."""

from consim.errors import dotted
from consim.model.laws import Law
from consim.model.model import Model

_MOST_ENTRIES = 1_000


def named_laws(model: Model) -> dict[str, Law]:
    """Return the laws by their keys, such as "groups.pumps.repair".

    A law with an entry for each position has a name for each, from "groups.pumps.repair[1]" on. A
    law of rules that depends on the state has no name.
    """
    found = {}
    for place, law, _, _ in model.clocks():
        key = ".".join(
            _quoted(step) if isinstance(step, str) else dotted((step,)) for step in place
        )
        key = key.replace(".[", "[")
        if not law.size:
            found[key] = law
        elif not model.diagram:
            entries = range(min(law.size, _MOST_ENTRIES))
            found |= {f"{key}[{index + 1}]": law.at(index) for index in entries}
    return found


def _quoted(name: str) -> str:
    """Put a name in quotes if it would otherwise end the key, or be taken for two."""
    return f'"{name}"' if set(name) & set(",.()[] ") else name
