"""What to estimate, and how hard to try."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from consim.errors import InputError
from consim.model.fields import LISTED, Count, Fraction, NonNegative, Positive, Text, whole
from consim.model.part import Part

MAX_TIMES = 10_000
MAX_REPLICATIONS = 10**12


class Run(Part):
    """A scenario's `[run]` table: defaults that a call or a command line can override."""

    horizon: Positive | None = None
    times: Annotated[Sequence[NonNegative], LISTED] | None = None
    measures: Annotated[Sequence[Text], LISTED] | None = None
    replications: (
        Annotated[int, PlainValidator(partial(whole, least=2, most=MAX_REPLICATIONS))] | None
    ) = None
    precision: Fraction | None = None
    max_events: Count | None = None
    seed: Annotated[int, PlainValidator(partial(whole, least=0))] | None = None
    confidence: Fraction = 0.95

    def _check(self) -> None:
        if len(self.times or ()) > MAX_TIMES:
            raise InputError(f"has more than {MAX_TIMES:,} entries. Ask for fewer.", ("times",))

    def overridden(self, **options: Any) -> Self:
        """With the options that are not None. Each also displaces the setting that it rivals."""
        given = {key: value for key, value in options.items() if value is not None}
        rivals = {"replications": "precision", "precision": "replications", "horizon": "times"}
        return self.replace(**({rivals[key]: None for key in given if key in rivals} | given))

    @property
    def instants(self) -> list[float]:
        """The times at which curves are reported, in order."""
        return sorted(set(self.times or ([self.horizon] if self.horizon else [])))
