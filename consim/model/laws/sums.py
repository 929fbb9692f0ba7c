"""The sum of independent durations."""

from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import LISTED, Curve, Each, Floats, floats
from consim.model.laws.base import AnyLaw, Law, by_position
from consim.model.laws.convolution import MAX_CONVOLUTIONS, convolved
from consim.model.laws.delays import MAX_DELAYS, Atoms, Delayed, takes_isolated_values
from consim.model.laws.discrete import Fixed


class Sum(Law):
    """The sum of independent durations, such as the stages of a repair or a delay before it.

    Fixed and other discrete parts are added exactly. The others are convolved numerically when
    a tail or a quantile is first needed, to a relative error of about 1e-10 in both tails.

    Parameters
    ----------
    laws : sequence of Law
        The laws of the durations that are added, one or more. They may be of any kind, and may
        have parameters for each position.

    Raises
    ------
    InputError
        If the convolution would be too large, or from a method if it misses its accuracy.

    Examples
    --------
    >>> from consim.laws import Fixed, Sum, Uniform
    >>> repair = Sum(laws=[Fixed(value=2), Uniform(low=0, high=1), Uniform(low=0, high=1)])
    >>> float(repair.average())
    3.0
    >>> repair.cdf([2, 2.5, 3, 4]).round(10).tolist()
    [0.0, 0.125, 0.5, 1.0]
    """

    keyword = "sum"
    laws: Annotated[tuple[AnyLaw, ...], LISTED]

    def _check(self) -> None:
        super()._check()
        # A sum that is too large is refused now, while its place is known. No table is built.
        self._shifted[1].breaks()

    def terms(self) -> list[Law]:
        """Return the laws that are added, with those of nested sums in place of these sums."""
        nested = (law.terms() if isinstance(law, Sum) else [law] for law in self.laws)
        return [term for terms in nested for term in terms]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails of the sum."""
        if not np.any(t):
            # Every model is checked at time 0, which should not cost a convolution.
            below, above = floats(1), floats(0)
            for ended, lasts in (law.tails(t) for law in self.laws):
                below, above = below * ended, above + below * lasts
            return below, above
        shift, law = self._shifted
        rest = t - shift
        below, above = law.tails(np.maximum(rest, 0))
        return np.where(rest < 0, 0.0, below), np.where(rest < 0, 1.0, above)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the least time t with P(T <= t) >= p."""
        shift, law = self._shifted
        return np.where(floats(p) > 0, shift + law.quantile(p), 0.0)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the least time t with P(T > t) <= q."""
        shift, law = self._shifted
        times = np.where(floats(q) < 1, shift + law.upper_quantile(q), 0.0)
        if np.any(floats(q) == 0):
            # The table ends where the tail underflows, which need not be where the law does.
            with np.errstate(all="ignore"):
                longest = sum(term.upper_quantile(0.0) for term in self.laws)
            return np.where(floats(q) == 0, longest, times)
        return times

    def never(self) -> Floats:
        """Return the chance that some part does not end."""
        never = floats(0)
        for law in self.laws:
            never = never + (1 - never) * law.never()
        return never

    def average(self) -> Floats:
        """Return the sum of the means."""
        return floats(sum(law.average() for law in self.laws))

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return times and chances that stand for the law in the mean of `probe`."""
        shift, law = self._shifted
        times, chances = law.points(lambda times: probe(times + shift), _after(breaks, shift))
        return times + shift, chances

    def has_atoms(self) -> bool:
        """Tell whether all parts have atoms, without which their sum has none."""
        return all(law.has_atoms() for law in self.laws)

    def atoms(self) -> Floats:
        """Return the sums of the parts' atoms."""
        return self._shifted[1].atoms() if self.has_atoms() else floats([])

    def breaks(self) -> Floats:
        """Return the sums of the times at which the parts start, jump or have a kink."""
        shift, law = self._shifted
        if not shift.any():
            return law.breaks()
        if shift.ndim and law.size:
            # Only the breaks of the same position are added, and each position has few.
            own = (law.at(index).breaks() for index in range(len(shift)))
            moved = [start + np.append(0, each) for start, each in zip(shift, own, strict=True)]
            return np.unique(np.concatenate(moved))
        return np.unique(np.add.outer(shift, np.append(0, law.breaks())))

    def is_discrete(self) -> bool:
        """Tell whether all parts are discrete, at some position if there are several."""
        if not all(law.is_discrete() for law in self.laws):
            return False
        return super().is_discrete() if sum(bool(law.size) for law in self.laws) > 1 else True

    def simplest(self) -> Law:
        """Return the only part if there is just one, and a fixed law if all parts are fixed."""
        terms = self.terms()
        if len(terms) == 1:
            return terms[0].simplest()
        if all(isinstance(term, Fixed) for term in terms):
            total = self.average()
            return Fixed.model_construct(value=Each(total.tolist()) if total.ndim else float(total))
        return self

    @cached_property
    def _shifted(self) -> tuple[Floats, Law]:
        """A fixed time, and a law that is quick to evaluate, whose sum is this law.

        The fixed time is kept apart so that positions can differ in it at no cost. It is 0 if
        the sum has atoms, which rounding would move when the time is subtracted.
        """
        if (simplest := self.simplest()) is not self:
            return floats(0), simplest
        terms = self.terms()
        fixed = [floats(term.value) for term in terms if isinstance(term, Fixed)]
        if fixed and not self.has_atoms():
            others = tuple(term for term in terms if not isinstance(term, Fixed))
            return floats(sum(fixed)), Sum.model_construct(laws=others)._shifted[1]
        return floats(0), self._by_position() if self.size else _evaluator(terms)

    def _by_position(self) -> Law:
        """Return the laws of the positions, unless they would take too many convolutions."""
        positions = by_position(self)
        needed = {_continuous(law.terms()) for law in set(positions.laws) if isinstance(law, Sum)}
        if sum(len(laws) > 1 for laws in needed) > MAX_CONVOLUTIONS:
            raise InputError(
                f"a sum of laws differs at more than {MAX_CONVOLUTIONS} positions, and each needs "
                "a convolution. Let units share parameters, or differ only in a fixed part.",
                code="too-large",
            )
        return positions


def _after(times: ArrayLike, shift: Floats) -> Floats:
    """Count the times from `shift` on, and drop those that come before it."""
    later = np.ravel(floats(times) - shift)
    return later[later > 0]


def _continuous(terms: list[Law]) -> tuple[Law, ...]:
    return tuple(term for term in terms if not takes_isolated_values(term))


def _evaluator(terms: list[Law]) -> Law:
    """Return a law with the distribution of the sum of two or more terms of one position."""
    discrete, others = list(filter(takes_isolated_values, terms)), _continuous(terms)
    if not discrete:
        return convolved(others)
    if not others:
        varying = tuple(term for term in discrete if not isinstance(term, Fixed))
        if len(varying) > 1:
            return Atoms.of_sum(discrete)
        # One law is only moved. It keeps its far tail, which a list of its values may leave out.
        discrete, others = [term for term in discrete if isinstance(term, Fixed)], varying
    delay = Atoms.of_sum(discrete)
    if not len(delay.atoms()):
        return delay
    if len(delay.atoms()) > MAX_DELAYS:
        raise InputError(
            f"a sum of laws adds more than {MAX_DELAYS:,} distinct values to a continuous law. "
            "Round the values so that fewer differ, or fit a continuous law to them.",
            code="too-large",
        )
    return Delayed.model_construct(delay=delay, law=convolved(others))
