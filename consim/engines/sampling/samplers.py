"""Drawing from a packed law, which is its kind and then its parameters in an array of floats.

Every draw inverts a distribution function, so a small change of a parameter changes a history
only a little. That is what makes common random numbers work.
"""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.sampling.streams import (
    DRAWN,
    LAW,
    STOCK,
    STOCKED,
    WORDS,
    Streams,
    draws_of,
    uniform,
)
from consim.engines.sampling.tables import SMALLEST, look_up
from consim.model.fields import Floats

# These are the kinds of packed law, each with the parameters that follow it in the array.
TABLE = 0  # scale, table
EXPONENTIAL = 1  # mean
WEIBULL = 2  # scale, 1 / shape
LOGNORMAL = 3  # mu, sigma, table of the standard normal
NORMAL = 4  # mean, sd, table of the standard normal, chance of a negative time
UNIFORM = 5  # low, high
TRIANGULAR = 6  # low, mode, high
ATOMS = 7  # count, cumulative chances, values
MIXTURE = 8  # count, cumulative chances, laws
COPULA = 9  # 1 / theta, first law, second law, last finishes, joins survival functions
SUM = 10  # count, laws
MINIMUM = 11  # count, laws

#: How deep sums and minima can lie within each other. Compiled code does not recurse, so each
#: level has a function of its own, and the packer tabulates whatever lies deeper.
MAX_NESTING = 2


@inlined
def draw(streams: Streams, laws: Floats, clock: int) -> float:
    """Return the clock's next duration."""
    drawn = draws_of(streams, clock)
    streams[WORDS * clock + DRAWN] = drawn + 1
    slot = drawn & (STOCKED - 1)
    if slot == 0 or drawn < STOCKED:
        _restock(streams, laws, clock, slot, STOCKED if drawn >= STOCKED else 1)
    return float(np.uint64(streams[WORDS * clock + STOCK + slot]).view(np.float64))


@subroutine
def _restock(streams: Streams, laws: Floats, clock: int, first: int, count: int) -> None:
    """Draw `count` durations into the clock's stock, from slot `first` on.

    Several draws take little longer than one, so a clock that is used often draws ahead.
    """
    law, stock = int(np.int64(streams[WORDS * clock + LAW])), WORDS * clock + STOCK + first
    if laws[law] == TABLE:  # The commonest case is spared a further call.
        scale, table = float(laws[law + 1]), int(laws[law + 2])
        for slot in range(stock, stock + count):
            u = uniform(streams, clock)
            streams[slot] = np.float64(scale * look_up(laws, table, u, 1 - u)).view(np.uint64)
    else:
        for slot in range(stock, stock + count):
            streams[slot] = np.float64(_sample(streams, laws, clock, law)).view(np.uint64)


@subroutine
def _sample(streams: Streams, laws: Floats, clock: int, law: int) -> float:
    """Draw from a law of any kind."""
    law = _chosen(streams, laws, clock, law)
    if laws[law] < SUM:
        return _sample_plain(streams, laws, clock, law)
    result = 0.0 if laws[law] == SUM else math.inf
    for index in range(law + 2, law + 2 + int(laws[law + 1])):
        part = _sample_part(streams, laws, clock, int(laws[index]))
        result = result + part if laws[law] == SUM else min(result, part)
    return result


@subroutine
def _sample_part(streams: Streams, laws: Floats, clock: int, law: int) -> float:
    """Draw from a part of a sum or minimum, which may be a sum or minimum of plain laws."""
    law = _chosen(streams, laws, clock, law)
    if laws[law] < SUM:
        return _sample_plain(streams, laws, clock, law)
    result = 0.0 if laws[law] == SUM else math.inf
    for index in range(law + 2, law + 2 + int(laws[law + 1])):
        part = _sample_plain(streams, laws, clock, _chosen(streams, laws, clock, int(laws[index])))
        result = result + part if laws[law] == SUM else min(result, part)
    return result


@inlined
def _chosen(streams: Streams, laws: Floats, clock: int, law: int) -> int:
    """Choose a branch of a mixture, and so on until a law that is no mixture is reached."""
    while laws[law] == MIXTURE:
        law = int(_choice(laws, law, uniform(streams, clock)))
    return law


@subroutine
def _sample_plain(streams: Streams, laws: Floats, clock: int, law: int) -> float:
    """Draw from a law that is neither a mixture, nor a sum, nor a minimum."""
    if laws[law] == COPULA:
        first, second = efforts(streams, laws, clock, law)
        return max(first, second) if laws[law + 4] else min(first, second)
    u = uniform(streams, clock)
    return quantile(laws, law, u, 1 - u)


@subroutine
def quantile(laws: Floats, law: int, p: float, q: float) -> float:
    """Return the quantile at p = 1 - q. Both are given, to keep the digits of either tail.

    The law must have been packed by `Packer.invertible`.
    """
    kind, a, b = laws[law], float(laws[law + 1]), float(laws[law + 2])
    if kind == TABLE:
        return a * look_up(laws, int(b), p, q)
    if kind == EXPONENTIAL:
        return -a * math.log(q)
    if kind == WEIBULL:
        return a * math.pow(-math.log(q), b)
    if kind == UNIFORM:
        return a + (b - a) * p
    if kind == ATOMS:
        return _choice(laws, law, p)
    c = float(laws[law + 3])
    if kind == LOGNORMAL:
        return math.exp(a + b * look_up(laws, int(c), p, q))
    if kind == NORMAL:
        cut = laws[law + 4]
        return max(a + b * look_up(laws, int(c), cut + p * (1 - cut), q * (1 - cut)), 0.0)
    if p * (c - a) < b - a:
        return a + math.sqrt(p * (c - a) * (b - a))
    return c - math.sqrt(q * (c - a) * (c - b))


@inlined
def _choice(laws: Floats, law: int, p: float) -> float:
    """Return the first entry whose cumulative chance reaches p, by binary search."""
    count = int(laws[law + 1])
    low, high = law + 2, law + 1 + count
    while low < high:
        middle = (low + high) // 2
        if laws[middle] < p:
            low = middle + 1
        else:
            high = middle
    return float(laws[low + count])


@subroutine
def efforts(streams: Streams, laws: Floats, clock: int, law: int) -> tuple[float, float]:
    """Draw a pair of times that are joined by the Gumbel-Hougaard copula.

    With generator g(u) = (-ln u)^θ, the share g(U) / (g(U) + g(V)) is uniform, and is
    independent of -ln C(U, V), which is the sum of one exponential or, with chance 1/θ, two.
    """
    power = laws[law + 1]
    share = uniform(streams, clock)
    total, extra = -math.log(uniform(streams, clock)), -math.log(uniform(streams, clock))
    if uniform(streams, clock) < power:
        total += extra
    survival = laws[law + 5] != 0
    return (
        time_at_tail(laws, int(laws[law + 2]), total * share**power, survival),
        time_at_tail(laws, int(laws[law + 3]), total * (1 - share) ** power, survival),
    )


@inlined
def time_at_tail(laws: Floats, law: int, minus_log: float, survival: bool) -> float:
    """Return the time at which the tail that the copula joins equals exp(-`minus_log`)."""
    minus_log = min(max(minus_log, SMALLEST), -math.log(SMALLEST))
    u, rest = math.exp(-minus_log), -math.expm1(-minus_log)
    return quantile(laws, law, rest if survival else u, u if survival else rest)
