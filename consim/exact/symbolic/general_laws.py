"""The transforms of general laws as symbols, which is how papers write g*(lambda)."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from consim.exact.budget import OutOfReach
from consim.exact.statespace.races import Race
from consim.model import Model
from consim.model.laws import Law
from consim.model.laws.transforms import DIGITS, DampedMoments
from consim.model.named_laws import named_laws

#: These are written as in a claim. Their first argument is a symbol that names the law's key.
LST, MEAN = sympy.Function("lst"), sympy.Function("mean")


class GeneralLaws:
    """The general laws of a model with symbols, beside the same model with numbers."""

    def __init__(self, general: Model, model: Model) -> None:
        self._general, self._laws = named_laws(general), named_laws(model)

    def key_of(self, race: Race) -> Any:
        """Return the symbol that names the only law of a race."""
        if len(race.laws) > 1:
            raise OutOfReach("this law races against another that is not exponential.", race.place)
        keys = [key for key, law in self._general.items() if law == race.laws[0]]
        if not keys or keys[0] not in self._laws:
            raise OutOfReach("this general law depends on the state.", race.place)
        if self._laws[keys[0]].never():
            raise OutOfReach("this general law may never end.", race.place)
        return sympy.Symbol(keys[0])

    def values(self, form: Any, at: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return the number for each transform in a formula, at exact values of the symbols."""
        wanted: dict[Law, dict[Any, tuple[Any, int]]] = {}
        for term in form.atoms(LST, MEAN):
            key, s, order = (*term.args, 0)[:3] if term.func == LST else (*term.args, 0, 1)
            pair = sympy.S(s).xreplace(at).evalf(DIGITS), int(order)
            wanted.setdefault(self._laws[str(key)], {})[term] = pair
        found = {}
        for law, terms in wanted.items():
            moment = DampedMoments(law, {(float(s), order) for s, order in terms.values()})
            for term, (s, order) in terms.items():
                sign = (-1) ** order if term.func == LST else 1
                found[term] = sign * sympy.sympify(moment(str(s), order)).evalf(DIGITS)
        return found


def at_firing(key: Any, rate: Any, power: int) -> Any:
    """Return the mean of T^power exp(-rate T), where T has the law at this key."""
    if rate == 0 and power < 2:
        return MEAN(key) if power else sympy.S(1)
    return (-1) ** power * LST(key, rate, *([power] if power else []))


def until_firing(key: Any, rate: Any, power: int) -> Any:
    """Return the mean of the integral of t^power exp(-rate t) from 0 to T."""
    if rate == 0:
        return at_firing(key, rate, power + 1) / (power + 1)
    early = sum(rate**k * at_firing(key, rate, k) / math.factorial(k) for k in range(power + 1))
    return math.factorial(power) * (1 - early) / rate ** (power + 1)
