"""A model as a Markov analysis would take it: with exponential laws of the same means."""

import numpy as np

from consim.errors import InputError, KeyPath
from consim.model import Model
from consim.model.keys import with_laws
from consim.model.laws import Exponential, Law


def with_exponential_laws(model: Model, only: KeyPath | None = None) -> Model:
    """Replace every law, or `only` the one at that place, by the exponential law of its mean."""
    return with_laws(model, lambda at, _, law: _same_mean(law, at) if only in (None, at) else law)


def _same_mean(law: Law, place: KeyPath) -> Law:
    """Return the exponential law with this law's mean. A duration that is always 0 stays so."""
    means = law.average()
    if np.all(means == 0):
        return law
    if np.any((means == 0) | (np.isinf(means) & (law.never() < 1))):
        raise InputError(
            "has a mean of 0 or infinity, which no exponential law has.",
            place,
            code="unsupported-feature",
        )
    return Exponential(rate=(1 / means + np.zeros(law.size or ())).tolist())
