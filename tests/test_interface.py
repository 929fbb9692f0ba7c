"""The Python interface behaves as a newcomer would guess."""

import json
import math

import matplotlib
import pytest
from matplotlib import pyplot
from scipy import stats

import consim
from consim import laws
from tests.cases import exponential


def unit(**more):
    group = {"life": exponential("λ"), "repair": exponential(1)}
    return consim.load({"parameters": {"λ": 1, "T": 1}, "groups": {"unit": group}, **more})


def test_parameters_are_not_replaced_as_mere_labels():
    with pytest.raises(consim.InputError, match=r"consim\.load\(model, set="):
        unit().replace(parameters={"λ": 10})


def test_what_a_part_has_cached_is_neither_copied_nor_compared():
    def group():
        life = laws.Empirical(values=[1, 2])
        made = consim.Group(n=3, structure="weighted:G", weight=[1, 1, 1], k=1, life=life)
        assert (made.smallest_cut, life.cdf(1)) == (3, 0.5)
        return made

    assert group() == group()
    assert hash(group().life) == hash(group().life)
    assert group().model_copy(update={"k": 3}).smallest_cut == 1


@pytest.mark.parametrize(
    "law", [laws.Exponential(rate=1), laws.Weibull(shape=2, scale=1), laws.Fixed(value=0)]
)
def test_no_time_is_negative(law):
    assert (law.cdf(-1), law.sf(-1)) == (0, 1)
    assert law.cdf([-1, 1e3]).tolist() == [0, 1]


def test_a_law_from_scipy_is_replaced_by_its_own_arguments():
    law = laws.Scipy(name="gamma", a=2, scale=5).replace(a=3)
    assert law.cdf(7) == pytest.approx(stats.gamma(3, scale=5).cdf(7))


def test_all_tables_are_indexed_alike():
    model = unit(run={"horizon": 1})
    for table in (
        consim.solve(model),
        consim.formula(model, symbols="lambda"),
        consim.sweep(model, {"λ": [1, 2]}, horizon=2),
    ):
        assert table[-1] == list(table)[-1]
        assert table[0] in table
        assert "mttf" in table
        assert "profit" not in table


def test_an_optimum_is_at_each_candidates_own_time():
    model = unit(run={"horizon": "T"})
    best = consim.optimize(model, minimize="reliability", vary={"T": [1, 2, 3]})[0]
    assert (best["T"], best.time, best.value) == (3, 3, pytest.approx(math.exp(-3)))


def test_other_studies_say_that_they_hold_the_time_fixed():
    model, options = unit(run={"horizon": "T"}), {"measures": "reliability"}
    designs = [model, consim.load(model, {"T": 2})]
    for study in (consim.sensitivity(model, "T", **options), consim.compare(designs, **options)):
        assert "sets other times" in study.warnings[0]
    assert not consim.compare(designs, times=5, **options).warnings


def test_designs_in_different_units_of_time():
    designs = [unit(time_unit=name, run={"horizon": "T"}) for name in ("h", "day")]
    assert "time units differ (day, h)" in consim.compare(designs).warnings[0]


def test_an_option_that_a_study_would_ignore_is_refused():
    with pytest.raises(consim.InputError, match="does not apply to optimize"):
        consim.optimize(unit(), maximize="mttf", vary={"λ": [1]}, measures="mttf")
    with pytest.raises(consim.InputError, match="does not apply to importance"):
        consim.importance(unit(), precision=0.1)


def test_json_says_which_value_is_infinite():
    bound = consim.Estimate("mttf", None, None, 5.0, None, None, "simulation", exact=math.inf)
    (row,) = json.loads(consim.Result([bound], {}).to_json())["results"]
    assert row["exact_infinite"]
    assert "infinite" not in row


def test_a_verdict_by_simulation_comes_with_its_doubts():
    worn = {"law": "lognormal", "mu": 0, "sigma": 4}
    group = {"n": 2, "structure": "parallel", "life": worn, "repair": worn}
    claim = {"measure": "mttf", "printed": "1"}
    model = consim.load({"groups": {"a": group}, "claims": [claim]})
    verdicts = consim.check(model, replications=100, seed=1)
    assert any("very heavy tail" in warning for warning in verdicts.warnings)


def test_measures_may_be_written_as_on_the_command_line():
    result = consim.solve(unit(), measures="mttf, steady_availability")
    assert [row.value for row in result] == pytest.approx([1, 0.5])


def test_a_plot_restores_its_style_and_keeps_what_a_notebook_sets(monkeypatch):
    def first_in_a_notebook(**options):
        matplotlib.interactive(True)
        return None, matplotlib.figure.Figure(**options).add_subplot()

    monkeypatch.setattr(pyplot, "subplots", first_in_a_notebook)
    with matplotlib.rc_context({"font.size": 14, "interactive": False}):
        consim.solve(unit(), times=[1, 2]).plot()
        assert matplotlib.is_interactive()
        assert matplotlib.rcParams["font.size"] == 14
