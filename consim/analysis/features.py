"""What a model uses, and what each method supports.

A feature is a key that is not at its default, such as "groups.dormancy", or a keyword value, such
as "crews.discipline=lifo". A model's features are read off its fields, so a new key is a feature
without further code. Each method lists the ones that it supports and refuses the rest, so a key
that it has never heard of cannot be silently ignored.

The sets below are closed. A new feature gets a set of its own, and a method adds that set to its
declaration once it implements the feature.
"""

from collections.abc import Mapping
from typing import NamedTuple

from consim.errors import InputError, KeyPath
from consim.model import Model
from consim.model.group import STRUCTURE_KEYS
from consim.model.structures import STRUCTURES

Features = frozenset[str]


def keys(table: str, names: str) -> Features:
    """Return the features of one table, from their names with spaces between."""
    return frozenset(f"{table}.{name}" for name in names.split())


UNITS = keys("groups", "n life repair crew priority circular") | {"groups"}
#: A method that asks only the `Structure` class about a structure supports every one.
ANY_STRUCTURE = keys("groups", " ".join([*STRUCTURE_KEYS, *(f"structure={s}" for s in STRUCTURES)]))
#: A method that asks only `Model.block_diagram` how the groups combine supports all of these.
BLOCKS = keys("blocks", "links two_way") | {"blocks", "system.structure"}
SUPPORT_DEVICES = keys("groups.support", "life repair crew priority") | {"groups.support"}
STANDBY = keys("groups", "active dormancy switch_success")
LOAD_SHARING = keys("groups", "load neighbour_load")
CREWS = (
    keys("crews", "discipline=fifo discipline=lifo discipline=priority discipline=critical")
    | keys("crews", "size preempt=none preempt=resume preempt=repeat vacation_policy=multiple")
    | {"crews"}
)
VACATIONS = keys("crews", "vacation vacation_policy=single")
SHOCKS = keys("shocks", "rate interval targets positions probability restore") | {"shocks"}
SYSTEM = keys("system", "while_down=suspend while_down=continue restore") | {"system"}
COSTS = keys("costs", "revenue downtime service busy repair reward") | {"costs"}
STATE_DIAGRAM = (
    keys("diagram", "initial up transitions rewards")
    | keys("diagram.transitions", "from_ to rate time repair")
    | {"diagram"}
)
NAMED_CLOCKS = (
    keys("diagram.clocks", "time resume")
    | keys("diagram.transitions", "clock restart")
    | {"diagram.clocks"}
)
COUNTS = frozenset({"diagram.transitions.count", "costs.count"})
#: A state diagram with clocks that keep running and with counts, which is what rules make.
ANY_DIAGRAM = STATE_DIAGRAM | NAMED_CLOCKS | COUNTS
PROCESSES = frozenset({"processes"})
DEPENDENT_LIVES = (
    keys("groups.dependence", "copula=gumbel-hougaard copula=clayton copula=frank")
    | keys("groups.dependence", "theta joins=survival joins=cdf")
    | {"groups.dependence"}
)

#: The systems of groups that every general method covers.
CORE = (
    UNITS
    | ANY_STRUCTURE
    | BLOCKS
    | SUPPORT_DEVICES
    | STANDBY
    | LOAD_SHARING
    | CREWS
    | VACATIONS
    | SHOCKS
    | SYSTEM
    | COSTS
)


def features(model: Model) -> Mapping[str, KeyPath]:
    """Return the model's features, each with the first place that has it."""
    return model.features


class Method(NamedTuple):
    """A method's declaration of the features that it supports."""

    name: str  #: as the subject of a sentence, such as "the fast engine"
    supports: Features

    def covers(self, model: Model) -> bool:
        """Tell whether the method supports the whole model. A shortcut abstains if it does not."""
        return features(model).keys() <= self.supports

    def unsupported(self, model: Model) -> dict[str, KeyPath]:
        """Return the model's features that the method does not support, with their places."""
        return {name: place for name, place in features(model).items() if name not in self.supports}

    def require(self, model: Model, error: type[InputError] = InputError) -> None:
        """Raise the error for the first feature that the method does not support, if any."""
        if self.covers(model):
            return
        feature, place = next(iter(self.unsupported(model).items()))
        problem = f"{self.name} does not support this."
        if feature in PROCESSES:
            problem = f'is Python code, which {self.name} cannot run. Simulate with engine="simpy".'
        keyword = feature.partition("=")[2] or None
        raise error(problem, place, keyword, code="unsupported-feature")
