"""Marks on the fields of a model, from which general code learns how to treat each key.

A field is marked in its annotation, as in `repair: Annotated[AnyLaw, Role.REPAIR, Mark.OF_UNIT]`.
"""

from enum import Enum, StrEnum, auto


class Role(StrEnum):
    """What the durations of a law are. A field with a role gets its own random streams."""

    LIFE = auto()
    REPAIR = auto()
    VACATION = auto()
    INTERVAL = auto()  #: the time between shocks
    RESTORE = auto()
    TRANSITION = auto()  #: the time until a transition of a state diagram

    @property
    def ages(self) -> bool:
        """Whether the duration is used up by ageing, and ends in a failure or a shock."""
        return self in (Role.LIFE, Role.INTERVAL)

    @property
    def occupies_repairer(self) -> bool:
        """Whether a repairer can do nothing else for the duration."""
        return self in (Role.REPAIR, Role.VACATION)

    @property
    def is_maintenance(self) -> bool:
        """Whether the duration belongs to getting the system back, which `no_repair` stops."""
        return self.occupies_repairer or self is Role.RESTORE


class Mark(Enum):
    """Other facts about a field."""

    #: It may have a value for each position, which goes with the unit when units are reordered.
    OF_UNIT = auto()
    #: It may have a value for each position, which stays in place when units are reordered.
    OF_POSITION = auto()
    #: It is a probability that a random stream of its own decides on.
    CHANCE = auto()
    #: It decides which states there are, so that a formula cannot keep it as a symbol.
    SHAPES_STATES = auto()
    #: It labels the model or says what to ask of it, and does not change how the system behaves.
    NOT_BEHAVIOUR = auto()


PER_POSITION = (Mark.OF_UNIT, Mark.OF_POSITION)
