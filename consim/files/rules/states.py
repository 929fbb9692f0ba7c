"""Many states of rules at once, and the values that expressions have in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError, KeyPath
from consim.files.expression import CANCELLING, Expression
from consim.model.fields import Floats, Range, floats, is_sized

#: No variable may be larger, since comparisons must still tell it from its neighbours.
LARGEST_VALUE = 10**12
#: A value this close to a whole number counts as whole, which lets "0.3 / 0.1" be 3.
WHOLE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class States:
    """Some states. Each is a row of `values`, which has a column for each variable."""

    variables: Sequence[str]
    values: NDArray[np.int64]
    constants: Mapping[str, float]  #: These are the parameters, and names such as pi.

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, values=self.values[rows])

    def names(self) -> list[str]:
        """Return the name of each state, such as "failed=1,called=0"."""
        form = ",".join(f"{variable}=%d" for variable in self.variables)
        return [form % tuple(row) for row in self.values.tolist()]

    def columns(self, variables: Sequence[str]) -> dict[str, Floats]:
        """Return the values of these variables."""
        return {name: floats(self.values[:, self.variables.index(name)]) for name in variables}

    def evaluate(self, expression: Expression, rows: Any = slice(None)) -> Floats:
        """Return the expression's value in each state, or in those of these rows."""
        names: dict[str, Any] = {}
        for name in expression.uses({*self.constants, *self.variables}):
            if name in self.variables:
                names[name] = floats(self.values[rows, self.variables.index(name)])
            else:
                names[name] = self.constants[name]
        count = len(self) if isinstance(rows, slice) else len(rows)
        return np.zeros(count) + floats(expression.evaluate(names, CANCELLING))

    def holds(self, condition: Expression, place: KeyPath) -> NDArray[np.bool_]:
        """Tell in which states the condition is true. It must be true or false in all."""
        values = self.evaluate(condition)
        self.require(~np.isnan(values), values, "must be true or false", place)
        return values.astype(np.bool_)

    def check(self, values: Floats, allowed: Range, place: KeyPath) -> Floats:
        """Return the values, which are one for each state, if all are in the range."""
        valid = is_sized(values) & allowed.holds(values)
        self.require(valid, values, f"must be {allowed.wanted(values[~valid][:1].sum())}", place)
        return values

    def require(self, valid: Any, values: Floats, demand: str, place: KeyPath) -> None:
        """Raise an error that names the first state whose value is not valid, if there is one."""
        for row in np.flatnonzero(~valid)[:1].tolist():
            found = f"{values[row]:.12g} in the state {self[[row]].names()[0]}"
            raise InputError(f"{demand}, but comes to {found}.", place)


def distinct(columns: Sequence[Any], count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Number the distinct rows of a table with `count` rows, in order of appearance.

    Return the first row of each kind, and the kind of each row.
    """
    firsts, kinds = np.arange(min(count, 1)), np.zeros(count, dtype=np.int64)
    for column in columns:
        ranks = np.unique(column, return_inverse=True)[1]
        _, firsts, kinds = np.unique(kinds * count + ranks, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[kinds]
