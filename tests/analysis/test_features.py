"""A key cannot be added to the model and then forgotten by a method or by the property tests."""

import importlib
import pkgutil
from functools import cache

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import consim
from consim.analysis import structural
from consim.analysis.features import PROCESSES, Method, features
from consim.engines.processes.engine import SIMPY
from consim.laws import Exponential, Law
from consim.model.fields import choices_of
from consim.model.keys import classes_in, keys_within
from consim.model.marks import Mark, Role
from consim.report.description import description
from tests.strategies import diagrams, scenarios


def behaviour_keys():
    labels = consim.Model.keys_marked(Mark.NOT_BEHAVIOUR)
    return {
        ".".join(path): field for path, field in keys_within(consim.Model) if path[0] not in labels
    }


@cache
def all_features():
    found = set()
    for name, field in behaviour_keys().items():
        found |= {f"{name}={choice}" for choice in choices_of(field.metadata)} or {name}
    return found


def declarations():
    names = [found.name for found in pkgutil.walk_packages(consim.__path__, "consim.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    return {each for module in modules for each in vars(module).values() if type(each) is Method}


def test_the_simpy_engine_defines_every_feature():
    assert SIMPY.supports == all_features()


def test_methods_declare_only_features_that_exist():
    assert len(methods := declarations()) >= 12
    assert {feature for method in methods for feature in method.supports} <= all_features()


def test_every_law_has_a_role():
    for name, field in behaviour_keys().items():
        has_role = any(isinstance(mark, Role) for mark in field.metadata)
        assert has_role == (Law in classes_in(field.annotation)), name


def test_the_property_tests_draw_every_feature():
    drawn = set(PROCESSES)  # Only the SimPy engine has them, so no two methods can be compared.

    @settings(max_examples=150, phases=[Phase.generate])
    @given(st.one_of(scenarios(), diagrams()))
    def draw(scenario):
        drawn.update(features(consim.load(scenario)))

    draw()
    assert not all_features() - drawn


class Maintained(consim.Group):
    """A group with a key that no method has heard of."""

    overhaul_rate: float = 0.0


def maintained(repair=None, **key):
    group = Maintained(n=2, life=Exponential(rate=[1, 2]), repair=repair, **key)
    return consim.Model(groups={"pumps": group}, run=consim.Run(horizon=1, replications=100))


MENDING = Exponential(rate=5)
USES = {
    "solve": consim.solve,
    "solve without repair": lambda model: consim.solve(model, no_repair=True),
    "lumped": lambda model: consim.solve(model, lumped=True),
    "fast engine": consim.simulate,
    "SimPy engine": lambda model: consim.simulate(model, engine="simpy"),
    "what the structure settles": lambda model: consim.simulate(
        model, measures="steady_availability", no_repair=True
    ),
    "rare": lambda model: consim.simulate(model, measures="unreliability", rare=True),
    "trace": consim.trace,
    "states": consim.states,
    "importance": consim.importance,
    "order": lambda model: consim.optimize(model, maximize="mttf", order="pumps"),
    "compare": lambda model: consim.compare({"one": model, "other": model}),
    "export": lambda model: consim.export(model, "chain.tra"),
}


@pytest.mark.parametrize("use", USES)
def test_every_method_refuses_a_key_that_only_the_group_knows(use, scratch):
    USES[use](maintained(MENDING))
    with pytest.raises(consim.InputError) as caught:
        USES[use](maintained(MENDING, overhaul_rate=2))
    assert caught.value.place == ("groups", "pumps", "overhaul_rate")
    assert caught.value.code == "unsupported-feature"


def test_every_declaration_and_shortcut_leaves_such_a_key_alone():
    plain, unknown = maintained(), maintained(overhaul_rate=2)
    assert not [method.name for method in declarations() if method.covers(unknown)]
    for conclusion in (structural.ends_down, structural.starts_up):
        assert (conclusion(plain), conclusion(unknown)) == (True, False)
    assert "groups.pumps.overhaul_rate" in " ".join(description(unknown))
