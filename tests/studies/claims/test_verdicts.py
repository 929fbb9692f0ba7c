"""Verdicts say by how much a number is off, or why that is not known."""

import json

import pytest

import consim
from consim.execution.workers import Workers
from tests.cases import exponential, fixed
from tests.cli.test_cli import invoke
from tests.studies.claims.test_check import OPAQUE, UNIT, verdict

RELIABLE = {"n": 2, "structure": "parallel", "life": exponential(1e-7), "repair": exponential(2)}


def checked(*claims, groups=None, **options):
    document = {"parameters": {"lambda": 1, "mu": 2}, "groups": groups or {"unit": UNIT}}
    claims = [{"measure": "steady_availability"} | claim for claim in claims]
    return consim.check(consim.load(document | {"claims": claims}), seed=1, **options)


@pytest.mark.parametrize(
    ("printed", "word", "detail", "agreement", "error"),
    [
        ("0.6667", "reproduced", "reproduced", 4, 5e-5),
        ("66.67%", "reproduced", "reproduced", 4, 5e-5),
        ("67.67 %", "differs", "differs by 1.5%", 1, 0.01505),
        ("0.6666666670", "differs", "agrees to 9 digits", 9, 5e-10),
        ("0.6666670", "differs", "differs by 5e-5%", 6, 5e-7),
        ("66.67", "differs", "differs by a factor of 100", 0, 99.005),
    ],
)
def test_how_much(printed, word, detail, agreement, error):
    (row,) = checked({"printed": printed}, method="exact")
    assert (row.verdict, row.detail, row.agreement) == (word, detail, agreement)
    assert row.relative_error == pytest.approx(error, rel=1e-5)
    assert row.rounding == row.cause.startswith("rounding") == detail.startswith("agrees")


@pytest.mark.parametrize(
    ("mu", "printed", "detail"),
    [
        (9_999, "0.9999000003", "agrees to 9 digits"),
        (10**10 - 1, "0.9999999990", "differs by 9e-8% (its complement by a factor of 10)"),
    ],
)
def test_near_one_the_complement_tells_rounding_from_a_mistake(mu, printed, detail):
    assert checked({"printed": printed, "set": {"mu": mu}}, method="exact")[0].detail == detail


def test_a_simulated_match_has_a_tolerance_that_covers_its_error():
    """False alarms: 1e-5."""
    claim = {"measure": "availability", "times": 9, "printed": "0.6700"}
    row = verdict(simulated=True, options={"precision": 0.05}, **claim)
    assert row.verdict == "reproduced"
    assert 0.67 / (2 / 3) - 1 < row.tolerance < 0.05
    assert float(row.detail.removeprefix("reproduced within ").rstrip("%")) >= 100 * row.tolerance


def test_the_summary_has_the_worst_first_and_what_holds_last():
    printed = {"holds": "0.667", "rounded": "0.6666666670", "slip": "0.68", "blunder": "0.2"}
    verdicts = checked(*({"source": s, "printed": p} for s, p in printed.items()), method="exact")
    text = verdicts.to_text(details=False)
    assert sorted(printed, key=text.index) == ["blunder", "slip", "rounded", "holds"]
    assert str(verdicts).startswith(text.partition("Claims:")[0])
    assert "Verdict:" in str(verdicts)
    page = verdicts._repr_html_()
    assert page.index("blunder") < page.index("<table")


def test_a_large_file_has_its_details_on_request():
    file = consim.examples(papers=True)["ozbey-gokdere-claims"]
    short, long = (
        invoke("check", file, "--method", "exact", *more) for more in ([], ["--details"])
    )
    assert "--details" in short.stdout
    assert "Verdict:" not in short.stdout
    assert long.stdout.count("Verdict:") == 22
    assert max(map(len, long.stdout.splitlines())) <= 80


