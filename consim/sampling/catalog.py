"""Every clock of a model, numbered, with its stream and its law."""

from collections.abc import Callable
from functools import partial

import numpy as np

from consim.compiling import entry
from consim.errors import InputError, Place
from consim.model import Model
from consim.model.fields import Floats
from consim.sampling.packing import Packer
from consim.sampling.samplers import draw
from consim.sampling.streams import KEY, LAW, WORDS, Streams, keys, rewind


class Catalog:
    def __init__(self, model: Model, seed: int) -> None:
        packer = Packer()
        blocks = []
        #: The first clock of each law. Those of further positions follow it.
        self.first: dict[Place, int] = {}
        total = 0
        for place, law, number in (*model.clocks(), *model.lots()):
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
        return partial(_draw, streams, self.laws)


@entry
def _rewind(streams: Streams, replication: int) -> None:
    rewind(streams, replication)


@entry
def _draw(streams: Streams, laws: Floats, clock: int) -> float:
    return draw(streams, laws, clock)
