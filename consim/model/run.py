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
    """A scenario's `[run]` table: defaults that a call or a command line can override.

    Parameters
    ----------
    horizon : float, optional
        The time at which to report the measures that need one, if `times` is not given.
    times : list of float, optional
        The times at which to report those measures.
    measures : list of str, optional
        The measures to report. By default, all that apply are.
    replications : int, optional
        The number of histories to simulate.
    precision : float, optional
        Simulate until each interval's half-width is at most this share of its estimate.
    max_events : int, optional
        The budget of events, at which a simulation stops in any case.
    seed : int, optional
        The seed of all random streams. By default one is drawn and reported.
    confidence : float, default 0.95
        The confidence level of the intervals.

    Examples
    --------
    >>> import consim
    >>> pump = consim.Group(life=consim.laws.Uniform(low=0, high=10))
    >>> run = consim.Run(times=[2, 5], measures=["reliability"])
    >>> [round(row.value, 6) for row in consim.solve(consim.Model(groups={"p": pump}, run=run))]
    [0.8, 0.5]
    """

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
            problem = f"has more than {MAX_TIMES:,} entries. Ask for fewer."
            raise InputError(problem, ("times",), code="too-large")

    def overridden(self, **options: Any) -> Self:
        """Return a copy with the options that are not None. Each displaces its rival setting."""
        given = {key: value for key, value in options.items() if value is not None}
        rivals = {"replications": "precision", "precision": "replications", "horizon": "times"}
        return self.replace(**({rivals[key]: None for key in given if key in rivals} | given))

    @property
    def instants(self) -> list[float]:
        """The times at which curves are reported, in order."""
        return sorted(set(self.times or ([self.horizon] if self.horizon else [])))
