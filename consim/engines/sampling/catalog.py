"""Every clock of a model, numbered, with its stream and its law."""

from collections.abc import Callable

import numpy as np

from consim.engines.jit import interpret
from consim.engines.sampling.packing import Packer
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import KEY, LAW, WORDS, Streams, keys, rewind_one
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
        timed = [(clocks.place, clocks.law, clocks.number) for clocks in model.clocks()]
        uniform = Uniform(low=0, high=1)
        for place, law, number in [*timed, *((at, uniform, n) for at, n in model.chances())]:
            block = np.zeros((number, WORDS), dtype=np.uint64)
            block[:, KEY] = keys(seed, "/".join(map(str, place)), number)
            try:
                block[:, LAW] = packer.pack(law)
            except InputError as error:
                raise error.under(*place) from None
            blocks.append(block)
            self.first[place] = total
            total += number
        #: Whoever draws takes a copy of the streams, and rewinds it for each replication.
        self.streams = np.concatenate(blocks).ravel()
        self.laws = packer.array()

    def drawer(self, replication: int) -> Callable[[int], float]:
        """Return a function that gives a clock's next duration in this replication.

        It runs the samplers as plain Python. That needs no compiler, and gives the same bits.
        """
        # A history may use few of many streams, so each is copied and rewound on its first draw.
        streams: dict[int, Streams] = {}

        def next_duration(clock: int) -> float:
            if clock not in streams:
                streams[clock] = self.streams[WORDS * clock : WORDS * (clock + 1)].copy()
                interpret(rewind_one, (streams[clock], 0, replication))
            return float(interpret(draw, (streams[clock], self.laws, 0)))

        return next_duration
