import csv

import numpy as np
import pytest

from edgehar.inputs.synthetic import synthetic_wrist
from tests.sinks.helpers import HOSTILE, hostile_model
from tests.support import edgehar, json_lines


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Synthetic: ten lively minutes from 23:40, and then seventy on a table."""
    samples = np.vstack([synthetic_wrist(600, 25), np.random.default_rng(0).normal([0, 0, 1.02], 0.002, (105_000, 3))])
    times = np.datetime64("2024-03-09T23:40:00") + np.arange(len(samples)) * np.timedelta64(40, "ms")
    rows = (
        f"{time}+01:00,{x:.3f},{y:.3f},{z:.3f}\n"
        for time, (x, y, z) in zip(times.astype(str), samples.tolist(), strict=True)
    )
    (path := tmp_path_factory.mktemp("night") / "a.csv").write_text("time,x,y,z\n" + "".join(rows))
    return path


def test_decisions_keep_the_files_clock_and_the_summary_goes_by_day(night):
    *lines, summary = json_lines(edgehar("run", night, "--model", "everyday", "--summary", "--format", "jsonl").stdout)
    assert next(line for line in lines if "label" in line)["time"] == "2024-03-09T23:40:04.000+01:00"
    first, second = summary["days"]
    assert (first["day"], second["day"]) == ("2024-03-09", "2024-03-10")
    assert first["seconds"]["not_worn"] == pytest.approx(600, abs=61) and set(second["seconds"]) == {"not_worn"}


def test_a_long_bout_that_was_not_worn_says_so(night):
    assert "(not worn), at 2024-03-09 23:" in edgehar("run", night, "--model", "everyday", "--summary").stdout


def test_epochs_and_the_report_keep_labels_as_text(night, tmp_path):
    epochs, page = tmp_path / "e.csv", tmp_path / "r.html"
    edgehar("run", night, "--model", hostile_model(tmp_path), "--epochs", epochs, "--report", page)
    rows = list(csv.DictReader(epochs.read_text().splitlines()))
    assert len(rows) == 80 and rows[20]["time"] == "2024-03-10T00:00:00+01:00"
    assert (rows[0]["worn"], rows[-1]["worn"], float(rows[-1]["enmo_mg"])) == ("1", "0", pytest.approx(20, abs=0.5))
    assert not any(row["label"].startswith("=") for row in rows)
    assert page.read_text().count("<svg") == 2 and HOSTILE["walk"] not in page.read_text()
