"""Models and true values that several test modules use."""

import csv
from pathlib import Path

import pytest

import consim
from consim.laws import Exponential

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"

#: A correct interval at this confidence misses one time in 100,000.
SURE = 1 - 1e-5


def reference(name, **changes):
    return consim.load(REFERENCE / f"{name}.toml", changes)


def expected(name):
    """(measure, time, value, tolerance) rows, computed independently of consim."""
    with (REFERENCE / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["scenario"] == name]
    assert rows
    return [
        (
            r["measure"],
            float(r["time"]) if r["time"] else None,
            float(r["value"]),
            float(r["plus_minus"] or 0),
        )
        for r in rows
    ]


def one_unit(life=1.0, repair=None, **rest):
    """Numbers stand for exponential rates."""
    laws = [Exponential(rate=x) if isinstance(x, int | float) else x for x in (life, repair)]
    return consim.Model(groups={"unit": consim.Group(life=laws[0], repair=laws[1])}, **rest)


def fixed(value):
    return {"law": "fixed", "value": value}


def exponential(rate):
    return {"law": "exponential", "rate": rate}


def refusal(document):
    with pytest.raises(consim.InputError) as caught:
        consim.load(document)
    return str(caught.value)
