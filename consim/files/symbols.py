"""Turning a model's rates and costs into SymPy expressions in its parameters."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any

import sympy

from consim.errors import InputError
from consim.files.algebra import exact_value
from consim.files.expression import parse
from consim.files.influence import influence
from consim.files.rules.general import general_diagram, vanishing_symbols
from consim.files.rules.written import has_rules
from consim.files.scenario import load
from consim.model import Model, laws
from consim.model.fields import Each
from consim.model.group import STRUCTURE_KEYS
from consim.model.keys import keys_within
from consim.model.marks import Mark
from consim.model.part import Part
from consim.spelling import known_as

#: The most steps that a parameter may have once those that it uses are substituted into it.
MAX_WRITTEN_OUT = 1_000
#: A symbol is moved by this share. It is irrational, so as not to hit another special value.
_NUDGE = math.sqrt(2) / 1000
#: These decide which states there are, so they and the parameters in them stay numbers.
_STRUCTURAL = {
    *(key.path[-1] for key in keys_within(Model) if Mark.SHAPES_STATES in key.field.metadata),
    *STRUCTURE_KEYS,
    "shape",  # This is the number of a law's phases.
}


def symbolic(model: Model, keep: set[str] | None = None) -> tuple[Model, dict[str, Any]]:
    """Return a copy of the model that holds expressions, and each parameter's expression.

    The copy has not been validated, and serves only for listing its states. The symbols are the
    parameters in `keep`, or by default all that are not defined by others. A parameter that decides
    which states there are, or that stands in a condition, always stays a number. A diagram keeps
    its states, transitions and branches, but may get more variants of a law.
    """
    document, names = model.source.document, _names(model, keep)
    changed = {
        key: _convert(part, document.get(key), names)
        for key, part in model
        if key not in ("parameters", "run", "claims", "diagram" if has_rules(document) else "")
    }
    if has_rules(document):
        changed["diagram"] = general_diagram(model, names, _convert)
    return model.model_copy(update=changed), {name: names[name] for name in model.parameters}


def in_general_position(model: Model, keep: set[str] | None) -> tuple[Model, set[str], list[str]]:
    """Return a model whose rules lose no branch because a symbol has a special value, like c = 1.

    Such a symbol is moved a little. If that does not help, it has to be a number. The symbols that
    are left, and those that had to go, are returned too.
    """
    names, moved = _names(model, keep), model
    symbols = {name for name in model.parameters if str(names[name]) == name}
    moves: dict[str, float] = {}
    numbers: list[str] = []
    while has_rules(model.source.document) and (
        found := vanishing_symbols(moved, _names(moved, symbols))
    ):
        name = min(found, key=lambda name: (name in moves, name))
        here, was_moved = model.parameters[name], moves.pop(name, None) is not None
        for share in () if was_moved else (_NUDGE, -_NUDGE):
            with suppress(InputError):
                load(model, moves | {name: (value := here + share * (abs(here) or 1))})
                moves[name] = value
                break
        else:
            symbols.remove(name)
            numbers.append(name)
        moved = load(model, moves)
    return moved, symbols, numbers


def _names(model: Model, keep: set[str] | None) -> dict[str, Any]:
    """Return the exact value or the symbol for each name that expressions can use."""
    document, given = model.source.document, model.source.parameters
    uses = {name: _uses(written, given) for name, written in given.items()}
    order = list(TopologicalSorter(uses).static_order())
    _, stepwise, counts = influence(model)
    numbers = {name for text in _structural_texts(document) for name in _uses(text, given)}
    numbers |= stepwise | counts
    for name in reversed(order):
        numbers.update(uses[name] if name in numbers else ())
    names: dict[str, Any] = {"e": sympy.E, "pi": sympy.pi, "true": sympy.S(1), "false": sympy.S(0)}
    lengths: dict[str, int] = {}
    for name in order:
        written, value = given[name], model.parameters[name]
        steps = parse(written).steps if uses[name] else ()
        lengths[name] = sum(lengths.get(known_as(step.word, uses[name]), 1) for step in steps) or 1
        if name not in numbers and (name in keep if keep is not None else not uses[name]):
            names[name], lengths[name] = sympy.Symbol(name, positive=True), 1
        elif lengths[name] > MAX_WRITTEN_OUT:
            problem = f"written out, it is more than {MAX_WRITTEN_OUT:,} steps long."
            raise InputError(
                f"{problem} Give it a number.", ("parameters", name), written, code="too-large"
            )
        else:
            names[name] = _expression(written, value, names)
    return names


def _uses(written: Any, given: Mapping[str, Any]) -> list[str]:
    """Return the parameters that a value, as the scenario writes it, refers to."""
    return parse(written).uses(given) if isinstance(written, str) else []


def _structural_texts(written: Any, place: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the expressions under any of the structural keys."""
    if isinstance(written, str):
        if place[-1] in _STRUCTURAL:
            yield written
    elif isinstance(written, Mapping):
        # In a diagram or among the costs, a key such as "n" is the user's own name.
        has_names = place[:1] in (("diagram",), ("costs",)) and "law" not in written
        for key, value in written.items():
            if place or key not in ("parameters", "claims"):
                yield from _structural_texts(value, (*place, "" if has_names else key))
    elif isinstance(written, list | tuple):
        for value in written:
            yield from _structural_texts(value, place)


