"""Every clock of a model, numbered, with its stream and its law."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from consim.engines.jit import interpret
from consim.engines.sampling.copulas import draw_frailty, draw_joined_life
from consim.engines.sampling.packing import Offsets, Packer
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import KEY, LAW, WORDS, Streams, keys, rewind
from consim.errors import InputError, KeyPath
from consim.model import Model
from consim.model.laws import Uniform


class Catalog:
    """The random streams and the packed laws of one model, for one seed."""

    def __init__(self, model: Model, seed: int) -> None:
        packer = Packer()
        blocks = []
        #: The number of each law's first clock. The clocks of further positions follow it.
        self.first: dict[KeyPath, int] = {}
        total = 0
        for place, number, pack in _blocks(model, packer):
            block = np.zeros((number, WORDS), dtype=np.uint64)
            block[:, KEY] = keys(seed, "/".join(map(str, place)), number)
            try:
                block[:, LAW] = pack()
            except InputError as error:
                raise error.under(*place) from None
            blocks.append(block)
            self.first[place] = total
            total += number
        #: Whoever draws takes a copy of the streams, and rewinds it for each replication.
        self.streams = np.concatenate(blocks).ravel()
        self.laws = packer.array()


class Draws:
    """The random durations of one replication.

    The samplers run as plain Python. That needs no compiler, and gives the same bits.
    """

    def __init__(self, catalog: Catalog, replication: int) -> None:
        self._catalog, self._replication = catalog, replication
        # A history may use few of many streams, so each is copied and rewound on its first draw.
        self._streams: dict[int, Streams] = {}

    def duration(self, clock: int) -> float:
        """Return a clock's next duration."""
        return float(interpret(draw, (self._streams_from(clock, 1), self._catalog.laws, 0)))

    def joined_lives(self, clock: int, n: int) -> list[float]:
        """Return the next lives of the n units whose copula has its streams from `clock` on."""
        source = self._streams_from(clock, n + 1), self._catalog.laws, 0
        frailty = interpret(draw_frailty, source)
        return [float(interpret(draw_joined_life, (*source, unit, frailty))) for unit in range(n)]

    def _streams_from(self, clock: int, count: int) -> Streams:
        if clock not in self._streams:
            own = self._catalog.streams[WORDS * clock : WORDS * (clock + count)].copy()
            interpret(rewind, (own, self._replication))
            self._streams[clock] = own
        return self._streams[clock]


def _blocks(model: Model, packer: Packer) -> Iterator[tuple[KeyPath, int, Callable[[], Offsets]]]:
    """Yield the place and number of each run of streams, and a function that packs their laws."""
    for clocks in model.clocks():
        yield clocks.place, clocks.number, partial(packer.pack, clocks.law)
    uniform = Uniform(low=0, high=1)
    for place, number in model.chances():
        yield place, number, partial(packer.pack, uniform)
    for name, group in model.groups.items():
        if group.dependence:
            pack = partial(packer.joined_lives, group.life, group.dependence, group.n)
            yield ("groups", name, "dependence"), group.n + 1, pack
