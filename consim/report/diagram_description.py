"""A state diagram in plain words: its transitions, or the rules from which it came."""

from collections.abc import Iterator, Mapping
from typing import Any

from consim.files.rules.written import has_rules
from consim.model import Diagram, Model
from consim.model.transition import Transition
from consim.report.law_words import law_in_words, value_in_words
from consim.report.study_sheet import short

_MOST_TRANSITIONS = 40
_ASSUMED_OF_CLOCKS = (
    "Transitions race. A named clock, or an event's time, runs on from state to state until it "
    "fires or no longer applies. Any other time starts afresh on entering a state.",
    "Of times that tie, the first in the scenario wins.",
)


def diagram_description(model: Model, diagram: Diagram) -> Iterator[str]:
    """Yield sentences on the diagram. Rules are described as they were written."""
    if model.has_source and has_rules(model.source.document):
        yield from _rules(model, diagram)
        return
    start = diagram.initial if isinstance(diagram.initial, str) else _by_chance(diagram.initial)
    yield (
        f"A diagram of {len(diagram.table.states):,} states starts in {start}, and is up "
        f"in {value_in_words(tuple(diagram.up))}."
    )
    for name, clock in diagram.clocks.items():
        paused = "keeps the time that is left" if clock.resume else "is dropped"
        yield (
            f"Clock {name} takes {law_in_words(clock.time)}, and {paused} in a state that has no "
            "transition on it."
        )
    yield from map(_transition, diagram.transitions[:_MOST_TRANSITIONS])
    if (more := len(diagram.transitions) - _MOST_TRANSITIONS) > 0:
        yield f"The transitions go on, with {more:,} more."
    for name, rates in diagram.rewards.items():
        earned = tuple(f"{state} {rate:g}" for state, rate in rates.items())
        yield f"Reward {name} has these rates by state: {value_in_words(earned)}."


def diagram_assumptions(diagram: Diagram) -> list[str]:
    """List what the results for a diagram take for granted."""
    if diagram.clocks:
        found = list(_ASSUMED_OF_CLOCKS)
    else:
        found = ["Transitions race, and all their clocks start afresh on entering a state."]
    if any(clock.time.size for clock in diagram.clocks.values()):
        found.append("A time keeps the law of the state in which it was drawn.")
    if len(diagram.table.origin) > len(diagram.table):
        found.append("A branch is chosen by its chance alone, whatever the time that has passed.")
    return found


def _by_chance(chances: Mapping[str, float]) -> str:
    return " or ".join(f"{state} (chance {short(chance)})" for state, chance in chances.items())


def _transition(each: Transition) -> str:
    words = f"{each.from_} leads to {each.to if isinstance(each.to, str) else _by_chance(each.to)}"
    if each.clock is not None:
        words += f" when clock {each.clock} fires"
    else:
        words += f" after {law_in_words(each.time)}" if each.time else f" at rate {each.rate:g}"
    words += ", as a repair" if each.repair else ""
    words += f", restarts {' and '.join(each.restart)}" if each.restart else ""
    return words + (f", and is counted as {each.count}." if each.count else ".")


def _rules(model: Model, diagram: Diagram) -> Iterator[str]:
    rules = model.source.document["diagram"]
    yield (
        f"The state is given by variables, which start as {_assigned(rules['variables'])}. They "
        f"reach {len(diagram.table.states):,} states."
    )
    yield f"The system is up while {_as_written(rules['up'])}."
    for name, event in rules["events"].items():
        yield " ".join(_event(name, event))
    for name, rate in rules.get("rewards", {}).items():
        yield f"Reward {name} has the rate {_as_written(rate)}."
    if model.parameters:
        yield f"The parameters are {_assigned(model.parameters)}."


def _event(name: str, event: Mapping[str, Any]) -> Iterator[str]:
    if event.get("time") is None:
        how = f"at rate {_as_written(event['rate'])}"
    else:
        how = f"after {_as_written(event['time'])}"
    when = f" while {_as_written(event['when'])}" if "when" in event else ""
    yield f"Event {name}{', a repair,' if event.get('repair') else ''} happens {how}{when}."
    if event.get("resume"):
        yield "When it is interrupted, it keeps the time that is left."
    if event.get("outcomes"):
        for outcome in _listed(event["outcomes"]):
            yield f"With chance {_as_written(outcome['probability'])} it {_effect(outcome)}."
    else:
        yield f"It {_effect(event)}."
    if event.get("restart"):
        yield f"It restarts {' and '.join(_listed(event['restart']))}."


def _listed(given: Any) -> list[Any]:
    """Return a list, for which a scenario may write its only entry."""
    return [given] if isinstance(given, str | Mapping) else list(given)


def _effect(outcome: Mapping[str, Any]) -> str:
    changes = [f"{name} to {_as_written(new)}" for name, new in outcome.get("set", {}).items()]
    return f"sets {'; '.join(changes)}" if changes else "changes no variable"


def _assigned(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_as_written(value)}" for name, value in values.items())


def _as_written(value: Any) -> str:
    """Write an expression, or a law whose parameters may be expressions."""
    if isinstance(value, Mapping):
        keys = (f"{key} {_as_written(each)}" for key, each in value.items() if key != "law")
        return f"{value.get('law', '')}({', '.join(keys)})"
    if isinstance(value, list | tuple):
        return value_in_words(tuple(map(_as_written, value)))
    return str(value).lower() if isinstance(value, bool) else value_in_words(value)
