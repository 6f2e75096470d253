from datetime import datetime, timedelta

import numpy as np
import pytest

import edgehar
from edgehar.errors import EdgeharError
from tests.days.lives import MINUTE, RATE, a_night, at_a_desk, total, warning_kinds, written
from tests.runtime.wearers import doing

MORNING = "2025-03-04T10:00"


def walk(minutes, rate=RATE):
    return doing(("walk", 60 * minutes), rate=rate)


def test_a_night_in_half_hours_is_the_night_in_one_file_through_the_end_of_summer_time(tmp_path):
    samples = np.vstack([at_a_desk(35), a_night()[: 200 * MINUTE], at_a_desk(35)])
    start = datetime(2025, 10, 25, 22)
    parts = [
        written(tmp_path / f"{99 - n}.csv", (start + timedelta(minutes=30 * n)).isoformat(), piece)
        for n, piece in enumerate(np.split(samples, 9))
    ]
    joined = edgehar.report(sorted(parts), timezone="Europe/Berlin")
    whole = edgehar.report(written(tmp_path / "whole.csv", start.isoformat(), samples), timezone="Europe/Berlin")
    assert joined.nights == whole.nights
    assert (whole.nights[0]["onset"][-6:], whole.nights[0]["waking"][-6:]) == ("+02:00", "+01:00")
    assert joined.days == [pytest.approx(day, abs=0.11) for day in whole.days]
    assert warning_kinds(joined) == warning_kinds(whole)


def test_time_that_two_files_cover_counts_once_and_is_said(tmp_path):
    paths = [
        written(tmp_path / "a.csv", MORNING, walk(10)),
        written(tmp_path / "again.csv", MORNING, walk(5)),
        written(tmp_path / "b.csv", "2025-03-04T10:06", walk(10)),
        written(tmp_path / "faster.csv", "2025-03-04T10:14", walk(6, 25), rate=25),
    ]
    found = edgehar.report(paths, timezone="UTC")
    assert found.days[0]["recorded_minutes"] == pytest.approx(20, abs=0.11)
    assert found.days[0]["steps"] == pytest.approx(20 * 111, rel=0.03)
    assert "overlap" in warning_kinds(found)


def test_a_bad_file_costs_only_itself(tmp_path):
    (tmp_path / "b.csv").write_text("no signal")
    paths = [
        written(tmp_path / "a.csv", MORNING, walk(3)),
        tmp_path / "b.csv",
        written(tmp_path / "c.csv", None, walk(3)),
    ]
    found = edgehar.report(paths)
    assert (total(found.days, "recorded_minutes"), found.about["complete"]) == (3, False)
    assert sum(each["kind"] == "file" for each in found.about["warnings"]) == 2
    with pytest.raises(EdgeharError, match=r"b\.csv"):
        edgehar.report([tmp_path / "b.csv", tmp_path / "absent.csv"])


def test_files_without_dates_get_a_day_each(tmp_path):
    found = edgehar.report([written(tmp_path / f"{count}.csv", None, walk(count)) for count in (2, 3)])
    assert [(day["day"], day["recorded_minutes"]) for day in found.days] == [("day 1", 2), ("day 2", 3)]
    assert "clock" in warning_kinds(found)


def test_an_assumed_zone_is_said_and_a_given_one_is_followed(tmp_path):
    path = written(tmp_path / "a.csv", "2025-03-04T13:00", walk(2))
    told = edgehar.report(path, timezone="Pacific/Auckland")
    assert (told.days[0]["day"], told.minutes[0]["time"]) == ("2025-03-05", "2025-03-05T02:00:00+13:00")
    assert "timezone" in warning_kinds(edgehar.report(path)) - warning_kinds(told)


def test_stamps_without_a_zone_follow_the_clock_back_in_autumn(tmp_path):
    start = datetime(2025, 10, 26, 2, 55)
    times = (start + timedelta(seconds=n / RATE - 3600 * (n >= 5 * MINUTE)) for n in range(10 * MINUTE))
    lines = (
        f"{time.isoformat(' ', 'milliseconds')},{x:.3f},{y:.3f},{z:.3f}\n"
        for time, (x, y, z) in zip(times, walk(10), strict=True)
    )
    (tmp_path / "a.csv").write_text("time,ax,ay,az\n" + "".join(lines))
    found = edgehar.report(tmp_path / "a.csv", timezone="Europe/Berlin")
    assert [row["time"][11:] for row in found.minutes[4:6]] == ["02:59:00+02:00", "02:00:00+01:00"]
    assert "clock" in warning_kinds(edgehar.report(tmp_path / "a.csv")) - warning_kinds(found)
