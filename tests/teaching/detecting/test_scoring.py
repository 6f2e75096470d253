import pytest
from scipy import stats

from edgehar.common.intervals import Interval
from edgehar.teaching.detecting.scoring import count_interval, pooled, score_events, share_interval


def spans(*edges):
    return [Interval(start, end, "wash") for start, end in edges]


TRUTH = spans((100, 160), (300, 360), (370, 430), (900, 920))


def test_found_missed_false_split_and_merged_are_each_counted():
    reported = spans((98, 120), (130, 161), (305, 425), (600, 610))
    score = score_events(TRUTH, reported, 3800, alarm_times=[104, 135, 311, 605])
    assert score.delays == (4, 11)
    assert score.misses == tuple(TRUTH[2:])
    assert score.false_alarms == (reported[3],)
    assert (score.splits, score.merges, score.recall, score.false_per_hour, score.delay) == (1, 1, 0.5, 1, 7.5)
    assert pooled([score, score]).summary().items() >= {"found": 4, "false": 2, "false_per_hour": 1}.items()


def test_a_detector_that_is_always_on_finds_nothing():
    score = score_events(TRUTH, spans((0, 1000)), 1000)
    assert (score.found, score.false) == (0, 1)


def test_an_instant_is_found_within_the_tolerance():
    assert score_events(spans((50, 50)), spans((52, 52)), 100, tolerance=3).delays == (2,)
    assert score_events(spans((50, 50)), spans((54, 54)), 100, tolerance=3).false == 1


def test_unknown_time_is_not_scored():
    score = score_events([], spans((10, 20), (70, 80)), 100, unknown=[Interval(0, 50)])
    assert (score.false, score.seconds, score.recall, score.delay) == (1, 50, None, None)


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_the_intervals_are_scipys(count):
    exact = [stats.chi2.ppf(0.025, 2 * count) / 2 if count else 0, stats.chi2.ppf(0.975, 2 * count + 2) / 2]
    assert count_interval(count) == pytest.approx(exact)
    wilson = stats.binomtest(count, 400).proportion_ci(method="wilson")
    assert share_interval(count, 400) == pytest.approx(list(wilson), abs=1e-6)
