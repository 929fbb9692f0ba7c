"""Other readings of a model, which a paper's author may have computed instead of the one meant."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from consim.analysis.time_scales import is_memoryless
from consim.errors import KeyPath, dotted
from consim.exact.budget import Budget
from consim.exact.statespace.exploration import Listing, graph_of
from consim.exact.statespace.graph import Graph
from consim.model import Clock, Crew, Diagram, Group, Model
from consim.model.group import Equipment
from consim.model.keys import with_laws
from consim.model.laws import Gamma, Law, Scipy
from consim.model.marks import Role
from consim.model.transition_table import TransitionTable
from consim.studies.exponential import with_exponential_laws

#: Of groups, clocks or laws, at most so many are changed one at a time.
MOST_OF_A_KIND = 8
_COUNTED_AS = {"F": "failures", "G": "survivors"}


@dataclass(frozen=True)
class Reading:
    """A change to a model. It is known by its words, which complete "It fits with ..."."""

    words: str
    change: Callable[[Model], Model] = field(compare=False)
    #: This lists the states in a way that no model expresses, and so nothing simulates.
    listing: Listing | None = field(default=None, compare=False)


def other_assumptions(model: Model) -> Iterator[Reading]:
    """Yield the readings that differ in how the system works."""
    yield from _of_diagram(model.diagram) if model.diagram else _of_groups(model)
    general = [c.place for c in model.clocks() if not is_memoryless(c.law)]
    if general:
        yield Reading("every law replaced by the exponential of its mean", with_exponential_laws)
    for place in general[:MOST_OF_A_KIND] if len(general) > 1 else ():
        words = f"{dotted(place)} replaced by the exponential of its mean"
        yield Reading(words, partial(with_exponential_laws, only=place))


def _of_groups(model: Model) -> Iterator[Reading]:
    if not model.system.restore:
        other = "continue" if model.system.while_down == "suspend" else "suspend"
        ageing = "goes on" if other == "continue" else "stops"
        yield Reading(
            f'ageing that {ageing} while the system is down (while_down = "{other}")',
            lambda model: model.patched(system=model.system.patched(while_down=other)),
        )
    if any(kind.repair for _, _, kind in model.equipment()) and model.positions > 1:
        yield Reading("one repairer", _with_one_repairer)
        yield Reading("one repairer for each unit", _with_enough_repairers)
    if any(c.role.occupies_repairer and not is_memoryless(c.law) for c in model.clocks()):
        yield Reading("a repair clock that restarts in every state", _without_phases, _restarting)
    for name, crew in list(model.crews.items())[:MOST_OF_A_KIND]:
        if crew.preempt != "none":
            other_way = "repeat" if crew.preempt == "resume" else "resume"
            does = "restarts" if other_way == "repeat" else "runs on"
            words = f'a displaced repair that {does} (crews.{name}.preempt = "{other_way}")'
            yield Reading(words, partial(_with_crew, name, preempt=other_way))
    several = [(name, group) for name, group in model.groups.items() if group.n > 1]
    for name, group in several[:MOST_OF_A_KIND]:
        where = f" in {name}" if len(several) > 1 else ""
        yield from (
            Reading(words + where, partial(_with_group, name, c)) for words, c in _of(group)
        )


def _of(group: Group) -> Iterator[tuple[str, Callable[[Group], Group]]]:
    """Yield the words for each other reading of one group, and the change."""
    family, _, kind = group.structure.partition(":")
    if family in ("k-out-of-n", "consecutive", "weighted"):
        other = "G" if kind == "F" else "F"
        words = f"k counted as {_COUNTED_AS[other]}"
        yield f"{words} ({family}:{other})", lambda g: g.replace(structure=f"{family}:{other}")
        if family == "consecutive":
            yield f"{words} (n - k + 1 for k)", lambda g: g.replace(k=g.n - (g.k or 0) + 1)
    if joint := group.dependence:
        joins = "cdf" if joint.joins == "survival" else "survival"
        yield (
            f'the other reading of dependent lives (joins = "{joins}")',
            lambda g: g.replace(dependence=g.dependence and g.dependence.replace(joins=joins)),
        )
        yield "independent lives", lambda g: g.replace(dependence=None)


def _with_group(name: str, change: Callable[[Group], Group], model: Model) -> Model:
    """Return the model with one of its groups changed."""
    return model.replace(groups=model.groups | {name: change(model.groups[name])})


def _with_crew(name: str, model: Model, **changes: str) -> Model:
    return model.patched(crews=model.crews | {name: model.crews[name].patched(**changes)})


def _with_one_repairer(model: Model) -> Model:
    """Give each crew one repairer, and send the units without a crew to the first or a new one."""
    crews = {name: crew.patched(size=1) for name, crew in model.crews.items()} or {"crew": Crew()}

    def served(kind: Equipment) -> str | None:
        return next(iter(crews)) if kind.repair and kind.crew is None else kind.crew

    groups = {}
    for name, group in model.groups.items():
        support = group.support and group.support.patched(crew=served(group.support))
        groups[name] = group.patched(crew=served(group), support=support)
    return model.patched(crews=crews, groups=groups)


def _with_enough_repairers(model: Model) -> Model:
    jobs: Counter[str | None] = Counter()
    for _, group, kind in model.equipment():
        jobs[kind.crew] += group.n if kind.repair else 0
    crews = {name: crew.replace(size=jobs[name] or 1) for name, crew in model.crews.items()}
    return model.patched(crews=crews)


def _without_phases(model: Model) -> Model:
    """Make Erlang repairs general laws, since the solver would keep their phases."""

    def general(_: KeyPath, role: Role, law: Law) -> Law:
        if role.occupies_repairer and isinstance(law, Gamma):
            return Scipy(name="gamma", a=law.shape, scale=law.scales().tolist())
        return law

    return with_laws(model, general)


def _restarting(model: Model, budget: Budget, until_failure: bool) -> Graph:
    """List the states as a semi-Markov process, in which no clock outlasts its state."""
    graph = graph_of(model, budget, until_failure)
    return replace(graph, runs_on=np.zeros_like(graph.runs_on))


def _of_diagram(diagram: Diagram) -> Iterator[Reading]:
    def reading(words: str, change: Callable[[Diagram], Diagram]) -> Reading:
        return Reading(words, lambda m: m.patched(diagram=m.diagram and change(m.diagram)))

    names = tuple(diagram.clocks)
    if names:
        yield reading("clocks that restart in every state", partial(_with_restarts, names))
    for name in names[:MOST_OF_A_KIND]:
        if len(names) > 1:
            words = f"the clock {name} restarting in every state"
            yield reading(words, partial(_with_restarts, (name,)))
        does = "starts again" if diagram.clocks[name].resume else "resumes"
        yield reading(f"a clock {name} that {does} after a pause", partial(_other_resume, name))
    if any(diagram.table.restart_lists):
        yield reading("clocks that run on where they restart", partial(_with_restarts, None))
    if diagram.table.is_on("time").any():
        yield reading("clocks that run on from state to state", _with_shared_clocks)


def _with_restarts(names: tuple[str, ...] | None, diagram: Diagram) -> Diagram:
    """Make every transition restart these clocks too or, for None, no clock at all."""

    def changed(own: tuple[str, ...]) -> tuple[str, ...]:
        return () if names is None else tuple(dict.fromkeys([*own, *names]))

    if isinstance(table := diagram.transitions, TransitionTable):
        lists = list(map(changed, table.restart_lists))
        return diagram.patched(transitions=replace(table, restart_lists=lists))
    each = (t.patched(restart=changed(tuple(t.restart or ())) or None) for t in table)
    return diagram.patched(transitions=tuple(each))


def _other_resume(name: str, diagram: Diagram) -> Diagram:
    clock = diagram.clocks[name]
    return diagram.patched(clocks=diagram.clocks | {name: clock.patched(resume=not clock.resume)})


def _with_shared_clocks(diagram: Diagram) -> Diagram:
    """Put the transitions whose `time` has the same law on one clock."""
    names: dict[tuple[Law, int], str] = {}
    seen: Counter[tuple[str, Law]] = Counter()
    transitions = []
    for each in diagram.transitions:
        if each.time is None or is_memoryless(each.time):
            transitions.append(each)
            continue
        seen[each.from_, each.time] += 1  # Two times out of one state are two clocks.
        name = names.setdefault((each.time, seen[each.from_, each.time]), f"time {len(names)}")
        transitions.append(each.patched(time=None, clock=name))
    clocks = {name: Clock(time=law) for (law, _), name in names.items()}
    return diagram.patched(transitions=tuple(transitions), clocks=diagram.clocks | clocks)
