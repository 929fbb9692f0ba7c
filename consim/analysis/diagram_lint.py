"""Warnings about what is valid in a state diagram, but is probably a mistake."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from consim.analysis.time_scales import is_memoryless
from consim.errors import KeyPath, Message, dotted
from consim.model.diagram import Diagram
from consim.model.laws import Law
from consim.model.races import Course, Mask
from consim.model.transition_table import TransitionTable

_MOST = 10  #: No more warnings of one kind are given.


def diagram_warnings(diagram: Diagram) -> Iterator[Message]:
    """Yield the warnings about a diagram, whether it was written out or made by rules."""
    if _is_from_rules(diagram):
        yield from (Message("never-happens", text) for text in _idle_events(diagram))
        yield from (Message("rate-not-updated", text) for text in _outdated_rates(diagram))
    else:
        yield from (Message("stray-state", text) for text in _stray_states(diagram))
        yield from (Message("time-restarts", text) for text in _restarted_times(diagram))
        yield from (Message("time-restarts", text) for text in _restarting_counts(diagram))
        yield from (Message("never-happens", text) for text in _losing_transitions(diagram))
    for place, why in _keys_without_effect(diagram):
        yield Message("no-effect", f"{dotted(('diagram', *place))} has no effect: {why}.")


def _is_from_rules(diagram: Diagram) -> bool:
    return isinstance(diagram.transitions, TransitionTable)


def _stray_states(diagram: Diagram) -> Iterator[str]:
    """Yield warnings about states with no way in or no way out, which a misspelt name creates."""
    table, races, names = diagram.table, diagram.races, np.array(diagram.table.states, dtype=object)
    initial = [diagram.initial] if isinstance(diagram.initial, str) else list(diagram.initial)
    connected = races.spread(
        races.marks(np.arange(len(initial))), races.branch_source, table.target
    )
    if unreachable := names[~connected].tolist():
        start = " or ".join(f'"{name}"' for name in initial[:_MOST])
        more = f" or to {len(unreachable) - 1} more" if unreachable[1:] else ""
        yield f'diagram: no way leads from {start} to "{unreachable[0]}"{more}. Check names.'
    is_left = races.marks(table.source)
    for name in names[~is_left & ~diagram.is_up][:_MOST]:
        if any(map(str.isdigit, name)):  # Numbered names are alike on purpose.
            continue
        if similar := get_close_matches(name, names[is_left].tolist(), n=1, cutoff=0.65):
            yield f'diagram: no transition leaves "{name}". Did you mean "{similar[0]}"?'


def _restarted_times(diagram: Diagram) -> Iterator[str]:
    """Yield a warning for each inline time that is cut short by a move, and then starts again."""
    table, sources = diagram.table, diagram.races.branch_source
    by_law: dict[Law, list[int]] = {}
    for index in np.flatnonzero(table.is_on("time")).tolist():
        by_law.setdefault(diagram.law_of(index), []).append(index)
    for law, own in by_law.items():
        if len(own) < 2 or is_memoryless(law):
            continue
        waits, cuts_short = diagram.races.marks(table.source[own]), diagram.can_win.copy()
        cuts_short[own] = False
        moves = table.branches_of(cuts_short) & (sources != table.target)
        for branch in np.flatnonzero(moves & waits[sources] & waits[table.target])[:1]:
            ends = (sources[branch], table.target[branch])
            first, second = (own[table.source[own].tolist().index(state)] + 1 for state in ends)
            yield (
                f"diagram.transitions[{first}] and [{second}] have the same time, which starts "
                f"afresh on the way {table.route(branch)}. If it should run on, as a repair does "
                "while another unit fails, write clocks.NAME = { time = ... } under [diagram], and "
                'give those transitions clock = "NAME" in place of their time.'
            )


def _restarting_counts(diagram: Diagram) -> Iterator[str]:
    """Yield a warning for each loop that may be meant only to count, but restarts a time."""
    table = diagram.table
    loops = table.origin[(diagram.races.branch_source == table.target) & (table.chance > 0)]
    counting = loops[(table.counter[loops] >= 0) & (table.rate[loops] > 0)]
    timed = np.flatnonzero(table.is_on("time"))
    for loop in counting[:_MOST].tolist():
        beside = timed[table.source[timed] == table.source[loop]].tolist()
        if ageing := [index for index in beside if not is_memoryless(diagram.law_of(index))]:
            yield (
                f"diagram.transitions[{loop + 1}] leads back into its own state, so the time of "
                f"transitions[{ageing[0] + 1}] starts afresh at each count. If it should run on, "
                "make it a clock under diagram.clocks."
            )


def _losing_transitions(diagram: Diagram) -> Iterator[str]:
    """Yield a warning for each transition that is due at some time, but never first."""
    table = diagram.table
    for index in np.flatnonzero(~diagram.can_win & (diagram.races.never[0] < 1))[:_MOST]:
        yield (
            f"diagram.transitions[{index + 1}] is never taken: another transition always leaves "
            f'"{table.states[table.source[index]]}" before it, or ties and is listed first. '
            "Check the times and the order."
        )


def _idle_events(diagram: Diagram) -> Iterator[str]:
    """Yield a warning for each event of rules that happens in no state."""
    table = diagram.table
    enabled, winning = (set(table.trigger[which].tolist()) for which in (..., diagram.can_win))
    due = set(table.trigger[diagram.races.never[0] < 1].tolist())
    for number, trigger in enumerate(table.triggers):
        event = dotted(trigger.place[:-1])
        if number not in enabled:
            also = ", or its rate is 0" if trigger.kind == "rate" else ""
            yield f"{event} never happens: in every state that is reached, its when is false{also}."
        elif number in due - winning:
            yield (
                f"{event} never happens: another event always comes before it, or ties and is "
                "listed first. Check the times and the order."
            )


def _outdated_rates(diagram: Diagram) -> Iterator[str]:
    """Yield a warning for each exponential time that runs on into a state with another rate."""
    table, races = diagram.table, diagram.races
    varying = [each for each in races.courses if each.law.size and is_memoryless(each.law)]
    if not varying:
        return
    medians = races.each(lambda law: law.quantile(0.5))
    for course in varying:
        by_state = races.by_state(np.where(course.transitions, medians, np.inf))
        before, after = by_state[races.branch_source], by_state[table.target]
        changes = course.keeps & course.runs[races.branch_source] & course.runs[table.target]
        changes &= before != after
        for branch in np.flatnonzero(changes)[:1]:
            yield (
                f"{dotted(('diagram', 'events', course.name, 'time'))} is read only when it is "
                f"drawn, and keeps its old rate on the way {table.route(branch)}. If the rate "
                "should follow the variables, give the event a rate in place of its time."
            )


def _keys_without_effect(diagram: Diagram) -> Iterator[tuple[KeyPath, str]]:
    """Yield the place of each clock, `resume` and `restart` that has no effect, with the reason."""
    table, from_rules = diagram.table, _is_from_rules(diagram)
    courses = {course.name: course for course in diagram.races.courses}
    for name, clock in diagram.clocks.items():
        place = ("events" if from_rules else "clocks", name)
        if name not in courses:
            if not from_rules:
                yield place, f'no transition has clock = "{name}"'
        elif clock.resume and not _comes_back(diagram, courses[name]):
            yield (*place, "resume"), "the clock is never paused and then run again"
    # An event's list is written once for all its transitions.
    owners = table.trigger if from_rules else np.arange(len(table))
    for name, course in courses.items():
        lists = np.array([name in names for names in table.restart_lists])[table.restart]
        needed = lists & _would_keep(diagram, course)
        for owner in np.setdiff1d(owners[lists], owners[needed])[:_MOST].tolist():
            written = table.triggers[owner].place[1:-1] if from_rules else ("transitions", owner)
            yield (*written, "restart"), f'"{name}" would be drawn afresh anyway'


def _comes_back(diagram: Diagram, course: Course) -> bool:
    """Tell whether the clock can go from a state where it is paused to one where it runs."""
    wakes = ~course.runs[diagram.races.branch_source] & course.runs[diagram.table.target]
    return bool((course.keeps & wakes).any())


def _would_keep(diagram: Diagram, course: Course) -> Mask:
    """Tell for each transition whether the clock might keep its time, but for a `restart`."""
    table = diagram.table
    goes_on = course.runs[table.target] | diagram.clocks[course.name].resume
    reaches = np.bincount(table.origin, goes_on, len(table)) > 0
    return np.asarray(course.held[table.source] & ~course.transitions & reaches)
