"""Plots and the HTML report."""

import re
from html import escape

import numpy as np
import pytest
from matplotlib.figure import Figure

import consim
from tests.cases import exponential, one_unit
from validation import figures

HOSTILE = r"_$\frac{$<script>&"
MODEL = consim.load(
    {
        "name": HOSTILE,
        "time_unit": HOSTILE,
        "parameters": {"mu": 2},
        "groups": {
            HOSTILE: {
                "n": 2,
                "life": exponential([1, 2]),
                "repair": exponential("mu"),
                "crew": HOSTILE,
            }
        },
        "crews": {HOSTILE: {}},
        "claims": [{"source": HOSTILE, "measure": "mttf", "printed": "0.333"}],
        "run": {"measures": ["mttf", f"busy:{HOSTILE}"], "replications": 400},
    }
)
TABLES = {
    "run": lambda: consim.simulate(MODEL),
    "solve": lambda: consim.solve(MODEL, measures="availability", times=[0, 1, 2, 3]),
    "check": lambda: consim.check(MODEL),
    "trace": lambda: consim.trace(MODEL, until=5),
    "states": lambda: consim.states(MODEL),
    "sweep": lambda: consim.sweep(MODEL, {"mu": [1, 2, 3, 4]}),
    "sensitivity": lambda: consim.sensitivity(MODEL),
    "importance": lambda: consim.importance(MODEL),
    "compare": lambda: consim.compare({HOSTILE: MODEL, "other": consim.load(MODEL, {"mu": 3})}),
    "optimize": lambda: consim.optimize(MODEL, maximize="mttf", order=HOSTILE),
}


@pytest.mark.parametrize("kind", TABLES)
def test_reports_are_self_contained_and_names_stay_text(kind, tmp_path):
    table = TABLES[kind]()
    table.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"Group {escape(HOSTILE)} has 2 units" in page
    assert f"version: {consim.__version__}" in page
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]
    table.save(tmp_path / "table.tex")
    assert r"\toprule" in (latex := (tmp_path / "table.tex").read_text("utf-8"))
    assert r"\frac" not in latex


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats(kind, start, tmp_path):
    TABLES["solve"]().save(tmp_path / f"curve.{kind}")
    assert (tmp_path / f"curve.{kind}").read_bytes().startswith(start)


def test_a_curve_has_its_band_the_exact_line_and_a_log_scale_where_needed():
    times, ax = np.geomspace(0.1, 8, 6), Figure().add_subplot()
    result = consim.simulate(one_unit(time_unit="h"), times=times, seed=1)
    assert result.plot(ax, "reliability") is ax
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), np.exp(-times))
    assert (ax.get_xlabel(), ax.get_yscale(), len(ax.collections)) == ("time (h)", "log", 1)


def test_a_redrawn_figure_has_the_papers_numbers():
    ((_, study),) = figures.ozbey_gokdere()
    drawn = study.plot(Figure().add_subplot()).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, [0.2712, 0.2808, 0.2907, 0.3009, 0.3112, 0.3217], atol=1e-4)
