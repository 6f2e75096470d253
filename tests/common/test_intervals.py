import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgehar.common.intervals import Interval, covered_seconds, mask, matches, merged, runs, without

whole_seconds = st.builds(
    lambda start, length, label: Interval(start, start + length, label),
    st.integers(0, 50),
    st.integers(0, 10),
    st.sampled_from("ab"),
)


def test_intervals_of_one_label_are_joined_across_a_short_break():
    given_ones = [Interval(5, 6, "a"), Interval(0, 4, "a"), Interval(1, 2, "b"), Interval(9, 10, "a")]
    assert merged(given_ones, 1) == [Interval(0, 6, "a"), Interval(1, 2, "b"), Interval(9, 10, "a")]


@given(st.lists(whole_seconds, max_size=8))
def test_masks_and_covered_seconds_agree_with_counting(intervals):
    seconds = np.arange(60)
    counted = np.array([any(each.start <= t < each.end for each in intervals) for t in seconds])
    assert mask(intervals, seconds).tolist() == counted.tolist()
    assert np.allclose(covered_seconds(intervals, seconds[::10], seconds[::10] + 10), counted.reshape(6, 10).sum(1))


def test_a_match_needs_the_same_label_and_nearness():
    found = [Interval(1, 1, "a"), Interval(1, 2, "b"), Interval(6, 7, "a")]
    assert matches([Interval(0, 4, "a")], found) == [(0, 0)]
    assert matches([Interval(0, 4, "a")], found, tolerance=2) == [(0, 0), (0, 2)]


def test_holes_cut_an_interval_and_keep_its_label():
    holes = [Interval(-5, 1), Interval(3, 4), Interval(4, 5), Interval(10, 30)]
    assert without([Interval(0, 10, "a"), Interval(12, 20)], holes) == [Interval(1, 3, "a"), Interval(5, 10, "a")]
    assert without([Interval(0, 1)], []) == [Interval(0, 1)]


def test_runs_reach_both_ends():
    assert runs(np.array([True, False, True, True])) == [(0, 1), (2, 4)]
    assert runs(np.zeros(0, bool)) == []
