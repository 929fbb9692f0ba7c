"""The timeline of one history, with a lane for the system, each component and each repairer."""

from collections import defaultdict
from heapq import nlargest
from itertools import count

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from consim.model import Diagram
from consim.model.numbering import components
from consim.report.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    literal,
    time_label,
)
from consim.rows import (
    Event,
    PlainTable,
)

_MOST_LANES = 45
_MOST_POSITIONS = 2000  # Later positions of a group get no lane.
_STYLES = {
    "up": (GREEN, ""),
    "down": ("black", ""),
    "standby": (SKY, ""),
    "failed, waiting": (VERMILION, "////"),
    "in repair": (ORANGE, ""),
    "at work": (BLUE, ""),
    "on vacation": (GREY, ".."),
}
_STATE_AFTER = {
    "failure": "failed, waiting",
    "preemption": "failed, waiting",
    "repair_start": "in repair",
    "standby": "standby",
    "activation": "up",
}
Lanes = dict[str, list[tuple[float, str]]]


def draw(trace: PlainTable[Event], ax: Axes) -> None:
    """Draw each lane as bars coloured by state, and the shocks as lines across all lanes."""
    diagram, end = trace.models[0].diagram, trace.run["until"] or 1
    lanes = _state_lanes(trace, diagram, end) if diagram else _lanes(trace)
    if len(lanes) > _MOST_LANES:  # Units to which nothing happens are the first to go.
        lanes = dict(
            [(n, c) for n, c in lanes.items() if len(c) > 1 or n == "system"][:_MOST_LANES]
        )
    used = set()
    for row, changes in enumerate(lanes.values()):
        spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for (start, state), (stop, _) in zip(changes, [*changes[1:], (end, "")], strict=True):
            if state and stop > start:
                spans[state].append((start, stop - start))
        for state, ranges in spans.items():
            colour, hatch = _STYLES[state]
            height = 0.25 if state in ("up", "standby") else 0.7
            ax.broken_barh(ranges, (row - height / 2, height), color=colour, linewidth=0.4)
            ax.broken_barh(
                ranges if hatch else [],
                (row - height / 2, height),
                facecolor="none",
                edgecolor="white",
                hatch=hatch,
                linewidth=0,
            )
        used |= set(spans)
    handles: list[Artist] = [
        Patch(facecolor=colour, edgecolor="white", hatch=hatch, label=state)
        for state, (colour, hatch) in _STYLES.items()
        if state in used
    ]
    if shocks := [event.time for event in trace if event.event == "shock"]:
        handles.append(
            ax.vlines(shocks, -0.5, len(lanes) - 0.5, PURPLE, "dashed", label="shock", linewidth=1)
        )
    ax.set_yticks(range(len(lanes)), [literal(name, 60) for name in lanes])
    if len(lanes) > 25:
        ax.tick_params(axis="y", labelsize=6)
    ax.set(xlim=(0, end), ylim=(len(lanes) - 0.5, -0.5), xlabel=time_label(trace))
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(handles) or 1)


def _state_lanes(trace: PlainTable[Event], diagram: Diagram, end: float) -> Lanes:
    """Give each state of a diagram a lane. Of too many, those with the least time share one."""
    numbers = diagram.states()
    # If the start is a matter of chance, the first event is a transition at time 0 to it.
    stays = [(0.0, 0)]
    stays += [(e.time, numbers[e.name or ""]) for e in trace if e.event == "transition"]
    spent: dict[int, float] = defaultdict(float)
    for (start, state), (stop, _) in zip(stays, [*stays[1:], (end, 0)], strict=True):
        spent[state] += stop - start
    shown = list(numbers.values())
    if len(shown) >= _MOST_LANES:
        shown = sorted(nlargest(_MOST_LANES - 2, spent, key=spent.__getitem__))
    names = {state: f"state {diagram.table.states[state]}" for state in shown}
    lanes: Lanes = {name: [(0.0, "")] for name in ("system", *names.values())}
    left = "system"
    for time, state in stays:
        lanes[left].append((time, ""))
        left = names.get(state, "other states")
        for lane in ("system", left):
            lanes.setdefault(lane, []).append((time, "up" if diagram.is_up[state] else "down"))
    return lanes


def _lanes(trace: PlainTable[Event]) -> Lanes:
    """Replay the events of groups, and list for each lane the times at which it enters each state.

    The state "" leaves the lane blank.
    """
    model = trace.models[0]
    start, repaired = {}, {}  # These hold each lane's state at time 0, and after a repair.
    for component in components(model):
        if component.position < _MOST_POSITIONS:
            group, position = model.groups[component.group], component.position + 1
            lane = _lane_name(component.group, position, component.equipment is group.support)
            start[lane] = "standby" if position > (group.active or group.n) else "up"
            repaired[lane] = "standby" if group.active else "up"
    lanes: Lanes = {"system": [(0.0, "up")]} | {
        lane: [(0.0, state)] for lane, state in start.items()
    }
    # Each busy repairer's lane has its crew and the unit in hand, which is "" during a vacation.
    doing: dict[str, tuple[str | None, str]] = {}
    for event in trace:
        unit = _lane_name(event.name, event.position, event.part == "support")
        changes = _repairer_changes(event, unit, doing)
        if event.event in ("system_down", "system_up"):
            changes["system"] = "up" if event.system_up else "down"
        elif event.event == "restore_start":
            changes = dict.fromkeys([*start, *doing], "")
            doing.clear()
        elif event.event == "restore_end":
            changes = dict(start)
        elif unit in start:
            changes[unit] = _STATE_AFTER.get(event.event, repaired[unit])
            if event.event in ("standby", "activation") and f"{unit} support" in start:
                changes[f"{unit} support"] = changes[unit]
        for lane, state in changes.items():
            lanes.setdefault(lane, [(0.0, "")]).append((event.time, state))
    return lanes


def _lane_name(group: str | None, position: int | None, is_support: bool) -> str:
    return f"{group} {position} support" if is_support else f"{group} {position}"


def _repairer_changes(
    event: Event, unit: str, doing: dict[str, tuple[str | None, str]]
) -> dict[str, str]:
    """Return the new state of the repairer that an event concerns, and update `doing`.

    Repairers have no names, so each task goes to the first free lane of its crew.
    """
    if event.crew is None:
        return {}
    task = event.crew, "" if event.part == "crew" else unit
    if event.event.endswith("start"):
        lane = next(n for i in count(1) if (n := f"{event.crew}: repairer {i}") not in doing)
        doing[lane] = task
        return {lane: "at work" if task[1] else "on vacation"}
    lane = next(lane for lane, own in doing.items() if own == task)
    del doing[lane]
    return {lane: ""}
