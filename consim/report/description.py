"""A model in plain words."""

from collections.abc import Iterator

from consim.analysis import features
from consim.errors import dotted
from consim.model.blocks.network import Network
from consim.model.crew import Crew
from consim.model.group import Equipment, Group
from consim.model.marks import Role
from consim.model.model import Model
from consim.report.diagram_description import diagram_assumptions, diagram_description
from consim.report.law_words import law_in_words, value_in_words
from consim.report.study_sheet import short

DESCRIPTION = features.Method(
    "the report",
    features.CORE
    | features.STATE_DIAGRAM
    | features.NAMED_CLOCKS
    | features.COUNTS
    | features.PROCESSES
    | features.DEPENDENT_LIVES,
)
_ASSUMPTIONS = {
    Role.LIFE: "Everything is new at time 0, and a failure is noticed at once.",
    Role.REPAIR: "A repaired unit is as new.",
    Role.VACATION: "A repairer does not come back early from a vacation.",
    Role.INTERVAL: "Shocks come whatever the state of the units.",
    Role.RESTORE: "Nothing happens during a restore, and after it everything is as new.",
}
_DISCIPLINES = {
    "fifo": "the earliest failure first",
    "lifo": "the latest failure first",
    "priority": "jobs by priority",
    "critical": "key units first while the system is down",
}


def description(model: Model) -> Iterator[str]:
    """Yield a few sentences on each part of the model."""
    if model.diagram:
        yield from diagram_description(model, model.diagram)
    for name, group in model.groups.items():
        yield " ".join(_group(name, group))
    yield from (_block(name, block) for name, block in model.blocks.items())
    if model.blocks and model.system.structure is None:
        yield "The groups and blocks that no block uses are in series."
    elif len(model.groups) > 1:
        yield f"The groups combine as {model.system.structure or 'a series'}."
    yield from (_crew(name, crew) for name, crew in model.crews.items())
    for name, shock in model.shocks.items():
        targets = value_in_words(tuple(shock.targets or model.groups))
        effect = f"fails each unit of {targets} with chance {short(shock.probability)}"
        effect += (
            f", at positions {value_in_words(tuple(shock.positions))}" if shock.positions else ""
        )
        if shock.restore:
            effect = f"takes the system down, to be restored in {law_in_words(shock.restore)}"
        yield f"Shock {name} comes after {law_in_words(shock.spacing)}, and {effect}."
    if model.system.restore:
        yield f"A failed system is restored as a whole in {law_in_words(model.system.restore)}."
    yield from (f"The Python process {name} acts on the system." for name in model.processes)
    if model.costs:
        prices = {k: v for k, v in model.costs if isinstance(v, float) and v}
        prices |= {
            f"{k}.{n}": x for k, v in model.costs if isinstance(v, dict) for n, x in v.items()
        }
        yield f"Costs: {', '.join(f'{name} {price:g}' for name, price in prices.items())}."
    for place in DESCRIPTION.unsupported(model).values():
        yield f"The model also has {dotted(place)}, which this description does not cover."


def assumptions(model: Model) -> list[str]:
    """List what the results take for granted, by the roles of the laws that the model has."""
    if model.diagram:
        return diagram_assumptions(model.diagram)
    roles = {clocks.role for clocks in model.clocks()}
    found = [sentence for role, sentence in _ASSUMPTIONS.items() if role in roles]
    joined = any(group.dependence for group in model.groups.values())
    others = "Apart from the lives that a copula joins, all" if joined else "All"
    found.append(
        f"{others} durations are drawn independently. Units affect each other only as described "
        "above."
    )
    if any(group.active for group in model.groups.values()):
        found.append("Switching takes no time.")
    if model.system.restore is None:
        down = "Nothing ages" if model.system.while_down == "suspend" else "Units go on ageing"
        found.append(f"{down} while the system is down.")
    return found


def _block(name: str, block: str | Network) -> str:
    if isinstance(block, str):
        return f"Block {name} is {block}."
    links = [f"{start} to {end}" for start, end in block.links]
    links += [f"{one} and {other} both ways" for one, other in block.two_way]
    return f"Block {name} works while a path leads from in to out. It links {', '.join(links)}."


def _group(name: str, group: Group) -> Iterator[str]:
    if group.n == 1:
        yield f"Group {name} is one unit."
    else:
        yield f"Group {name} has {group.structure_function.describe()}."
    yield f"A unit {_equipment(group)}."
    if joint := group.dependence:
        tails = "survival" if joint.joins == "survival" else "distribution"
        yield f"While all are new together, the {joint.copula} copula with theta ="
        yield f"{short(joint.theta)} joins the {tails} functions of their lives."
    if group.support:
        yield f"Each needs its own support device, which {_equipment(group.support)}."
    if group.active:
        yield f"{group.active} operate. The others stand by, age at speed {group.dormancy:g},"
        yield f"and start with chance {short(group.switch_success)}."
    if group.load:
        yield f"Ageing speeds by the number out are {value_in_words(tuple(group.load))}."
    if group.neighbour_load:
        speeds = value_in_words(tuple(group.neighbour_load))
        yield f"Ageing speeds by the run out just before a unit are {speeds}."


def _equipment(kind: Equipment) -> str:
    if kind.repair is None:
        return f"lives for {law_in_words(kind.life)} and is never repaired"
    who = "without waiting" if kind.crew is None else f"by crew {kind.crew}"
    who += f" with priority {value_in_words(kind.priority)}" if kind.priority else ""
    return (
        f"lives for {law_in_words(kind.life)}, and is repaired in {law_in_words(kind.repair)} {who}"
    )


def _crew(name: str, crew: Crew) -> str:
    words = f"Crew {name} of {crew.size} takes {_DISCIPLINES[crew.discipline]}"
    words += "" if crew.preempt == "none" else f"; a displaced job is later to {crew.preempt}"
    away = (
        f"; idle repairers take {crew.vacation_policy} vacations of {law_in_words(crew.vacation)}"
        if crew.vacation
        else ""
    )
    return f"{words}{away}."
