"""One random stream for each clock, keyed by seed, replication and clock.

The generator is SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number
generators"). Its state is one word, so starting a stream costs no more than a draw.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from consim.engines.jit import inlined

#: The streams are one array with WORDS words for each clock. They hold the generator's state, the
#: stream's key, where the clock's law starts among the packed laws, how many durations the clock
#: has given, and a stock of its next durations.
Streams = NDArray[np.uint64]
STATE, KEY, LAW, DRAWN, STOCK = range(5)
STOCKED = 4  # With this stock, a clock fills one line of the processor's cache.
WORDS = STOCK + STOCKED

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def keys(seed: int, name: str, count: int) -> NDArray[np.uint64]:
    """Return the keys of `count` streams that belong to the law with this name.

    Keys depend on names and not on order, so that two designs share their random numbers.
    """
    digest = hashlib.sha256(f"{seed}/{name}".encode(errors="replace")).digest()
    first = np.uint64(int.from_bytes(digest[:8], "little"))
    return first + np.arange(count, dtype=np.uint64) * _STEP


@inlined
def _mix(z: np.uint64) -> np.uint64:
    """Scramble a word with SplitMix64's output function."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inlined
def rewind(streams: Streams, replication: int) -> None:
    """Put every stream at its start for this replication."""
    for clock in range(len(streams) // WORDS):
        rewind_one(streams, clock, replication)


@inlined
def rewind_one(streams: Streams, clock: int, replication: int) -> None:
    """Put one clock's stream at its start for this replication."""
    salt = _mix((np.uint64(replication) + np.uint64(1)) * _STEP)
    streams[WORDS * clock + STATE] = _mix(streams[WORDS * clock + KEY] ^ salt)
    streams[WORDS * clock + DRAWN] = 0


@inlined
def draws_of(streams: Streams, clock: int) -> int:
    """Return how many durations the clock has given since it was rewound."""
    return int(np.int64(streams[WORDS * clock + DRAWN]))


@inlined
def uniform(streams: Streams, clock: int) -> float:
    """Draw a uniform number u that is never 0 or 1, and for which 1 - u is exact."""
    state = streams[WORDS * clock + STATE] + _STEP
    streams[WORDS * clock + STATE] = state
    return (float(np.int64(_mix(state) >> np.uint64(12))) + 0.5) * 2.0**-52
