"""Laws as exponential phases. The arithmetic here also works on symbols."""

from typing import Any, NamedTuple

from consim.model import laws
from consim.model.laws import Law

END = -1
MAX_PHASES = 2_000


class Move(NamedTuple):
    phase: int
    to: int  #: a phase, or END
    rate: Any


def phases(law: Law) -> list[Move] | None:
    """The moves of a law of one position, which starts in phase 0; None if it has no such form."""
    branches = _branches(law)
    if branches is None or sum(stages for _, stages, _ in branches) > MAX_PHASES:
        return None
    if len(branches) == 1:
        _, stages, rate = branches[0]
        return [Move(s, s + 1 if s + 1 < stages else END, rate) for s in range(stages)]
    # The branch is chosen on leaving a shared phase that is at least as fast as any of them.
    # In that time a branch has done its first stage, or else has all of it still to do.
    rates = [rate for _, _, rate in branches]
    shared = max(rates) if all(isinstance(rate, float) for rate in rates) else sum(rates)
    moves, first = [], 1
    for weight, stages, rate in branches:
        path = [*range(first, first + stages), END]
        moves += [Move(0, path[1], weight * rate), Move(0, path[0], weight * (shared - rate))]
        moves += [Move(path[s], path[s + 1], rate) for s in range(stages)]
        first += stages
    return moves


def count(moves: list[Move]) -> int:
    return 1 + max(move.phase for move in moves)


def _branches(law: Any) -> list[tuple[Any, int, Any]] | None:
    """A mixture of Erlang laws, as (weight, stages, rate)."""
    if isinstance(law, laws.Hazard | laws.CopulaRate):
        law = law.simplest()
    if isinstance(law, laws.Mixture):
        parts = [(w, _branches(part)) for w, part in zip(law.weights, law.laws, strict=True) if w]
        if any(part is None for _, part in parts):
            return None
        return [(w * weight, *rest) for w, part in parts for weight, *rest in part or ()]  # type: ignore[misc]
    shape = getattr(law, "shape", 1)
    erlang = isinstance(law, laws.Gamma) and shape % 1 == 0
    if not (erlang or (isinstance(law, laws.Exponential | laws.Weibull) and shape == 1)):
        return None
    if getattr(law, "rate", None) is not None:
        return [(1, int(shape), law.rate)]
    return [(1, int(shape), 1 / law.scale if law.mean is None else int(shape) / law.mean)]
