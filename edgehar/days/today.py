"""Today's steps and last night's sleep, from a history that is being written."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from edgehar.days.history.file import History
from edgehar.days.nights import Sleeps
from edgehar.days.scored import ScoredMinutes, wear_measured
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures, dated_kinds
from edgehar.measures.base import Day
from edgehar.measures.falls import FALL

DAY = 86400  # s
LOOK_BACK = 2 * DAY
"""Seconds in which last night lies."""
LATEST_EVENT = 60
"""Seconds by which an event may be ahead of the minutes that are stored."""
NIGHT_REFRESH = 300
"""Seconds. Sleep and wear are known several minutes late, so asking more often would add little."""


class Today(NamedTuple):
    other_steps: int
    """Add the run's total to this for today's: earlier runs' steps, less those withdrawn or before midnight."""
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
        self._night: dict[str, Any] | None = None
        self._withdrawn_steps: dict[float, int] = {}
        """By their minute's start: those of a sensor that was not worn, or was faulty."""
        self._withdrawn_events: set[tuple[float, str]] = set()

    def _score(self, wearer: str, now: float, history: History) -> None:
        table, events = history.read(wearer, now - LOOK_BACK, now)
        scored = ScoredMinutes(table, events, wear_measured(table, events, None))
        nights = Sleeps(scored).nights
        self._night = nights[-1] if nights else None
        rows = np.flatnonzero(~scored.counted & (table.steps > 0))
        self._withdrawn_steps = dict(zip((60.0 * table.minute[rows]).tolist(), table.steps[rows].tolist(), strict=True))
        counted = {(event.time, event.kind) for event in scored.events}
        # Live, nothing withdraws a fall.
        withdrawable = (event for event in events if event.kind in dated_kinds() and event.kind != FALL.name)
        self._withdrawn_events = {(event.time, event.kind) for event in withdrawable} - counted

    def refresh(self, wearer: str, now: float, offset: int, run_steps: int, history: History) -> None:
        """`offset` is the local clock's in minutes, and the history holds `run_steps` of this run."""
        if abs(now - self._night_asked) >= NIGHT_REFRESH:
            self._night_asked = now
            self._score(wearer, now, history)
        midnight = now - (now + 60 * offset) % DAY
        with history.transaction("DEFERRED"):
            events = [event for event in history.rows(wearer).events(midnight, now + LATEST_EVENT) if event.details]
        events = [event for event in events if (event.time, event.kind) not in self._withdrawn_events]
        withdrawn = sum(steps for start, steps in self._withdrawn_steps.items() if start >= round(midnight))
        other_steps = history.steps(wearer, round(midnight), now) - withdrawn - run_steps
        self.figures = Today(other_steps, self._night, events, _totals(events))
