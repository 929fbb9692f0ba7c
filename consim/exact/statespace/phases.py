"""Laws as phase-type distributions: the time for a small Markov chain to reach its end.

Exponential and Erlang laws have this form, and so do their sums, minima and mixtures. The
arithmetic here also works on SymPy's symbols, for `consim formula`.
"""

from typing import Any, NamedTuple

from consim.model import laws
from consim.model.laws import Law

#: The target of a transition that ends the duration.
END = -1
MAX_PHASES = 2_000


class Move(NamedTuple):
    """A transition between the phases of one duration."""

    phase: int
    to: int  #: This is a later phase, or END.
    rate: Any


def phases(law: Law) -> list[Move] | None:
    """Return the transitions of a law of one position, which starts in phase 0.

    The result is None if the law has no such form, or if it needs too many phases. Every phase has
    a transition, perhaps of rate 0, and a law of one phase has exactly one.
    """
    if isinstance(law, laws.Hazard | laws.CopulaRate):
        law = law.simplest()
    if isinstance(law, laws.Mixture):
        weights, parts = zip(*_branches(law), strict=True)
        chains = _phases_of_all(list(parts))
        return _mixture(list(weights), chains) if chains else None
    if isinstance(law, laws.Sum):
        stages = [t for t in law.terms() if not (isinstance(t, laws.Fixed) and t.value == 0)]
        chains = _phases_of_all(stages)
        return _sum(chains) if chains else None
    if isinstance(law, laws.Minimum):
        chains = _phases_of_all(list(law.laws))
        return _minimum(chains) if chains else None
    return _erlang(law)


def count(moves: list[Move]) -> int:
    """Return the number of phases."""
    return 1 + max(move.phase for move in moves)


def _phases_of_all(parts: list[Law]) -> list[list[Move]] | None:
    chains, total = [], 0
    for part in parts:
        if (moves := phases(part)) is None or (total := total + count(moves)) > MAX_PHASES:
            return None
        chains.append(moves)
    return chains


def _erlang(law: Any) -> list[Move] | None:
    """Return the stages of an exponential or Erlang law, under whichever name it is given."""
    shape = getattr(law, "shape", 1)
    erlang = isinstance(law, laws.Gamma) and shape % 1 == 0 and shape <= MAX_PHASES
    if not (erlang or (isinstance(law, laws.Exponential | laws.Weibull) and shape == 1)):
        return None
    stages, rate = int(shape), getattr(law, "rate", None)
    if rate is None:
        rate = 1 / law.scale if law.mean is None else stages / law.mean
    return [Move(stage, stage + 1 if stage + 1 < stages else END, rate) for stage in range(stages)]


def _branches(law: Law) -> list[tuple[Any, Law]]:
    """Return the weights and laws of a mixture, with nested mixtures multiplied out."""
    if not isinstance(law, laws.Mixture):
        return [(1, law)]
    possible = [
        (weight, part) for weight, part in zip(law.weights, law.laws, strict=True) if weight
    ]
    return [(weight * inner, leaf) for weight, part in possible for inner, leaf in _branches(part)]


def _renumbered(moves: list[Move], first: int, end: int = END) -> list[Move]:
    """Number the phases from `first` on, and lead to `end` when the duration is over."""
    return [Move(first + m.phase, end if m.to == END else first + m.to, m.rate) for m in moves]


def _sum(chains: list[list[Move]]) -> list[Move]:
    """Join the chains one after another."""
    moves, first = [], 0
    for chain in chains[:-1]:
        moves += _renumbered(chain, first, end=first + count(chain))
        first += count(chain)
    return moves + _renumbered(chains[-1], first)


def _minimum(chains: list[list[Move]]) -> list[Move] | None:
    """Run the chains side by side until one ends: the Kronecker sum of their generators."""
    moves = chains[0]
    for chain in chains[1:]:
        rows, columns = count(moves), count(chain)
        if rows * columns > MAX_PHASES:
            return None
        steps = [
            Move(phase * columns + column, END if to == END else to * columns + column, rate)
            for phase, to, rate in moves
            for column in range(columns)
        ]
        steps += [step for row in range(rows) for step in _renumbered(chain, row * columns)]
        rates: dict[tuple[int, int], Any] = {}
        for phase, to, rate in steps:
            rates[phase, to] = rates.get((phase, to), 0) + rate
        moves = [Move(phase, to, rate) for (phase, to), rate in rates.items()]
    return moves


def _mixture(weights: list[Any], chains: list[list[Move]]) -> list[Move]:
    """Choose a chain on leaving a shared first phase, since a duration must start in phase 0.

    The shared phase is at least as fast as the first phase of any chain. By uniformisation, the
    chosen chain has then either left its own first phase, or has all of it still to do.
    """
    if len(chains) == 1:
        return chains[0]
    rates = [sum(move.rate for move in chain if move.phase == 0) for chain in chains]
    shared = max(rates) if all(isinstance(rate, float) for rate in rates) else sum(rates)
    moves, first = [], 1
    for weight, chain, rate in zip(weights, chains, rates, strict=True):
        own = _renumbered(chain, first)
        moves += [Move(0, move.to, weight * move.rate) for move in own if move.phase == first]
        moves += [Move(0, first, weight * (shared - rate)), *own]
        first += count(chain)
    return moves
