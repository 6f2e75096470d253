"""What a study takes from its folders and lists."""

from datetime import datetime
from pathlib import Path

import pytest

from edgehar.days.diary import read_entries
from edgehar.days.study.people import find_files, find_people


@pytest.mark.parametrize("out", [".", "results"])
def test_what_an_earlier_study_wrote_is_no_recording(tmp_path, out):
    recordings = [tmp_path / "ann.csv", tmp_path / "bo/days.csv"]
    results = [tmp_path / out / name for name in ("people.csv", "days.csv", "epochs/ann.csv", ".finished/ann.json")]
    for path in recordings + results:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert find_files([tmp_path], []) == recordings


def test_files_that_are_given_by_name_from_two_sites_are_not_joined():
    files = [Path("leeds/ann.cwa"), Path("leeds/bo.cwa"), Path("york/cy.cwa")]
    assert list(find_people(files, None)) == ["ann", "bo", "cy"]


@pytest.mark.parametrize("nights", [True, False])
@pytest.mark.parametrize(
    "row, start, end",
    [
        (",2025-03-04 20:00,24:00", "04T20:00", "05T00:00"),
        (",2025-03-04 24:00,07:00", "05T00:00", "05T07:00"),
        ("2025-03-04,24:00,07:00", "05T00:00", "05T07:00"),
    ],
)
def test_24_00_is_the_end_of_its_day(tmp_path, nights, row, start, end):
    path = tmp_path / "diary.csv"
    path.write_text(f"night,start,end\n{row}\n")
    (entry,) = read_entries(path, nights)
    assert [entry.start, entry.end] == [datetime.fromisoformat(f"2025-03-{each}") for each in (start, end)]
