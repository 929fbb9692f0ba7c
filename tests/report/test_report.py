"""What is shown and written."""

import csv
import json

import pytest

import consim
from consim.report.digits import rounded
from tests.cases import exponential, one_unit

HOSTILE = "=[bold]<b>\x1b[2J"


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((0.706131, 0.701812, 0.710449), ("0.7061", "0.7018", "0.7105")),
        ((0.99998521, 0.99998372, 0.99998651), ("0.9999852", "0.9999837", "0.9999866")),
        ((407123.0, 389456.0, 425111.0), ("4.07e5", "3.89e5", "4.26e5")),
        ((1.4812e-5, 1.356e-5, 1.621e-5), ("1.48e-5", "1.35e-5", "1.63e-5")),
        ((0.0, 0.0, 3.6888e-5), ("0", "0", "3.7e-5")),
        ((-12.3456, -12.9, -11.8), ("-12.35", "-12.90", "-11.80")),
        ((1e-5, 2.53e-7, 5.57e-5), ("1e-5", "2.5e-7", "5.6e-5")),
        ((None, 1.69e12, None), ("", "1.6e12", "")),
    ],
)
def test_only_supported_digits_are_shown(numbers, shown):
    assert rounded(consim.Estimate("mttf", None, *numbers, None, "simulation")) == shown


def test_indexing_and_frames():
    result = consim.simulate(one_unit(1, 1), times=[1, 2], replications=100, seed=1)
    assert float(result["availability", 2]) == result["availability", 2.0].value
    with pytest.raises(KeyError, match="for t in: 1, 2"):
        result["availability"]
    with pytest.raises(KeyError, match="Did you mean"):
        result["mtbf"]
    assert result.to_frame().set_index("measure").at["mttf", "low"] == result["mttf"].low


def test_names_stay_text_everywhere(tmp_path):
    group = {"life": exponential(1), "repair": exponential(1), "crew": HOSTILE}
    model = consim.load({"name": HOSTILE, "groups": {HOSTILE: group}, "crews": {HOSTILE: {}}})
    history = consim.trace(model, until=20, seed=1)
    for table in (history, consim.simulate(model, replications=100)):
        assert "=[bold]<b>\\x1b[2J" in str(table)
        assert "\x1b" not in str(table)
        assert "<b>" not in table._repr_html_()
    history.save(tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        assert next(csv.DictReader(file))["name"] == f"'{HOSTILE}"
    assert json.loads(history.to_json())["events"][0]["name"] == HOSTILE


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(consim.InputError, match="No space left"):
        consim.simulate(one_unit(), replications=10).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
