"""What every law offers, and how one is recognised in user input."""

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

MAX_DISTINCT = 2_000
_BY_KEYWORD: dict[str, type["Law"]] = {}


class Law(Part):
    """The distribution of a duration.

    Parameters may hold one value for each position. The methods then broadcast: the last axis
    of their argument and of their answer runs over the positions.
    """

    keyword: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "keyword" in vars(cls):
            _BY_KEYWORD[cls.keyword] = cls

    @abstractmethod
    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """P(T <= t) and P(T > t) for t >= 0, neither computed as one less the other."""

    def cdf(self, t: ArrayLike) -> Floats:
        return self._tail(0, floats(t))

    def sf(self, t: ArrayLike) -> Floats:
        return self._tail(1, floats(t))

    def _tail(self, side: int, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if (early := t < 0).any():
                return np.where(early, side, self.tails(np.maximum(t, 0))[side])
            return self.tails(t)[side]

    def quantile(self, p: ArrayLike) -> Floats:
        """The least t with P(T <= t) >= p."""
        return _least_time(lambda t: self.cdf(t) >= floats(p), np.shape(p))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """The least t with P(T > t) <= q."""
        return _least_time(lambda t: self.sf(t) <= floats(q), np.shape(q))

    def never(self) -> Floats:
        """The chance that the duration does not end."""
        return self.sf(sys.float_info.max)

    def average(self) -> Floats:
        """The mean duration."""
        if self.size:
            return by_position(self).average()
        if self.never() > 0:
            return floats(np.inf)
        return floats(mean_time(*self.points()))

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Times and chances that stand for the law in the mean of `probe`, or of a smoother one.

        `breaks` are the times at which the probe jumps or has a kink.
        """
        return discretized(self, probe, floats(breaks))

    def atoms(self) -> Floats:
        """The single durations that may have a chance above 0, in order."""
        return np.unique(np.hstack([[], *(part.atoms() for part in self._parts())]))

    def breaks(self) -> Floats:
        """The times, in order, at which the distribution function may jump or have a kink."""
        parts = [part.breaks() for part in self._parts()]
        return np.unique(np.hstack(parts)) if parts else self.atoms()

    def is_discrete(self) -> bool:
        """Whether every duration that ends is an atom, at some position if there are several."""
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
        """The laws that this one is made of."""
        parts = [part for _, value in self for part in (value if type(value) is tuple else [value])]
        return list({id(part): part for part in parts if isinstance(part, Law)}.values())

    def has_atoms(self) -> bool:
        """Whether some single duration has a chance above 0, so that clocks can tie."""
        if parts := self._parts():
            return any(part.has_atoms() for part in parts)
        return bool(len(self.atoms()))

    def simplest(self) -> "Law":
        """The same distribution under its most basic name."""
        return self

    @property
    def size(self) -> int | None:
        """How many positions the parameters are given for; None if all share them."""
        return next((size for _, size in self.sizes()), None)

    def sizes(self) -> Iterator[tuple[KeyPath, int]]:
        return ((place, len(entries)) for place, entries in _lists(self, ()))

    def at(self, index: int) -> "Law":
        """The law of one position, counted from 0."""
        return self.model_copy(update={key: _at(value, index) for key, value in self})

    def _check(self) -> None:
        for place, size in self.sizes():
            if size != self.size:
                raise InputError(
                    f"has {size} entries where another parameter has {self.size}. "
                    "Give each list one entry for each position.",
                    place,
                )

    def _one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise InputError(f"the {self.keyword} law needs {' or '.join(keys)}. Add one.")
        if len(given) > 1:
            problem = f"{given[0]} is given too. Keep only one of {', '.join(keys)}."
            raise InputError(problem, (given[1],), getattr(self, given[1]))


class LawList(Law):
    """A law of its own for each position."""

    laws: tuple["AnyLaw", ...]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return self._tail(0, t), self._tail(1, t)

    def _tail(self, side: int, t: Floats) -> Floats:
        return self._columns(lambda law, t: law._tail(side, t), t)

    def quantile(self, p: ArrayLike) -> Floats:
        return self._columns(lambda law, p: law.quantile(p), p)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        return self._columns(lambda law, q: law.upper_quantile(q), q)

    def never(self) -> Floats:
        return floats([law.never() for law in self.laws])

    def average(self) -> Floats:
        means = {law: law.average() for law in set(self.laws)}
        return floats([means[law] for law in self.laws])

    def at(self, index: int) -> Law:
        return self.laws[index]

    def _columns(self, method: Callable[[Law, Floats], Floats], argument: ArrayLike) -> Floats:
        wide = floats(argument) + np.zeros(len(self.laws))
        answer = np.empty_like(wide)
        columns: dict[Law, list[int]] = {}
        for index, law in enumerate(self.laws):
            columns.setdefault(law, []).append(index)
        for law, indices in columns.items():
            answer[..., indices] = method(law, wide[..., indices])
        return answer


def check_distinct(count: int) -> None:
    """For laws that are integrated or tabulated one by one."""
    if count > MAX_DISTINCT:
        raise InputError(
            f"makes more than {MAX_DISTINCT:,} distinct laws that each need a table. Let units "
            "share parameters, or use a law with a direct sampler, such as weibull."
        )


def by_position(law: Law) -> LawList:
    """For laws whose parameters cannot be handled as arrays."""
    if isinstance(law, LawList):
        return law
    rows = list(zip(*(column for _, column in _lists(law, ())), strict=True)) or [()]
    distinct = {row: index for index, row in enumerate(rows)}
    check_distinct(len(distinct))
    laws = {row: law.at(index) for row, index in distinct.items()}
    return LawList.model_construct(laws=tuple(laws[row] for row in rows))


def is_from_scipy(value: Any) -> bool:
    """Whether it is a distribution of `scipy.stats`, of the older classes or the newer."""
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def as_law(value: Any) -> Law:
    """A law from a law, a table with a `law` key, a list of those, or a SciPy distribution."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Mapping):
        parameters = {str(key): entry for key, entry in value.items() if key != "law"}
        if "law" not in value:
            raise InputError(
                f"this key is missing. Name one of: {', '.join(_BY_KEYWORD)}.", ("law",)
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
                raise InputError(f"{problem} Give each parameter one value.", (index,))
        return LawList(laws=tuple(law.at(index) for index, law in enumerate(laws)))
    raise InputError('must be a law, such as { law = "exponential", mean = 100 }.')


AnyLaw = Annotated[Law, PlainValidator(as_law)]


def _lists(value: Any, place: KeyPath) -> Iterator[tuple[KeyPath, tuple[Any, ...]]]:
    """All that has an entry for each position."""
    if isinstance(value, Each | LawList):
        yield place, value if isinstance(value, Each) else value.laws
    elif isinstance(value, Law):
        for key, entry in value:
            yield from _lists(entry, (*place, key))
    elif isinstance(value, tuple):
        for index, entry in enumerate(value):
            yield from _lists(entry, (*place, index))


def _at(value: Any, index: int) -> Any:
    if isinstance(value, Each):
        return value[index]
    if isinstance(value, Law):
        return value.at(index)
    if isinstance(value, tuple):
        return tuple(_at(entry, index) for entry in value)
    return value


def _least_time(reached: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
    # Bisecting the bit patterns of floats needs no bracket and lands exactly on a jump.
    shape = np.shape(reached(np.zeros(shape)))
    low = np.full(shape, -1, dtype=np.int64)
    high = np.full(shape, np.inf).view(np.int64)
    for _ in range(63):
        middle = np.asarray(low + (high - low + 1) // 2)
        there = reached(middle.view(np.float64))
        low, high = np.where(there, low, middle), np.where(there, middle, high)
    return high.view(np.float64)
