"""The structures of a group. Each is one subclass of `Structure`, listed here."""

from consim.model.structures.base import Structure
from consim.model.structures.consecutive_f import ConsecutiveF
from consim.model.structures.consecutive_g import ConsecutiveG
from consim.model.structures.k_out_of_n import KOutOfNF, KOutOfNG, Parallel, Series
from consim.model.structures.lattice import LatticeF
from consim.model.structures.weighted import WeightedF, WeightedG
from consim.model.structures.window import WindowF

#: The classes by the keyword that a scenario gives as `structure`.
STRUCTURES: dict[str, type[Structure]] = {
    kind.keyword: kind
    for kind in (
        Series,
        Parallel,
        KOutOfNG,
        KOutOfNF,
        ConsecutiveG,
        ConsecutiveF,
        WindowF,
        WeightedG,
        WeightedF,
        LatticeF,
    )
}

__all__ = ["STRUCTURES", "Structure"]
