"""What commands tell their users, and that following their advice helps."""

import json
import re

import pytest

import consim
from tests.cases import REFERENCE, exponential, fixed
from tests.cli.test_cli import PREETI, invoke


def shop():
    group = {"n": 4, "structure": "parallel", "crew": "shop"}
    group |= {"life": exponential("l"), "repair": exponential(1)}
    tables = {"crews": {"shop": {"size": "size"}}, "costs": {"revenue": 100, "service": "size"}}
    return consim.load({"parameters": {"size": 1, "l": 0.5}, "groups": {"g": group}, **tables})


@pytest.mark.parametrize(
    ("search", "ends", "warned"),
    [
        ({"minimize": "mttf", "within": {"l": (0.1, 2)}}, {"l": "upper"}, True),
        ({"maximize": "mttf", "vary": {"l": [0.2, 0.1, 0.3]}}, {"l": "lower"}, True),
        ({"minimize": "mttf", "within": {"size": (1, 3)}}, {"size": "lower"}, False),
        ({"maximize": "profit_rate", "within": {"size": (1, 4)}}, {}, False),
    ],
)
def test_optimize_says_when_the_best_value_ends_the_range(search, ends, warned):
    """There is no crew smaller than 1, so looking beyond it is no advice."""
    best = consim.optimize(shop(), **search)
    assert best.run["at_end"] == ends
    assert ("end of" in " ".join([*str(best).split(), *best.warnings])) == bool(ends)
    assert any("may lie beyond" in warning for warning in best.warnings) == warned


def test_reports_describe_the_systems_that_were_computed(tmp_path):
    consim.sweep(shop(), {"size": [2, 3]}, measures="mttf").save(tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "size is varied over 2, 3" in page
    assert "size = 1" not in page
    best = consim.optimize(shop(), maximize="mttf", vary={"size": [2, 3]})
    best.save(tmp_path / "best.html")
    assert set(re.findall(r"size = \d", (tmp_path / "best.html").read_text("utf-8"))) == {
        "size = 3"
    }


def test_importance_names_the_replications_that_would_do():
    slow = {"life": exponential(1e-3), "repair": fixed(30)}
    fast = {"life": exponential(1), "repair": fixed(0.1)}
    model = consim.load({"groups": {"slow": slow, "fast": fast}})
    options = {"method": "simulation", "seed": 1, "workers": 1}
    with pytest.raises(consim.InputError, match="Raise replications to") as refusal:
        consim.importance(model, replications=20, **options)
    enough = int(re.findall(r"\d+", str(refusal.value))[-1])
    assert consim.importance(model, replications=enough, **options)[0].value > 0


def test_the_workers_of_importance_change_no_digit():
    command = ["importance", PREETI, "--method", "simulation", "--replications", 200, "--seed", 1]
    one, two = (invoke(*command, "--json", "--workers", n).stdout for n in (1, 2))
    assert json.loads(one)["results"] == json.loads(two)["results"]


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (["solve", PREETI], ["a.csv", "b.json"]),
        (["export", PREETI], ["a.drn", "b.dot"]),
        (["example", "kumar"], ["a.toml", "b.toml"]),
    ],
)
def test_every_out_is_written(command, files, scratch):
    assert invoke(*command, *(f"--out={file}" for file in files)).exit_code == 0
    assert sorted(path.name for path in scratch.iterdir()) == files


def test_sweep_takes_a_range_of_whole_numbers():
    done = invoke("sweep", PREETI, "--vary", "mu=1:3", "--measures", "mttf", "--json")
    assert [row["mu"] for row in json.loads(done.stdout)["results"]] == [1, 2, 3]


def test_formula_advises_only_what_helps():
    curve = invoke("formula", PREETI, "--measures", "failures").stderr
    law = invoke("formula", REFERENCE / "rare-weibull.toml").stderr
    for message in (curve, law):
        assert "consim solve" in message
        assert not re.search("--times|symbols", message)


def test_no_summary_in_the_help_is_cut_off():
    summaries = invoke("--help").stdout.partition("Commands:\n")[2].splitlines()
    assert len(summaries) == 14
    assert all(re.search(r"\w\.$", line) and len(line) <= 80 for line in summaries)


@pytest.mark.parametrize("law", [{"name": "zipf", "a": 2.2}, {"name": "pareto", "b": 1}])
def test_simulation_is_not_advised_for_a_law_that_defeats_it_too(law):
    group = {"n": 2, "life": exponential(1), "repair": {"law": "scipy"} | law, "crew": "shop"}
    model = consim.load({"groups": {"g": group | {"structure": "parallel"}}, "crews": {"shop": {}}})
    with pytest.raises(consim.InputError, match=r"groups\.g\.repair") as refused:
        consim.solve(model, measures="steady_unavailability")
    assert "consim run" not in str(refused.value)


def test_remedies_name_options_as_flags_and_leave_the_scenarios_names_alone(scratch):
    (scratch / "s.toml").write_text(
        "[parameters]\nrare = 1\n[groups.unit]\nlife = { law = 'exponential', rate = 1e-3 }\n"
        "repair = { law = 'exponential', rate = 1 }\n"
    )
    options = "--measures unreliability --times 1 --replications 10 --seed 1"
    shown = " ".join(invoke("run", "s.toml", *options.split()).stderr.split())
    assert "parameters.rare has no effect" in shown
    assert "Raise --replications" in shown
    cut = invoke("trace", "s.toml", "--until", "1e9", "--max-events", 5).stderr
    assert "Raise --max-events" in " ".join(cut.split())


def test_a_parameter_may_have_the_name_of_a_column_of_importance(scratch):
    model = consim.load({"parameters": {"part": 1}, "groups": {"g": {"life": exponential("part")}}})
    consim.optimize(model, maximize="mttf", vary={"part": [1, 2]}).save("best.html")
    assert "The best: part = 1" in (scratch / "best.html").read_text("utf-8")
