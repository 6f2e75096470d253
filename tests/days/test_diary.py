from datetime import datetime, timezone

import pytest

from edgehar.days.diary import entries_of, read_entries
from edgehar.errors import EdgeharError

NIGHT = (datetime(2025, 3, 4, 23, 10), datetime(2025, 3, 5, 7, 0))


def read(tmp_path, text, nights=True, encoding="utf-8"):
    (tmp_path / "diary.csv").write_bytes(text.encode(encoding))
    return read_entries(tmp_path / "diary.csv", nights)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("person,start,end\np1,2025-03-04 23:10,2025-03-05 07:00\n", "utf-8"),
        ("ID;Night;Bedtime;Wake up\r\np1;2025-03-04;23:10;7:00\r\n;;;\r\np1;2025-03-05;NA;\r\n", "utf-8-sig"),
        ("Subject\tDate\tonset\twaking\np1\t2025/3/4\t11:10 PM\t7:00 AM", "utf-16"),
        ("Sleep diary, March;;\nperson;start;end\np1;04.03.2025 23:10;5.3.2025 07:00\n", "cp1252"),
        ('sep=,\n# mine\n"person", "start", "end"\n"p1", "2025-03-04T23:10:00", "07:00"\n', "utf-8"),
    ],
)
def test_a_diary_is_read_however_it_was_saved(tmp_path, text, encoding):
    (entry,) = read(tmp_path, text, encoding=encoding)
    assert entry[:3] == ("p1", *NIGHT)


def test_a_bedtime_after_midnight_belongs_to_the_evening_before(tmp_path):
    (entry,) = read(tmp_path, "night,start,end\n2025-03-04,00:30,08:00\n")
    assert (entry.start, entry.end) == (datetime(2025, 3, 5, 0, 30), datetime(2025, 3, 5, 8))


def test_exclusions_may_be_whole_days_zoned_times_or_seconds(tmp_path):
    text = "start,end,reason\n2025-03-04,2025-03-05,post\n2025-03-04T10:00Z,2025-03-04T12:00+01:00,\n"
    text += "0,90.5,\n1741082400,1741086000,\n"
    days, zoned, seconds, unix = read(tmp_path, text, nights=False)
    assert (days.start, days.end, days.reason) == (datetime(2025, 3, 4), datetime(2025, 3, 6), "post")
    assert zoned.end == unix.end == datetime(2025, 3, 4, 11, tzinfo=timezone.utc)
    assert (seconds.start, seconds.end) == (0, 90.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names its columns"),
        ("2025-03-04 23:10,2025-03-05 07:00\n", "names its columns"),
        ("start,end\n04/03/2025 23:10,05/03/2025 07:00\n", "line 2.*year first"),
        ("start,end\n45720.9653,45721.2917\n", "spreadsheet"),
        ("start,end\n23:10,07:00\n", "no date"),
        ("start,end\n2025-03-04 23:10,2025-03-04 07:00\n", "ends before"),
        ("start,end\n2025-03-04 23:10,2025-04-05 07:00\n", "over 24 hours"),
        ("start,end\n2025-02-30 23:10,07:00\n", "not a time"),
        ("start,end\n2025-03-04,2025-03-05\n", "time of day"),
    ],
)
def test_a_diary_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(EdgeharError, match=cause):
        read(tmp_path, text)


def test_entries_are_found_though_a_spreadsheet_dropped_the_zeros(tmp_path):
    entries = read(tmp_path, "person,start,end\n7,0,99\n70,1,99\n,2,99\nP1,3,99\n")
    assert [each.start for each in entries_of("007", entries)] == [0, 2]
    assert [each.start for each in entries_of("p1", entries)] == [2, 3]
