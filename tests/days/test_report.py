import csv
import json
import os
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import edgehar as library
from edgehar.days.reading import report_of
from edgehar.days.report import Report
from edgehar.days.settings import settings_from
from tests.runtime.wearers import curls, doing, sleeping
from tests.support import edgehar, refusal
from tools.rigs.minutes import minute_table

RATE = 12.5
START = datetime(2026, 3, 2, 21, 30, tzinfo=timezone.utc)


def write_dated(path, samples, start=START):
    stamps = start.timestamp() + np.arange(len(samples)) / RATE
    np.savetxt(path, np.column_stack([stamps, samples]), "%.3f", ",", header="timestamp,ax,ay,az", comments="")
    return path


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Half an hour's walk, four hours' sleep, a set, and an hour and a half on a table."""
    table = np.random.default_rng(0).normal([0, 0, 1], 0.003, (round(90 * 60 * RATE), 3))
    parts = [doing(("walk", 1800), rate=RATE), sleeping(240, RATE), doing(("brush_teeth", 900), rate=RATE)]
    parts += [curls(10, rate=RATE), doing(("brush_teeth", 75), rate=RATE), table]
    return write_dated(tmp_path_factory.mktemp("night") / "<b>=me.csv", np.vstack(parts))


@pytest.fixture(autouse=True)
def in_utc(monkeypatch):
    import time

    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_the_answers_are_right_and_every_view_gives_the_same(night, tmp_path):
    found = library.report(night)
    first, second = found.days
    assert (first["day"], second["day"], first["valid"]) == ("2026-03-02", "2026-03-03", False)
    assert first["steps"] == pytest.approx(1800 * 1.85, rel=0.03) and first["mvpa_minutes"] == 30
    assert first["peak_cadence_30"] == pytest.approx(111, abs=3) and (second["sets"], second["repetitions"]) == (1, 10)
    assert second["recorded_minutes"] - second["wear_minutes"] == pytest.approx(90, abs=1)
    assert second["minutes_not_worn"] == pytest.approx(90, abs=1)
    (slept,) = found.nights
    assert slept["night"] == "2026-03-02" and slept["sleep_minutes"] == pytest.approx(240, abs=20)
    assert sum(row["steps"] for row in found.minutes) == first["steps"] + second["steps"]
    assert sum(not row["worn"] for row in found.minutes) == pytest.approx(90, abs=1)
    printed = json.loads(edgehar("report", night, "--json", "--out", tmp_path / "a.html").stdout)
    assert printed == json.loads(json.dumps(found.as_dict()))
    page = (tmp_path / "a.html").read_text()
    assert f"{first['steps']:,}" in page and "<b>=me" not in page and "http" not in page


def test_a_history_of_the_same_signal_gives_the_same_days(night, tmp_path):
    for _ in range(2):  # a file that is read again does not count twice
        edgehar("watch", night, "--history", tmp_path / "me.db", "--format", "none")
    stored, direct = library.report(tmp_path / "me.db"), library.report(night)
    assert stored.nights == direct.nights
    for one, other in zip(stored.days, direct.days, strict=True):
        assert one == pytest.approx(other, abs=0.11)


def test_several_people_get_a_page_each_and_one_table_despite_a_bad_file(tmp_path):
    paths = [write_dated(tmp_path / name, doing(("walk", 120), rate=RATE)) for name in ("a.csv", "=b.csv")]
    (tmp_path / "c.csv").write_text("no signal here")
    assert "1 of 3 files" in refusal("report", *paths, tmp_path / "c.csv", "--out", tmp_path / "out", "--jobs", 2)
    rows = list(csv.DictReader((tmp_path / "out/days.csv").read_text().splitlines()))
    assert [row["person"] for row in rows] == ["a", "'=b"] and int(rows[0]["steps"]) == pytest.approx(222, abs=8)
    assert len(list((tmp_path / "out").glob("*.html"))) == 2


def test_a_report_that_was_stopped_says_so(night):
    found = report_of("me", [night], None, settings_from(), lambda _: None, lambda _: False)
    assert not found.about["complete"] and "cut short" in found.html().lower()


def test_the_input_is_never_the_output(night):
    size = os.path.getsize(night)
    assert "left alone" in refusal("report", night, "--out", night) and os.path.getsize(night) == size


@pytest.mark.parametrize(("day", "hours"), [(datetime(2026, 3, 29), 23), (datetime(2026, 10, 25), 25)])
def test_days_follow_the_local_clock(day, hours):
    zone = ZoneInfo("Europe/Berlin")
    start = (day - timedelta(days=1)).replace(tzinfo=zone).astimezone(timezone.utc)
    samples = np.random.default_rng(0).normal(0.58, 0.1, (3 * 86400, 3))
    table = minute_table(samples, 1, lambda t: (start + timedelta(seconds=t)).astimezone(zone))
    report = Report(table, [], {"name": "a"})
    assert [each["recorded_minutes"] for each in report.days[:2]] == [24 * 60, hours * 60]
    assert report.days[1]["valid"] and report.days[1]["steps"] is None and report.html()
