import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgehar
from edgehar.errors import EdgeharError
from edgehar.events.kind import DatedEvent
from tests.days.lives import MINUTE, a_night, at_a_desk, lived, stamp, total, warning_kinds, written

EVENING = "2025-03-04T21:00"


def minutes_of(sleeps):
    return [each["sleep_minutes"] for each in sleeps]


@pytest.mark.parametrize(
    ("between", "awake", "missing", "valid"),
    [
        ("awake 65", 65, 0, True),
        ("awake 150", 150, 0, True),
        ("missing 20", 0, 20, True),
        ("missing 90", 0, 90, False),
        ("missing 280", 0, 280, False),
        ("awake 20, off 180, awake 10", 30, 180, False),
    ],
)
def test_a_broken_night_is_one_night_with_its_break_as_waking_or_as_missing(between, awake, missing, valid):
    found = lived(EVENING, f"awake 120, asleep 200, {between}, asleep 220, awake 120")
    (night,) = found.nights
    assert (night["sleep_minutes"], night["wake_after_onset_minutes"], night["missing_minutes"]) == (
        420,
        awake,
        missing,
    )
    assert (night["valid"], night["reason"] is None, found.naps) == (valid, valid, [])
    assert found.averages["sleep_minutes"] == (420 if valid else None)


@pytest.mark.parametrize(
    ("start", "plan", "nights", "naps"),
    [
        ("12:00", "awake 120, asleep 75, awake 465, asleep 480, awake 300", [480], [75]),
        ("19:00", "awake 60, asleep 40, awake 140, asleep 480, awake 60", [480], [40]),
        ("16:00", "awake 60, asleep 60, awake 10, off 260, awake 30, asleep 480, awake 60", [480], [60]),
        ("09:00", "awake 300, asleep 45, awake 180", [], [45]),
        ("21:00", "awake 120, asleep 360, awake 80, asleep 50, awake 60", [410], []),
        ("11:00", "awake 90, asleep 330, awake 480, asleep 470, awake 180", [470], [330]),
        # Sleeps from 08:00, 09:30 and 08:00, whose middles lie on both sides of noon.
        (
            "06:00",
            "awake 120, asleep 420, awake 1110, asleep 430, awake 920, asleep 440, awake 60",
            [420, 430, 440],
            [],
        ),
    ],
)
def test_every_other_sleep_is_a_nap(start, plan, nights, naps):
    found = lived(f"2025-03-04T{start}", plan)
    assert (minutes_of(found.nights), minutes_of(found.naps)) == (nights, naps)


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        ("asleep 450", "not recorded for 30 min in the half hour after it"),
        ("asleep 450, off 200", "not worn for 30 min in the half hour after it"),
        ("missing 120, asleep 330, awake 60", "in the half hour before it"),
        ("asleep 40, awake 35, off 500", "not worn for 465 min between 22:00 and 08:00"),
    ],
)
def test_a_night_that_was_not_seen_whole_says_why_and_is_not_averaged(last, reason):
    found = lived(EVENING, f"awake 120, asleep 480, awake 960, {last}")
    assert [night["valid"] for night in found.nights] == [True, False]
    assert reason in found.nights[1]["reason"]
    assert found.nights[1]["reason"] in found.html()
    assert (found.averages["sleep_minutes"], found.averages["valid_nights"]) == (480, 1)


def test_a_day_that_was_not_seen_whole_says_why_and_the_hours_can_be_set():
    plan = "walk 60, awake 780, off 300, missing 300, walk 20, awake 1420"
    found = lived("2025-03-04T00:00", plan)
    assert (
        found.days[0]["reason"] == "worn for 14 of the 16 hours needed: not worn for 300 min, not recorded for 300 min"
    )
    assert found.averages["mvpa_minutes"] == 20
    assert lived("2025-03-04T00:00", plan, valid_hours=14).averages["mvpa_minutes"] == 40


