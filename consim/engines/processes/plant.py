"""The crews, groups and shocks of a system, started as new."""

from collections.abc import Mapping

from consim import model
from consim.engines.processes.crew import Crew
from consim.engines.processes.group import Group
from consim.engines.processes.shock import ShockSource
from consim.engines.processes.world import World
from consim.model.blocks.block_diagram import BlockDiagram
from consim.model.numbering import Component, group_numbers

#: Units without a crew are served by this one, which is so large that no repair ever waits.
_UNLIMITED = model.Crew(size=2**62)


class Plant:
    """Everything that a restore replaces.

    `delays` holds what is added to first lives and first intervals between shocks. Its keys are
    the numbers of the components, and the shocks are numbered on from there.
    """

    def __init__(
        self, world: World, design: model.Model, blocks: BlockDiagram, delays: Mapping[int, float]
    ) -> None:
        self.blocks = blocks
        self.crews = {
            name: Crew(world, number, name, rules)
            for number, (name, rules) in enumerate([*design.crews.items(), (None, _UNLIMITED)])
        }
        numbers = group_numbers(design)
        self.groups = {each.name: Group(world, each, self.crews, delays) for each in numbers}
        components = sum(len(each.components) for each in numbers)
        world.other_work += components

        self.shocks: list[ShockSource] = []
        for number, (name, rules) in enumerate(design.shocks.items()):
            victims = [
                (self.groups[group], position)
                for group, positions in rules.victims(design.groups).items()
                for position in positions
            ]
            delay = delays.get(components + number, 0.0)
            self.shocks.append(ShockSource(world, number, name, rules, victims, delay))

        self.group_works = dict.fromkeys(self.groups, True)
        self.works = True  #: Whether the groups keep the system up.

    def settle_structure(self) -> None:
        """Call standby in the groups that have changed, and find out whether the plant works."""
        for name, group in self.groups.items():
            if group.changed:
                group.call_standby()
                if group.works() != self.group_works[name]:
                    self.group_works[name] = not self.group_works[name]
                    self.works = self.blocks.works(self.group_works)

    def settle_work(self, held: Mapping[str | None, int]) -> None:
        """Set the speeds of ageing, and let the crews choose their jobs.

        `held` says how many of each crew's repairers are kept from starting a job.
        """
        for group in self.groups.values():
            if group.changed:
                group.set_speeds()
        for name, crew in self.crews.items():
            crew.dispatch(held.get(name, 0), self.is_critical)

    def fatal_shock(self) -> ShockSource | None:
        """Return the first shock in the file that has taken the whole system down, if any has."""
        return next((shock for shock in self.shocks if shock.took_system_down), None)

    def is_critical(self, component: Component) -> bool:
        """Say whether the system is down, and this component's repair alone would bring it up."""
        if self.works:
            return False
        mended = self.groups[component.group].would_work_with(component)
        return bool(self.blocks.works(self.group_works | {component.group: mended}))

    def positions_out(self) -> int:
        """Count the positions that are out, in all groups."""
        return sum(group.number_out for group in self.groups.values())
