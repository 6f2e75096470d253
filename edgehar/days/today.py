"""Today's steps and last night's sleep, from a history that is being written."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from edgehar.days.history.file import History
from edgehar.days.nights import find_nights, sleep_seconds
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures
from edgehar.measures.base import Day

DAY = 86400  # s
LOOK_BACK = 2 * DAY
"""Seconds in which last night lies."""
LATEST_EVENT = 60
"""Seconds by which an event may be ahead of the minutes that are stored."""
NIGHT_REFRESH = 300
"""Seconds. Sleep is known several minutes late, so asking more often would add little."""


class Today(NamedTuple):
    other_steps: int
    """Add the run's total to this for today's: it is those of earlier runs, less this run's before midnight."""
    last_night: dict[str, Any] | None
    events: list[DatedEvent]
    totals: dict[str, Any]
    """What the measures make of those events, such as `falls` and `sets`."""


def _totals(events: list[DatedEvent]) -> dict[str, Any]:
    day = Day(defaultdict(lambda: np.zeros(0)), events)
    counted = [measure for measure in all_measures() if not measure.total_columns]
    return {name: total for measure in counted for name, total in measure.day_totals(day).items()}


class TodayFollower:
    def __init__(self) -> None:
        self.figures: Today | None = None
        self.run_steps = 0
        """That the run has given the history."""
        self._night_asked = -math.inf

    def refresh(self, wearer: str, now: float, offset: int, run_steps: int, history: History) -> None:
        """`offset` is the local clock's in minutes, and the history holds `run_steps` of this run."""
        night = self.figures.last_night if self.figures else None
        if abs(now - self._night_asked) >= NIGHT_REFRESH:
            self._night_asked = now
            table, events = history.read(wearer, now - LOOK_BACK, now)
            nights = find_nights(table, sleep_seconds(table, events))
            night = nights[-1] if nights else None
        midnight = now - (now + 60 * offset) % DAY
        with history.transaction("DEFERRED"):
            events = [event for event in history.rows(wearer).events(midnight, now + LATEST_EVENT) if event.details]
        other_steps = history.steps(wearer, round(midnight), now) - run_steps
        self.figures = Today(other_steps, night, events, _totals(events))
