"""Whatever the parsers are given, the outcome is a model or our own error.

Valid inputs are damaged at random. A seed fixes the cases, and a time limit their number.
"""

import io
import os
import random
import time
import zipfile
from pathlib import Path

import openpyxl
import pytest

import consim
from tests.cases import exponential

SECONDS = float(os.environ.get("FUZZ_SECONDS", 2))
PIECES = [
    *"0123456789.,;:\t\n\r \"'()[]{}=#+-*/^%!|\\_eEix\0λ−×·²⁻“”\u00a0\u2028٣½İ",
    *("1e999", "nan", "inf", "9^9^9", "9" * 400, "1,234", "10^", "\n\n", "sep=;\n", "total", '"""'),
    *("exp(", "min(", "series(", "at_least(", "from", "to", "rate", "position", "a", "A", "law"),
]
LIFE = exponential(1)


def file(content, name="t.csv"):
    Path(name).write_bytes(content)
    return name


def text(content):
    return content.decode(errors="replace")


def units(content):
    return {"groups": {"g": {"table": file(content), "life": exponential("a + b")}}}


def diagram(content, name="t.csv", **keys):
    return {"diagram": {"file": file(content, name), "initial": "0", "up": "0", **keys}}


def labelled(content):
    file(content, "t.lab")
    return diagram(b"2 2\n0 1 1\n1 0 1\n", "t.tra", up="ok")


def sheet(content):
    """Within the archive, where its checksums do not shield the reader."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in (WORKBOOK | {SHEET: content}).items():
            archive.writestr(name, part)
    return units(packed.getvalue())


def workbook_parts():
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b"], [1, 0.5], [2, "1,5"]):
        book.active.append(row)
    book.save(packed)
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


WORKBOOK, SHEET = workbook_parts(), "xl/worksheets/sheet1.xml"
TARGETS = {
    "expression": (
        "max(2, i^2) * exp(-a) / (1.5e-3 + n)",
        lambda c: {"parameters": {"a": 1}, "groups": {"g": {"n": 2, "life": exponential(text(c))}}},
    ),
    "parameter": (
        "2 × 10⁻³ + b",
        lambda c: {"parameters": {"a": text(c), "b": 1}, "groups": {"g": {"life": LIFE}}},
    ),
    "structure": (
        "series(a, parallel(a, 'A'), at_least(2, a, A, a))",
        lambda c: {"groups": {g: {"life": LIFE} for g in "aA"}, "system": {"structure": text(c)}},
    ),
    "blocks": (
        '[groups]\na.life = { law = "bernoulli", p = 0.5 }\nb = { n = 4, structure = "lattice:F", '
        'rows = 2, r = 1, k = 2, life = { law = "fixed", value = 1 } }\n[blocks]\n'
        'x = "series(a, b)"'
        '\ny = { links = [["in", "x"], ["x", "out"]], two_way = [["in", "a"], ["a", "x"]] }',
        lambda c: file(c, "s.toml"),
    ),
    "rules": (
        '[diagram]\nvariables = { a = 0, A = "1" }\nup = "0 <= a < 2 or not A"\nrewards.r = "a"\n'
        'events.e = { rate = "2 - a", outcomes = [{ probability = 1, set = { a = "a + 1" } }] }\n'
        'events.f = { when = "a", time = { law = "fixed", value = "if(a == 1, 2, 1 / a)" }, '
        'restart = ["f"], set = { a = 0, A = "not A" } }',
        lambda c: file(c, "s.toml"),
    ),
    "units": ("Title\nposition;a;b (h)\n1;0,5;1 200\n2;3;1e-3\n", units),
    "sheet": (WORKBOOK[SHEET].decode(), sheet),
    "times": (
        "hours\n1.5\n20\n3\n",
        lambda c: {"groups": {"g": {"life": {"law": "empirical", "file": file(c)}}}},
    ),
    "edges": ('from,to,rate,repair\n0,A,"0,5",no\nA,0,2*e,yes\n', diagram),
    "matrix": ("from\\to,0,A,B\n0,-1,1,0\nA,2,-3,1\nB,1,0,-1\n", diagram),
    "bare matrix": ("-1,1,0\n2,-3,1\n1,0,-1\n", diagram),
    "transitions": (
        "# Transitions (CTMC)\n2 2\n0 1 0.5 a\n1 0 1/3\n",
        lambda c: diagram(c, "t.tra"),
    ),
    "labels": ('0="init" 1="ok"\n0: 0 1\n', labelled),
    "scenario": (
        '[parameters]\nλ = 1e−3\n[groups.a]\nn = 2\ntable.w = [1, 2]\nlife = { law = "weibull", '
        'shape = "w", mean = [1, "1/λ"] }\n[system]\nrestore = { law = "fixed", value = "failed" }',
        lambda c: file(c, "s.toml"),
    ),
}


def damaged(sample, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(sample) + 1)
        end, other = start + chance.choice([0, 0, 1, 1, 3, 20]), chance.randrange(len(sample) + 1)
        patch = chance.choice(
            ["", chance.choice(PIECES), chance.choice(PIECES), sample[other:][:9]]
        )
        sample = sample[:start] + patch + sample[end:]
    return sample.encode(chance.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("share", [0.2, pytest.param(1, marks=pytest.mark.long)])
def test_damaged_input(target, share):
    sample, scenario_with = TARGETS[target]
    consim.load(scenario_with(sample.encode()))
    chance, end = random.Random(target), time.monotonic() + share * SECONDS
    while time.monotonic() < end:
        content = damaged(sample, chance)
        try:
            consim.load(scenario_with(content))
        except consim.InputError:
            continue
        except Exception as error:
            raise AssertionError(content) from error
