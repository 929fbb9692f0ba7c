"""The signature of a group's structure."""

import math
from collections.abc import Iterator
from fractions import Fraction

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, Message, suggestion, warn
from consim.exact.budget import Budget, OutOfReach
from consim.exact.signature import working_counts
from consim.model import Group, Model
from consim.model.model import require_model
from consim.progress import Progress
from consim.results import Finding, Study, provenance

_LONGEST_FRACTION = 10**20  # A fraction with a larger denominator is not written out.


def signature(model: Model, *, group: str | None = None, progress: bool | None = None) -> Study:
    """Give Samaniego's signature of a group: the chance that its i-th unit failure stops it.

    The signature belongs to the structure alone. It assumes that every order of the failures is
    equally likely, as it is for like units that all operate and are not repaired.

    Parameters
    ----------
    model : Model
        A system of groups.
    group : str, optional
        The name of the group. By default every group of more than one unit gets its signature.
    progress : bool, optional
        Whether to show progress on stderr. By default it is shown in a terminal.

    Returns
    -------
    Study
        For each "group", a row for each number of "failures" from 1 to n. The `value` is the
        signature, which "fraction" gives exactly if that is short. "survival" is the survival
        signature: the chance that the group still works after so many failures.

    Raises
    ------
    InputError
        If the model has no such group, or if the group is too large.

    Warns
    -----
    ConsimWarning
        With the code "unequal-orders", if a group's own units do not fail in a random order.

    Examples
    --------
    A line of three fails with its second unit, unless the two at its ends went first.

    >>> import consim
    >>> life = consim.laws.Exponential(rate=1)
    >>> line = consim.Group(n=3, structure="consecutive:F", k=2, life=life)
    >>> [row["fraction"] for row in consim.signature(consim.Model(groups={"line": line}))]
    ['0', '2/3', '1/3']
    """
    groups, budget = _chosen(require_model(model), group), Budget.full()
    with Progress(progress):
        rows = [row for name, each in groups.items() for row in _rows(name, each, budget)]
    warnings: list[str] = list(lint_warnings(model))
    if unequal := [name for name, each in groups.items() if _prefers_some_orders(each)]:
        text = (
            f"The units of {', '.join(unequal[:5])} are not alike, or do not age alike. The "
            "signature is that of the structure, and does not give the reliability of these units."
        )
        warnings.append(Message("unequal-orders", text))
    warn(warnings)
    return Study(rows, provenance(model, study="signature"), warnings, [model])


def _chosen(model: Model, name: str | None) -> dict[str, Group]:
    if not model.groups:
        problem = "a diagram has no units, and so no signature. Describe the system as a group."
        raise InputError(problem, ("diagram",), code="unsupported-feature")
    if name is None:
        return {name: group for name, group in model.groups.items() if group.n > 1} or model.groups
    if name not in model.groups:
        problem = f"no such group. {suggestion(name, model.groups)}"
        raise InputError(problem, ("group",), name, code="unknown-name")
    return {name: model.groups[name]}


def _rows(name: str, group: Group, budget: Budget) -> Iterator[Finding]:
    try:
        counts = working_counts(group.structure_function, budget)
    except OutOfReach as refusal:
        problem = f"no signature: {refusal.problem} Lower n."
        raise InputError(problem, ("groups", name, "n"), group.n, code="too-large") from None
    survival = [Fraction(count, math.comb(group.n, out)) for out, count in enumerate(counts)]
    for failures in range(1, group.n + 1):
        chance = survival[failures - 1] - survival[failures]
        fraction = str(chance) if chance.denominator < _LONGEST_FRACTION else ""
        extras = {"fraction": fraction, "survival": float(survival[failures])}
        labels, value = {"group": name, "failures": failures}, float(chance)
        yield Finding(labels, "signature", None, value, value, value, None, "structure", extras, "")


def _prefers_some_orders(group: Group) -> bool:
    """Tell whether the group's own failures may be likelier in some orders than in others."""
    if group.structure_function.exchangeable:
        return False
    lives = [kind.life for _, kind in group.equipment() if kind.life.size]
    unlike = any(len({life.at(index) for index in range(group.n)}) > 1 for life in lives)
    standby = group.active is not None and group.active < group.n and group.dormancy < 1
    return unlike or standby or bool(group.neighbour_load)