@given(st.lists(st.tuples(st.sampled_from(["awake", "asleep", "missing", "off"]), st.integers(1, 400)), max_size=14))
def test_no_minute_of_sleep_vanishes_or_counts_twice(steps):
    plan = ", awake 1, ".join(["awake 1", *(f"{kind} {count}" for kind, count in steps)])
    found = lived(EVENING, plan)
    assert total(found.nights + found.naps) == total(found.days)
    assert len({night["night"] for night in found.nights}) == len(found.nights)


def listed(tmp_path, text):
    (tmp_path / "list.csv").write_text(text)
    return tmp_path / "list.csv"


def test_a_diary_guides_the_night_and_leaves_the_rest_as_naps(tmp_path):
    plan = "awake 30, asleep 50, awake 40, asleep 120, awake 200, asleep 100, awake 960, asleep 400, awake 60"
    assert minutes_of(lived(EVENING, plan).nights) == [170, 400]
    diary = listed(tmp_path, "person,night,start,end\nme,2025-03-04,22:45,06:30\nyou,2025-03-05,22:00,23:00\n")
    found = lived(EVENING, plan, diary=diary)
    assert (minutes_of(found.nights), minutes_of(found.naps)) == ([220, 400], [50])
    assert [night["diary"] for night in found.nights] == [True, False]
    assert not found.about["warnings"]


@pytest.mark.parametrize(
    "row", ["you,2025-03-04 23:00,07:00", "me,2024-03-04 23:00,07:00", "me,2025-03-04 21:00,22:00"]
)
def test_a_diary_that_does_not_fit_is_said(tmp_path, row):
    found = lived(EVENING, "awake 120, asleep 480, awake 60", diary=listed(tmp_path, f"person,start,end\n{row}\n"))
    assert (warning_kinds(found), minutes_of(found.nights)) == ({"diary"}, [480])


def test_an_excluded_stretch_counts_for_nothing(tmp_path):
    exclude = listed(tmp_path, "start,end\n2025-03-04 21:00,21:30\n2025-03-05 01:00,03:00\n")
    fall = DatedEvent(stamp(EVENING) + 600, "fall", {"t": 600})
    found = lived(EVENING, "walk 40, awake 80, asleep 480, awake 60", [fall], exclude=exclude)
    first = found.days[0]
    assert (first["steps"], first["mvpa_minutes"], first["excluded_minutes"], first["falls"]) == (1000, 10, 30, 0)
    assert (found.nights[0]["sleep_minutes"], found.nights[0]["reason"]) == (360, "excluded for 120 min")


def test_an_undated_file_has_no_clock_times_and_takes_its_lists_in_seconds(tmp_path):
    plan = "awake 60, asleep 400, awake 1100"
    found = lived(None, plan, exclude=listed(tmp_path, "start,end\n0,600\n"))
    assert (found.nights[0]["night"], found.days[0]["excluded_minutes"]) == ("day 1", 10)
    assert "from +1 h 00 to +7 h 40" in found.html()
    assert ">04:00<" not in found.html()
    assert ">04:00<" in lived(EVENING, plan).html()
    with pytest.raises(EdgeharError, match="no dates"):
        lived(None, plan, exclude=listed(tmp_path, "start,end\n2025-03-04,2025-03-04\n"))


def test_a_real_sleeper_with_a_still_hour_an_outage_and_a_waking_has_one_night(tmp_path):
    night = a_night()
    first, second, third, fourth = np.array_split(night, 4)
    still = np.tile(second[0], (70 * MINUTE, 1))
    outage = np.full((90 * MINUTE, 3), np.nan)
    reports = [
        edgehar.report(written(tmp_path / "day.csv", EVENING, at_a_desk(60), *pieces, at_a_desk(60)), timezone="UTC")
        for pieces in ([night], [first, still, second, outage, third, at_a_desk(65), fourth])
    ]
    (tidy,), (broken,) = (report.nights for report in reports)
    assert tidy["valid"]
    assert broken["sleep_minutes"] == pytest.approx(
        tidy["sleep_minutes"] + 70, abs=60
    )  # sleep is found late after each break
    assert broken["missing_minutes"] == pytest.approx(90, abs=1)
    assert not {"stuck", "clipping"} & warning_kinds(reports[1])
