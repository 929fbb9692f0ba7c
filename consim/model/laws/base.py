"""The base class of all laws, and how a law is recognised in user input."""

import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from consim.errors import InputError, KeyPath, checked
from consim.model.fields import Curve, Each, Floats, each_of, floats, is_list, keyword
from consim.model.laws.discretization import discretized, mean_time
from consim.model.part import Part

#: The most laws that are integrated or tabulated one by one.
MAX_DISTINCT = 2_000
_BY_KEYWORD: dict[str, type["Law"]] = {}


class Law(Part):
    """The distribution of a duration T, such as a life or a repair time.

    This is the base class of the laws in `consim.laws`. A law is immutable, and its times are in
    the model's unit of time. A duration may be 0, and may be infinite, which means that it never
    ends. Invalid parameters raise `consim.InputError`.

    Most parameters take either one number, or a sequence with one for each position of a group.
    The methods then broadcast: the last axis of their argument and of their result runs over the
    positions.

    Attributes
    ----------
    keyword : str
        The name that a scenario gives as `law`, such as "weibull".
    size : int or None
        The number of positions that the parameters are given for, or None if all share them.

    Examples
    --------
    >>> from consim.laws import Law, Uniform
    >>> life = Uniform(low=0, high=[4, 8])
    >>> isinstance(life, Law), life.keyword, life.size
    (True, 'uniform', 2)
    >>> life.cdf([[1], [2]]).tolist()
    [[0.25, 0.125], [0.5, 0.25]]
    """

    keyword: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "keyword" in vars(cls):
            _BY_KEYWORD[cls.keyword] = cls

    @abstractmethod
    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return P(T <= t) and P(T > t), for an array of times that are 0 or more.

        A small tail is never computed as one less the other, so it keeps its relative accuracy.
        `cdf` and `sf` give the same values, and accept any times.
        """

    def cdf(self, t: ArrayLike) -> Floats:
        """Return the distribution function P(T <= t), which for a life is the unreliability.

        Parameters
        ----------
        t : array_like
            The times.

        Returns
        -------
        numpy.ndarray
            The chance that the duration has ended by each time.

        Examples
        --------
        >>> from consim.laws import Uniform
        >>> Uniform(low=0, high=4).cdf([1, 5]).tolist()
        [0.25, 1.0]
        """
        return self._tail(0, floats(t))

    def sf(self, t: ArrayLike) -> Floats:
        """Return the survival function P(T > t), which for a life is the reliability.

        Parameters
        ----------
        t : array_like
            The times.

        Returns
        -------
        numpy.ndarray
            The chance that the duration outlasts each time. It is accurate even where it is tiny.

        Examples
        --------
        >>> from consim.laws import Exponential
        >>> print(f"{Exponential(rate=1).sf(100):.4g}")
        3.72e-44
        """
        return self._tail(1, floats(t))

    def _tail(self, side: int, t: Floats) -> Floats:
        """Return the lower tail if `side` is 0, and the upper tail if it is 1."""
        with np.errstate(all="ignore"):
            if (early := t < 0).any():
                return np.where(early, side, self.tails(np.maximum(t, 0))[side])
            return self.tails(t)[side]

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the least time t with P(T <= t) >= p.

        Parameters
        ----------
        p : array_like
            The chances, from 0 to 1. For those close to 1, `upper_quantile` is more accurate.

        Returns
        -------
        numpy.ndarray
            The times. One is infinite if the duration ends with a chance below p.

        Examples
        --------
        >>> from consim.laws import Uniform
        >>> Uniform(low=0, high=4).quantile([0.25, 0.5]).round(10).tolist()
        [1.0, 2.0]
        """
        return _least_time(lambda t: self.cdf(t) >= floats(p), np.shape(p))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the least time t with P(T > t) <= q.

        Parameters
        ----------
        q : array_like
            The chances of lasting longer, from 0 to 1.

        Returns
        -------
        numpy.ndarray
            The times. One is infinite if the chance of never ending is above q.

        Examples
        --------
        >>> import math
        >>> from consim.laws import Exponential
        >>> float(Exponential(rate=2).upper_quantile(math.exp(-100)))
        50.0
        """
        return _least_time(lambda t: self.sf(t) <= floats(q), np.shape(q))

    def never(self) -> Floats:
        """Return the chance that the duration never ends.

        Returns
        -------
        numpy.ndarray
            The chance, or one for each position.

        Examples
        --------
        >>> from consim.laws import Exponential
        >>> Exponential(rate=[0, 1]).never().tolist()
        [1.0, 0.0]
        """
        return self.sf(sys.float_info.max)

    def average(self) -> Floats:
        """Return the mean duration. The name `mean` is taken by a parameter of several laws.

        Returns
        -------
        numpy.ndarray
            The mean, or one for each position. It is infinite if the duration may never end.

        Raises
        ------
        InputError
            If the tail is so heavy that the mean cannot be computed.

        Examples
        --------
        >>> from consim.laws import Gamma
        >>> float(Gamma(shape=3, scale=2).average())
        6.0
        """
        if self.size:
            return by_position(self).average()
        if self.never() > 0:
            return floats(np.inf)
        return floats(mean_time(*self.points()))

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return a quadrature rule for means over a law of one position.

        Parameters
        ----------
        probe : callable, optional
            The rule is refined until it gives the mean of this function of the time, which must
            take arrays and keep one sign. It then serves for smoother functions too. The default
            is the time itself.
        breaks : array_like, optional
            The times at which that function jumps or has a kink.

        Returns
        -------
        times, chances : numpy.ndarray
            The nodes, of which one may be infinite, and their weights.

        Examples
        --------
        >>> from consim.laws import Exponential
        >>> times, chances = Exponential(rate=1).points(lambda t: t**2)
        >>> round(float(chances @ times**2), 10)
        2.0
        """
        return discretized(self, probe, floats(breaks))

    def atoms(self) -> Floats:
        """Return, in order, the finite values that may have a chance above 0."""
        return np.unique(np.hstack([[], *(part.atoms() for part in self._parts())]))

    def breaks(self) -> Floats:
        """Return, in order, the times at which the distribution function may jump or kink."""
        parts = [part.breaks() for part in self._parts()]
        return np.unique(np.hstack(parts)) if parts else self.atoms()

    def is_discrete(self) -> bool:
        """Tell whether every duration that ends is an atom, at one position or more."""
        if not self.has_atoms():
            return False
        if self.size:
            return any(law.is_discrete() for law in set(by_position(self).laws))
        atoms = self.atoms()
        ends = np.append(np.nextafter(atoms, -1), sys.float_info.max)
        starts = np.append(-1, atoms)
        # A list of atoms may leave out a negligible tail.
        return bool((self.cdf(ends) - self.cdf(starts)).sum() < 1e-13)

    def _parts(self) -> list["Law"]:
        """Return the distinct laws that this one is made of."""
        parts = [part for _, value in self for part in (value if type(value) is tuple else [value])]
        return list({id(part): part for part in parts if isinstance(part, Law)}.values())

    def has_atoms(self) -> bool:
        """Tell whether some single value has a chance above 0, so that clocks can tie."""
        if parts := self._parts():
            return any(part.has_atoms() for part in parts)
        return bool(len(self.atoms()))

    def simplest(self) -> "Law":
        """Return the same distribution as its most basic law, such as an exponential one."""
        return self

    @property
    def size(self) -> int | None:
        """The number of positions that the parameters are given for, or None if all share them."""
        return next((size for _, size in self.sizes()), None)

    def sizes(self) -> Iterator[tuple[KeyPath, int]]:
        """Yield the key path and the length of each parameter that is given by position."""
        return ((place, len(entries)) for place, entries in _lists(self, ()))

    def at(self, index: int) -> "Law":
        """Return the law of one position.

        Parameters
        ----------
        index : int
            The position, counted from 0.

        Returns
        -------
        Law
            A law with one value for each parameter.

        Examples
        --------
        >>> from consim.laws import Exponential
        >>> Exponential(rate=[1, 2]).at(1).rate
        2.0
        """
        return self.model_copy(update={key: _at(value, index) for key, value in self})

    def _check(self) -> None:
        for place, size in self.sizes():
            if size != self.size:
                raise InputError(
                    f"has {size} entries where another parameter has {self.size}. "
                    "Give each list one entry for each position.",
                    place,
                    code="conflicting-keys",
                )

    def _one_of(self, *keys: str) -> None:
        """Require that exactly one of these alternative keys is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise InputError(
                f"the {self.keyword} law needs {' or '.join(keys)}. Add one.", code="missing-key"
            )
        if len(given) > 1:
            problem = f"{given[0]} is given too. Keep only one of {', '.join(keys)}."
            raise InputError(problem, (given[1],), getattr(self, given[1]), code="conflicting-keys")


class LawList(Law):
    """A separate law for each position, which is what a list of laws in user input becomes."""

    laws: tuple["AnyLaw", ...]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, with a column for each position."""
        return self._tail(0, t), self._tail(1, t)

    def _tail(self, side: int, t: Floats) -> Floats:
        return self._columns(lambda law, t: law._tail(side, t), t)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the quantiles, with a column for each position."""
        return self._columns(lambda law, p: law.quantile(p), p)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantiles, with a column for each position."""
        return self._columns(lambda law, q: law.upper_quantile(q), q)

    def never(self) -> Floats:
        """Return each position's chance of never ending."""
        return floats([law.never() for law in self.laws])

    def average(self) -> Floats:
        """Return each position's mean."""
        means = {law: law.average() for law in set(self.laws)}
        return floats([means[law] for law in self.laws])

    def at(self, index: int) -> Law:
        """Return the entry of the list."""
        return self.laws[index]

    def _columns(self, method: Callable[[Law, Floats], Floats], argument: ArrayLike) -> Floats:
        """Call the method once for each distinct law, on the columns of its positions."""
        wide = floats(argument) + np.zeros(len(self.laws))
        answer = np.empty_like(wide)
        columns: dict[Law, list[int]] = {}
        for index, law in enumerate(self.laws):
            columns.setdefault(law, []).append(index)
        for law, indices in columns.items():
            answer[..., indices] = method(law, wide[..., indices])
        return answer


