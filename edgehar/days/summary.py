"""Time in each activity, by day, and the longest bouts."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable
from datetime import datetime
from heapq import nlargest
from typing import Any

from edgehar.common.intervals import Interval
from edgehar.days.minutes import Minutes
from edgehar.days.scored import ScoredMinutes
from edgehar.days.table import NOT_WORN
from edgehar.events import stream_events
from edgehar.messages import Event
from edgehar.runtime.bouts import bout_of

MOST_BOUTS = 200_000
"""For each source. Totals count older ones too."""


def _rounded(seconds: dict[str, float]) -> dict[str, float]:
    return {label: round(value, 3) for label, value in seconds.items()}


def wear_rule_of_a_run(with_wear: bool) -> str:
    return "edgehar" if with_wear else "van-hees"


class Summary:
    """All of one source's run."""

    def __init__(self, time_at: Callable[[float], datetime | None], with_wear: bool = False) -> None:
        self._with_wear = with_wear
        self.minutes = Minutes(time_at)
        self.bouts: deque[Interval] = deque(maxlen=MOST_BOUTS)

    def add_event(self, event: Event) -> None:
        self.minutes.add_event(event)
        if event.kind == stream_events.BOUT.name:
            self.bouts.append(bout_of(event))

    def _scored(self) -> ScoredMinutes:
        return ScoredMinutes(
            self.minutes.table(), self.minutes.events, self._with_wear, wear_rule_of_a_run(self._with_wear)
        )

    def seconds(self) -> dict[str, float]:
        return self._scored().activity_seconds()

    def seconds_by_day(self) -> dict[str, dict[str, float]]:
        scored = self._scored()
        return {day: scored.activity_seconds(rows) for day, rows in scored.table.day_rows().items()}

    def bout_counts(self) -> Counter[str]:
        return Counter(bout.label for bout in self.bouts)

    def longest_bouts(self, count: int) -> list[tuple[Interval, bool]]:
        """In order of time, each with whether the sensor was worn in the middle of it."""
        scored = self._scored()
        not_worn = set(scored.table.minute[scored.left_out == NOT_WORN].tolist())
        longest = sorted(nlargest(count, self.bouts, lambda bout: bout.seconds))
        middles = [self.minutes.place((bout.start + bout.end) / 2).seconds // 60 for bout in longest]
        return [(bout, middle not in not_worn) for bout, middle in zip(longest, middles, strict=True)]

    def details(self) -> dict[str, Any]:
        return {
            "seconds": _rounded(self.seconds()),
            "bouts": [{"activity": bout.label, "start": bout.start, "end": bout.end} for bout in self.bouts],
            "days": [{"day": day, "seconds": _rounded(seconds)} for day, seconds in self.seconds_by_day().items()],
        }
