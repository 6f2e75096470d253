import numpy as np
import pytest

from edgehar.errors import EdgeharError
from edgehar.native.decide import DecisionSettings
from edgehar.native.occurrences import ENDED, SURE, OperatingPoint, replay

LABELS = ("none", "wash")
POINT = OperatingPoint("wash", threshold=0.8, duration=3, hold_off=4)
WINDOW = 2.0


def reported(pattern, point=POINT, repeat=1, motion=1.0, quiet=()):
    """Each character is a second, in which the class is likely (#) or not. The first window ends at 2 s."""
    likely = np.repeat([0.9 if mark == "#" else 0.1 for mark in pattern], repeat)
    times = WINDOW + np.arange(len(likely)) / repeat
    fields = point.c_fields(LABELS, WINDOW, DecisionSettings(quiet_labels=quiet))
    found = replay(fields, times, np.column_stack([1 - likely, likely]), np.full(len(likely), motion))
    assert all(each.value == 1 and each.confidence == pytest.approx(0.9) for each in found)
    return [(each.kind, round(each.start, 3), round(each.end, 3)) for each in found]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("..######......", [(SURE, 2, 7), (ENDED, 2, 9)]),
        ("..###.....###.", []),
        ("#.#.#.#.#.#.#.", []),
        ("###.##....", [(SURE, 0, 7), (ENDED, 0, 7)]),
        ("####...#....", [(SURE, 0, 5), (ENDED, 0, 9)]),
        ("####....####", [(SURE, 0, 5), (ENDED, 0, 5), (SURE, 8, 13), (ENDED, 8, 13)]),
        ("", []),
    ],
)
def test_each_occurrence_is_reported_once_and_then_ends(pattern, expected):
    assert reported(pattern) == expected


def test_an_occurrence_becomes_sure_at_the_same_time_at_any_hop():
    assert reported("..######......", repeat=10)[0] == reported("..######......")[0]


def test_occurrences_never_overlap():
    hasty = OperatingPoint("wash", threshold=0.8, duration=0, hold_off=0)
    found = reported("#.#.#", hasty)
    assert [each[1:] for each in found if each[0] == ENDED] == [(0, 2), (2, 4), (4, 6)]


def test_a_motionless_window_counts_only_for_a_quiet_class():
    assert reported("######", motion=0.001) == []
    assert len(reported("######", motion=0.001, quiet=("wash",))) == 2


@pytest.mark.parametrize("numbers", [(0, 1, 1), (1.5, 1, 1), (0.5, -1, 1), (0.5, 1, float("nan"))])
def test_a_point_out_of_range_is_refused(numbers):
    with pytest.raises(EdgeharError, match="out of range"):
        OperatingPoint("wash", *numbers)
