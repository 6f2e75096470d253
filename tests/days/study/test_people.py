from pathlib import Path

import pytest

from edgehar.days.study.people import file_name, find_files, find_people
from edgehar.errors import EdgeharError

EMBRACE = "data/2024-01-0{}/P{}/raw_data/v6/1-1-{}_170000000{}.avro"


@pytest.mark.parametrize(
    ("files", "pattern", "names"),
    [
        ("in/p01/ACC.csv in/p02/ACC.csv", None, "p01 p02"),
        ("in/ann.cwa in/bo.cwa", None, "ann bo"),
        ("in/a.cwa in/a.csv", None, "a.cwa a.csv"),
        ("p01/a.csv p01/b.csv p02/a.csv", None, "p01 p01 p02"),
        ("ann/2025-03-01.csv ann/2025-03-02.csv bo/2025-04-01.csv", None, "ann ann bo"),
        ("ann/ann_01.cwa ann/ann_02.cwa bo/51234_0000.cwa", None, "ann ann bo"),
        ("p01/visit1/ACC.csv p01/visit2/ACC.csv p02/visit1/ACC.csv", None, "p01 p01 p02"),
        ("baseline/p01.cwa week12/p01.cwa week12/p02.cwa", None, "p01 p01 p02"),
        ("leeds/p01.cwa leeds/p02.cwa york/p03.cwa", None, "p01 p02 p03"),
        ("siteA/p01.cwa siteB/p01.cwa siteB/p02.cwa", None, "siteA/p01 siteB/p01 p02"),
        ("s/leeds/p01/ACC.csv s/york/p02/ACC.csv", None, "p01 p02"),
        ("s/p01/day1/ACC.csv s/p01/day2/ACC.csv", None, "p01 p01"),
        ("v01/ACC.csv v02/ACC.csv", None, "v01 v02"),
        ("10010101/ACC.csv 10010102/ACC.csv", None, "10010101 10010102"),
        (" ".join(EMBRACE.format(*[day, who, who, day]) for who, day in ((1, 1), (1, 2), (2, 1))), None, "P1 P1 P2"),
        ("v6/1-1-7_1700000000.avro v6/1-1-7_1700001800.avro", None, "1-1-7 1-1-7"),
        ("x/p01_left_a.cwa x/p01_b.cwa x/p02_a.cwa", "{person}_*.cwa", "p01 p01 p02"),
        ("s/a/x/1.csv s/b/x/1.csv", "s/{person}/*/*", "a b"),
        ("x/ID12w1.cwa x/ID7w1.cwa", r"^ID(\d+)", "12 7"),
        ("a.csv b.csv", "me", "me me"),
    ],
)
def test_people_are_named_for_their_folders_their_files_or_by_a_pattern(files, pattern, names):
    paths = [Path(name) for name in files.split()]
    owners = {path: name for name, own in find_people(paths, pattern).items() for path in own}
    assert [owners[path] for path in paths] == names.split()


@pytest.mark.parametrize(("pattern", "cause"), [("{person}.cwa", "does not fit"), ("(", "no regular"), ("a*", "needs")])
def test_a_pattern_that_names_nobody_is_refused(pattern, cause):
    with pytest.raises(EdgeharError, match=cause):
        find_people([Path("a.csv")], pattern)


def test_a_folder_gives_its_recordings_and_nothing_else(tmp_path):
    for name in ["a/ACC.csv", "a/BVP.csv", "b/x.CWA", "b/notes.docx", "b/._x.cwa", "out/days.csv", "diary.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = find_files([tmp_path, tmp_path / "b/x.CWA"], leave=[tmp_path / "out", tmp_path / "diary.csv"])
    assert found == [tmp_path / "a/ACC.csv", tmp_path / "b/x.CWA"]


def test_any_name_gives_a_file_of_its_own(tmp_path):
    names = ["é" * 200 + "a", "é" * 200 + "b", "../up", "%" * 200, "caf\udce9"]
    for name in names:
        (tmp_path / f"{file_name(name)}.html").touch()
    assert len(list(tmp_path.iterdir())) == len(names)