def check_distinct(count: int) -> None:
    """Refuse too many laws of a kind that is integrated or tabulated one by one."""
    if count > MAX_DISTINCT:
        raise InputError(
            f"makes more than {MAX_DISTINCT:,} distinct laws that each need a table. Let units "
            "share parameters, or use a law with a direct sampler, such as weibull.",
            code="too-large",
        )


def by_position(law: Law) -> LawList:
    """Split a law into those of its positions, for work that cannot be done on arrays."""
    if isinstance(law, LawList):
        return law
    rows = list(zip(*(column for _, column in _lists(law, ())), strict=True)) or [()]
    distinct = {row: index for index, row in enumerate(rows)}
    check_distinct(len(distinct))
    laws = {row: law.at(index) for row, index in distinct.items()}
    return LawList.model_construct(laws=tuple(laws[row] for row in rows))


def is_from_scipy(value: Any) -> bool:
    """Tell whether it is a distribution of `scipy.stats`, of the older classes or the newer."""
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def as_law(value: Any) -> Law:
    """Make a law of a law, a table with a `law` key, a SciPy distribution, or a list of those."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Mapping):
        parameters = {str(key): entry for key, entry in value.items() if key != "law"}
        if "law" not in value:
            raise InputError(
                f"this key is missing. Name one of: {', '.join(_BY_KEYWORD)}.",
                ("law",),
                code="missing-key",
            )
        name = checked(partial(keyword, choices=list(_BY_KEYWORD)), value["law"], "law")
        return _BY_KEYWORD[name](**parameters)
    if is_from_scipy(value):
        if hasattr(value, "components") and not isinstance(value, type):
            return as_law({"law": "mixture", "weights": value.weights, "laws": value.components})
        return _BY_KEYWORD["scipy"](**{"name": value})
    if is_list(value):
        laws = each_of(value, as_law)
        for index, law in enumerate(laws):
            if law.size not in (None, len(laws)):
                problem = f"has values for {law.size} positions in a list of {len(laws)} laws."
                raise InputError(
                    f"{problem} Give each parameter one value.", (index,), code="conflicting-keys"
                )
        return LawList(laws=tuple(law.at(index) for index, law in enumerate(laws)))
    raise InputError(
        'must be a law, such as { law = "exponential", mean = 10 } or { law = "fixed", value = 8 }.'
    )


AnyLaw = Annotated[Law, PlainValidator(as_law)]


def _lists(value: Any, place: KeyPath) -> Iterator[tuple[KeyPath, tuple[Any, ...]]]:
    """Yield everything within the value that has an entry for each position, with its key path."""
    if isinstance(value, Each | LawList):
        yield place, value if isinstance(value, Each) else value.laws
    elif isinstance(value, Law):
        for key, entry in value:
            yield from _lists(entry, (*place, key))
    elif isinstance(value, tuple):
        for index, entry in enumerate(value):
            yield from _lists(entry, (*place, index))


def _at(value: Any, index: int) -> Any:
    """Replace everything within the value that is given by position with one position's entry."""
    if isinstance(value, Each):
        return value[index]
    if isinstance(value, Law):
        return value.at(index)
    if isinstance(value, tuple):
        return tuple(_at(entry, index) for entry in value)
    return value


def _least_time(reached: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
    """Find the least times at which a monotone condition holds, by bisection."""
    # Bisecting the bit patterns of floats needs no bracket and lands exactly on a jump.
    shape = np.shape(reached(np.zeros(shape)))
    low = np.full(shape, -1, dtype=np.int64)
    high = np.full(shape, np.inf).view(np.int64)
    for _ in range(63):
        middle = np.asarray(low + (high - low + 1) // 2)
        there = reached(middle.view(np.float64))
        low, high = np.where(there, low, middle), np.where(there, middle, high)
    return high.view(np.float64)
