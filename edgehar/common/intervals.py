"""A stretch of time with a label: an annotation, a bout, a set, a night, or time not worn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Interval(NamedTuple):
    """It includes its start and not its end. Both are seconds on one clock."""

    start: float
    end: float
    label: str = ""

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def overlap(self, other: Interval) -> float:
        """Seconds that lie in both."""
        return max(0.0, min(self.end, other.end) - max(self.start, other.start))

    def widened(self, seconds: float) -> Interval:
        return Interval(self.start - seconds, self.end + seconds, self.label)


def merged(intervals: Iterable[Interval], longest_break: float = 0.0) -> list[Interval]:
    """In order of time, with those of one label joined where they overlap or lie within `longest_break` seconds."""
    joined: list[Interval] = []
    latest: dict[str, int] = {}
    for interval in sorted(intervals):
        place = latest.get(interval.label)
        if place is not None and interval.start - joined[place].end <= longest_break:
            earlier = joined[place]
            joined[place] = Interval(earlier.start, max(earlier.end, interval.end), interval.label)
        else:
            latest[interval.label] = len(joined)
            joined.append(interval)
    return joined


def _union(intervals: Iterable[Interval]) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the ends of the time that any of them covers."""
    apart = merged(Interval(each.start, each.end) for each in intervals if each.end > each.start)
    return np.array([each.start for each in apart], float), np.array([each.end for each in apart], float)


def mask(intervals: Iterable[Interval], times: np.ndarray) -> np.ndarray:
    """Which of the times lie in an interval."""
    starts, ends = _union(intervals)
    return starts.searchsorted(times, "right") > ends.searchsorted(times, "right")


def covered_seconds(intervals: Iterable[Interval], starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How much of the time from each start to its end lies in an interval."""
    firsts, lasts = _union(intervals)
    if not len(firsts):
        return np.zeros(len(starts))
    totals = np.cumsum(lasts - firsts)
    edges = np.column_stack([firsts, lasts]).ravel()
    covered_by_edge = np.column_stack([totals - (lasts - firsts), totals]).ravel()
    return np.interp(ends, edges, covered_by_edge) - np.interp(starts, edges, covered_by_edge)


def without(intervals: Iterable[Interval], holes: Iterable[Interval]) -> list[Interval]:
    """What is left of each interval outside the holes."""
    starts, ends = _union(holes)
    left = []
    for interval in intervals:
        inside = slice(ends.searchsorted(interval.start, "right"), starts.searchsorted(interval.end))
        firsts = [interval.start, *ends[inside].tolist()]
        lasts = [*starts[inside].tolist(), interval.end]
        left += [
            Interval(first, last, interval.label) for first, last in zip(firsts, lasts, strict=True) if last > first
        ]
    return left


def runs(chosen: np.ndarray) -> list[tuple[int, int]]:
    """For each run of true values, its first index and the one after its last."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def matches(first: Sequence[Interval], second: Sequence[Interval], tolerance: float = 0.0) -> list[tuple[int, int]]:
    """The indices of each pair with one label that overlap, touch, or lie within `tolerance` seconds."""
    starts = np.array([each.start for each in second], float)
    ends = np.array([each.end for each in second], float)
    pairs = []
    for index, interval in enumerate(first):
        near = (starts <= interval.end + tolerance) & (ends >= interval.start - tolerance)
        pairs += [(index, other) for other in np.flatnonzero(near).tolist() if second[other].label == interval.label]
    return pairs