def _expression(written: Any, value: float, names: Mapping[str, Any]) -> Any:
    """Return the expression that was written, or else the value as an exact fraction."""
    if isinstance(written, str):
        return exact_value(parse(written), names)
    return sympy.Rational(repr(float(value)))


def _convert(value: Any, written: Any, names: dict[str, Any]) -> Any:
    """Replace the numbers in a value, by walking the model and the document side by side."""
    if isinstance(value, float):
        return _expression(written, value, names)
    if isinstance(value, laws.LawList | Each):
        each = value if isinstance(value, Each) else value.laws
        converted = tuple(
            _convert(entry, _entry(written, i), _names_at(names, i)) for i, entry in enumerate(each)
        )
        return (
            Each(converted)
            if isinstance(value, Each)
            else value.model_copy(update={"laws": converted})
        )
    if isinstance(value, Part):
        return _convert_part(value, written if isinstance(written, Mapping) else {}, names)
    if isinstance(value, dict):
        return {k: _convert(v, (written or {}).get(k), names) for k, v in value.items()}
    if isinstance(value, tuple):
        return tuple(_convert(entry, _entry(written, i), names) for i, entry in enumerate(value))
    return value


def _convert_part(part: Part, written: Mapping[str, Any], names: dict[str, Any]) -> Any:
    """Convert the fields of a part. A law with a constant rate becomes an exponential one."""
    if hasattr(part, "n"):
        columns = {
            name: [_expression(entry, entry, names) for entry in values]
            for name, values in written.get("table", {}).items()
        }
        names = {"n": sympy.S(part.n)} | names | columns
    changed = {k: _convert(v, written.get(k), names) for k, v in part if k not in _STRUCTURAL}
    for key in ("initial", "to"):
        if isinstance(changed.get(key), str):  # Its chance would be the float 1.0, and spread.
            changed[key] = {changed[key]: sympy.S(1)}
    if isinstance(part, laws.CopulaRate) and part.x is not None:

        def rate(index: int) -> Any:
            theta, phi, x = (_entry(changed[key], index) for key in ("theta", "phi", "x"))
            return sympy.exp((x**theta + sympy.log(phi) ** theta) ** (1 / theta))

        return laws.Exponential.model_construct(
            rate=Each(map(rate, range(part.size))) if part.size else rate(0)
        )
    if isinstance(part, laws.Hazard) and part.simplest() is not part:
        return laws.Exponential.model_construct(rate=changed["rate"])
    return (
        part if isinstance(part, laws.Hazard | laws.CopulaRate) else part.model_copy(update=changed)
    )


def _names_at(names: dict[str, Any], index: int) -> dict[str, Any]:
    """Return the names that an expression sees at one position."""
    own = {name: _entry(value, index) for name, value in names.items()}
    return own | {"i": sympy.S(index + 1), "failed": sympy.S(index)}


def _entry(written: Any, index: int) -> Any:
    """Return one position's entry of a list, or the value that all positions share."""
    return written[index] if isinstance(written, list | tuple) else written
