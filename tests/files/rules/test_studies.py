"""Studies treat the parameters in conditions as counts or steps, and never as smooth."""

import pytest

import consim
from consim.files.influence import influence
from tests.files.rules.cases import availability, k_out_of_n, loaded, step

MEASURE = "steady_availability"


@pytest.mark.parametrize(
    ("condition", "counts"),
    [
        ("n - j >= k", "nk"),
        ("j < n * k", "nk"),
        ("2 * j < n / 2", "n"),
        ("j < m", "mnk"),
        ("j * n < k", "k"),
        ("j * w < k", ""),
        ("j < n / k", ""),
        ("j < n * w", ""),
        ("j < 2 and n > 0", ""),
    ],
)
def test_a_count_is_a_whole_number_that_is_held_against_a_variable(condition, counts):
    parameters = {"n": 4, "k": 2, "m": "n - k", "w": 0.5}
    model = loaded({"j": 0}, {"e": step("j", when=condition)}, True, parameters)
    assert influence(model).counts == set(counts)


def test_counts_get_differences_and_rates_get_derivatives():
    rows = consim.sensitivity(consim.load(k_out_of_n()), measures=MEASURE)
    found = {row["parameter"]: (row["kind"], row.value) for row in rows}
    here = availability(3, 2, 0.5, 2)
    slope = availability(3, 2, 0.5 + 1e-20j, 2).imag * 1e20
    assert found["n"] == ("difference", pytest.approx(availability(4, 2, 0.5, 2) - here))
    assert found["k"] == ("difference", pytest.approx(availability(3, 3, 0.5, 2) - here))
    assert found["a"] == ("derivative", pytest.approx(slope))


def test_a_threshold_has_no_slope():
    written = k_out_of_n(k="ratio * 2", ratio=0.9)
    (row,) = consim.sensitivity(consim.load(written), "ratio", measures=MEASURE)
    assert row.value is None
    written["claims"] = [{"measure": MEASURE, "derivative": "ratio", "printed": "0.0"}]
    with pytest.raises(consim.InputError) as caught:
        consim.check(consim.load(written))
    assert caught.value.code == "unsupported-feature"


def test_a_threshold_that_also_has_a_price_has_a_slope_only_for_profit():
    model = consim.load(k_out_of_n(k=1.5) | {"costs": {"service": "3 * k"}})
    rows = consim.sensitivity(model, "k", measures=[MEASURE, "profit_rate"])
    assert [row.value for row in rows] == [None, pytest.approx(-3)]


def test_a_search_tries_every_whole_number():
    best = consim.optimize(
        consim.load(k_out_of_n()),
        maximize="frequency:failure",
        within={"n": (2, 7)},
        subject_to=f"{MEASURE} <= {availability(4, 2, 0.5, 2) + 1e-9}",
    )
    assert (best[0]["n"], best.run["optimality"], best.run["candidates"]) == (4, "proven best", 6)


def test_a_sweep_passes_through_a_system_that_is_never_up():
    rows = consim.sweep(consim.load(k_out_of_n()), {"n": [1, 2, 3]}, measures=MEASURE)
    assert [row.value for row in rows] == pytest.approx(
        [availability(n, 2, 0.5, 2) for n in (1, 2, 3)]
    )


def test_a_claimed_formula_is_tested_at_whole_counts_only():
    written = k_out_of_n()
    written["diagram"]["events"]["failure"]["rate"] = "a"
    claim = {"measure": "mttf", "formula": "(n - k + 1) / a", "no_repair": True}
    rows = consim.check(consim.load(written | {"claims": [claim]}))
    assert {row.verdict for row in rows} == {"reproduced"}
