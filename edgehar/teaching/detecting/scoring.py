"""Scores reported intervals against true ones: occurrences found and missed, false alarms, delay, splits and merges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from edgehar.common.intervals import Interval, mask, matches, merged

HOUR = 3600
CONFIDENCE = 0.95
"""Of the intervals around a recall and a rate."""
NORMAL_QUANTILE = 1.959964
"""Standard deviations either side of the mean that hold `CONFIDENCE`."""
EARLIEST = 10.0
"""Seconds by which an alarm may come before its occurrence. Without a limit, one that is always on would be right."""


@dataclass(frozen=True)
class EventScore:
    """Of one label. The scores of several recordings add up with `+`, or with `pooled`."""

    delays: tuple[float, ...] = ()
    """For each occurrence that was found: seconds from its start to its alarm."""
    misses: tuple[Interval, ...] = ()
    false_alarms: tuple[Interval, ...] = ()
    splits: int = 0
    """Further reports of an occurrence that was already found. They are not false alarms."""
    merges: int = 0
    """Occurrences that were only covered by another's report. They count as missed."""
    seconds: float = 0.0
    """In which a false alarm could have come: the time scored, less the occurrences."""

    def __add__(self, other: EventScore) -> EventScore:
        return EventScore(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def found(self) -> int:
        return len(self.delays)

    @property
    def missed(self) -> int:
        return len(self.misses)

    @property
    def false(self) -> int:
        return len(self.false_alarms)

    @property
    def occurrences(self) -> int:
        return self.found + self.missed

    @property
    def hours(self) -> float:
        return self.seconds / HOUR

    @property
    def recall(self) -> float | None:
        return self.found / self.occurrences if self.occurrences else None

    @property
    def false_per_hour(self) -> float | None:
        return self.false / self.hours if self.seconds else None

    @property
    def delay(self) -> float | None:
        """The median, in seconds."""
        return float(np.median(self.delays)) if self.delays else None

    def summary(self) -> dict[str, Any]:
        """As JSON. A figure that has nothing to rest on is None."""
        return {
            "found": self.found,
            "missed": self.missed,
            "false": self.false,
            "recall": self.recall,
            "recall_interval": share_interval(self.found, self.occurrences) if self.occurrences else None,
            "false_per_hour": self.false_per_hour,
            "false_per_hour_interval": [n / self.hours for n in count_interval(self.false)] if self.seconds else None,
            "delay": self.delay,
            "splits": self.splits,
            "merges": self.merges,
            "hours": self.hours,
        }


def pooled(scores: Iterable[EventScore]) -> EventScore:
    return sum(scores, EventScore())


def score_events(
    truth: Sequence[Interval],
    reported: Sequence[Interval],
    seconds: float,
    *,
    alarm_times: Sequence[float] | None = None,
    tolerance: float = 0.0,
    unknown: Sequence[Interval] = (),
) -> EventScore:
    """One label's score in one recording of so many seconds. An instant, such as a fall, is an interval of no length.

    A report matches an occurrence with its label that it overlaps, or lies within `tolerance` seconds of. It finds the
    first such that is not yet found. `alarm_times` says when each report was made; by default, at its start.
    Nobody knows what happened in the `unknown` intervals, so their time is not scored, nor is an alarm in them false.
    """
    truth = sorted(truth)
    alarms = [each.start for each in reported] if alarm_times is None else list(alarm_times)
    matched: dict[int, list[int]] = {}
    pairs = matches(reported, truth, tolerance)
    for report, occurrence in pairs:
        if alarms[report] >= truth[occurrence].start - tolerance - EARLIEST:
            matched.setdefault(report, []).append(occurrence)

    delays: dict[int, float] = {}
    for report in sorted(matched, key=alarms.__getitem__):
        waiting = [occurrence for occurrence in matched[report] if occurrence not in delays]
        if waiting:
            delays[waiting[0]] = alarms[report] - truth[waiting[0]].start

    excused = mask(unknown, np.array(alarms, float))
    covered = {occurrence for report, occurrence in pairs if report in matched}
    left_out = merged(Interval(each.start, each.end) for each in (*truth, *unknown))
    return EventScore(
        delays=tuple(delays.values()),
        misses=tuple(each for index, each in enumerate(truth) if index not in delays),
        false_alarms=tuple(each for index, each in enumerate(reported) if index not in matched and not excused[index]),
        splits=len(matched) - len(delays),
        merges=len(covered) - len(delays),
        seconds=max(0.0, seconds - sum(each.seconds for each in left_out)),
    )


def share_interval(count: int, total: int) -> list[float]:
    """Wilson's score interval for a proportion."""
    square = NORMAL_QUANTILE**2
    centre = (count + square / 2) / (total + square)
    reach = NORMAL_QUANTILE * math.sqrt(count * (total - count) / total + square / 4) / (total + square)
    return [max(0.0, centre - reach), min(1.0, centre + reach)]


def count_interval(count: int) -> list[float]:
    """Garwood's exact interval for the mean of a Poisson count."""
    tail = (1 - CONFIDENCE) / 2
    return [poisson_mean(count - 1, 1 - tail) if count else 0.0, poisson_mean(count, tail)]


@cache
def poisson_mean(count: int, chance: float) -> float:
    """The mean at which `count` or fewer come with this chance, by bisection."""
    counts = np.arange(count + 1)
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    low = 0.0
    high = 2.0 * count + 50
    for _ in range(50):
        mean = (low + high) / 2
        if np.exp(counts * math.log(mean) - mean - log_factorials).sum() > chance:
            low = mean
        else:
            high = mean
    return low
