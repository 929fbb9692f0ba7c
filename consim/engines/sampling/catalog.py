"""Every clock of a model, numbered, with its stream and its law."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from consim.engines.jit import entry
from consim.engines.sampling.packing import Packer
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import KEY, LAW, WORDS, Streams, keys, rewind
from consim.errors import InputError, KeyPath
from consim.model import Model
from consim.model.fields import Floats
from consim.model.laws import Uniform

_STOCK = 64


class Catalog:
    def __init__(self, model: Model, seed: int) -> None:
        packer = Packer()
        blocks = []
        #: The first clock of each law. Those of further positions follow it.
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
        #: A template: whoever draws takes a copy, and rewinds it for each replication.
        self.streams = np.concatenate(blocks).ravel()
        self.laws = packer.array()

    def drawer(self, replication: int) -> Callable[[int], float]:
        """For use from Python: gives the next duration of a clock in this replication."""
        streams = self.streams.copy()
        _rewind(streams, replication)
        stocks: dict[int, list[float]] = defaultdict(list)
        drawn: dict[int, int] = defaultdict(int)

        def next_duration(clock: int) -> float:
            # A call into compiled code costs many draws, so a busy clock draws several ahead.
            if not (stock := stocks[clock]):
                block = np.empty(min(drawn[clock] + 1, _STOCK))
                _draw(streams, self.laws, clock, block)
                drawn[clock] += len(block)
                stock += block[::-1].tolist()
            return stock.pop()

        return next_duration


@entry
def _rewind(streams: Streams, replication: int) -> None:
    rewind(streams, replication)


@entry
def _draw(streams: Streams, laws: Floats, clock: int, block: Floats) -> None:
    for index in range(len(block)):
        block[index] = draw(streams, laws, clock)