@pytest.mark.parametrize(
    ("claim", "options", "why", "remedy"),
    [
        ({"printed": "0.6667"}, {"replications": 50}, "too wide", "Leave replications out"),
        ({"printed": "0.6667"}, {"replications": 500}, "too wide", "replications should settle"),
        ({"printed": "0.6667"}, {"method": "exact"}, "groups.other.life", "method be auto"),
        ({"vary": {"mu": [2, 2.01]}, "trend": "rises"}, {}, "both signs", "settle it"),
        ({"vary": {"mu": [2, 2]}, "trend": "constant"}, {}, "exactly that", "printed value"),
        ({"transform": "1 / s", "times": None}, {}, "cannot be simulated", "at given times"),
    ],
)
def test_inconclusive_says_why_and_what_would_settle_it(claim, options, why, remedy):
    claim = {"measure": "availability", "times": 9} | claim
    claim = {key: value for key, value in claim.items() if value is not None}
    verdicts = checked(claim, groups={"unit": UNIT, "other": OPAQUE}, confidence=0.9999, **options)
    assert verdicts[0].verdict == "inconclusive"
    text = " ".join(verdicts.to_text(details=False).split())
    assert why in text
    assert remedy in text


def test_a_value_without_chance_is_shown_in_full():
    groups = {"unit": {"life": fixed(3.14159265), "repair": fixed(1)}}
    verdicts = checked({"measure": "mttf", "printed": "3.142"}, groups=groups, method="simulation")
    assert (verdicts[0].detail, verdicts[0].exact) == ("reproduced", None)
    assert "3.14159265 " in str(verdicts)


@pytest.mark.parametrize(
    ("options", "most"),
    [({"method": "exact"}, 0), ({"replications": 100}, 3e7), ({"engine": "simpy"}, 1.5e5)],
)
def test_an_exact_value_never_waits_long_for_a_simulation(options, most, monkeypatch):
    events, run = [0], Workers.map

    def counted(*arguments):
        for outcome in run(*arguments):
            events.append(outcome.events)
            yield outcome

    monkeypatch.setattr(Workers, "map", counted)
    verdicts = checked(
        {"measure": "mttf", "printed": "1.000e14"}, groups={"u": RELIABLE}, **options
    )
    assert verdicts.passed
    assert sum(events) <= most


def test_the_plot_has_printed_against_computed_values():
    from matplotlib.figure import Figure

    verdicts = checked({"printed": "0.667"}, {"printed": "0.5"}, {"sign": "positive"})
    ax = verdicts.plot(Figure().add_subplot())
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert points["differs"] == [pytest.approx([2 / 3, 0.5])]
    assert points["reproduced"] == [pytest.approx([2 / 3, 0.667])]


def test_a_paper_is_copied_whole_and_replaces_nothing(scratch):
    files = json.loads(invoke("example", "preeti-claims", "--json").stdout)["files"]
    assert sorted(path.name for path in scratch.glob("*/*")) == [
        "claims.toml",
        "diagram.toml",
        "preeti.toml",
    ]
    assert invoke("check", files[0], "--method", "exact").exit_code == 0
    assert invoke("example", "preeti-claims").exit_code == 2


@pytest.mark.parametrize(
    ("mu", "printed", "word"),
    [
        (4, "0.7", "differs"),
        (4, "0.7999", "differs"),
        (4.000000001, "0.7", "differs"),
        (2, "0.66", "reproduced"),
        (1e21, "0.99", "reproduced"),
    ],
)
def test_a_round_value_is_not_cut_to_the_number_below(mu, printed, word):
    (row,) = checked({"printed": printed, "set": {"mu": mu}}, method="exact")
    assert (row.verdict, row.rounding) == (word, False)
    assert row.detail.endswith("if cut, not rounded") == (word == "reproduced")


def test_a_tiny_inverted_value_is_not_shown_as_zero():
    """Before the first repair can end, the second failure comes with a chance of (a t)^2 / 2."""
    units = {"n": 2, "structure": "parallel", "active": 1, "life": exponential(1e-4)}
    document = {"groups": {"u": units | {"repair": fixed(1), "crew": "c"}}, "crews": {"c": {}}}
    document["claims"] = [{"measure": "failures", "times": 0.5, "printed": "2.5e-9"}]
    found = consim.check(consim.load(document), method="exact")
    assert "exact 1.25e-9" in str(found)


def test_the_precision_that_is_offered_settles_every_number():
    claim = {"formula": "mu / (lambda + mu)"}
    options = {"method": "simulation", "replications": 200, "confidence": 1 - 1e-5}
    reason = checked(claim, **options)[0].reason
    offered = float(reason.rpartition("precision of ")[2].rstrip("."))
    assert checked(claim, precision=offered, **options).passed
