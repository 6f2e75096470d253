"""Sleep by the minute, and each night's sleep period, in GGIR's terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.days.states import state_seconds
from edgehar.days.table import DAY_MINUTES, MinuteTable
from edgehar.events.kind import DatedEvent
from edgehar.measures.sleep import SLEEP_SECONDS

LONGEST_WAKING = 60
"""Minutes awake that a sleep period may hold (van Hees et al., Scientific Reports 8, 2018)."""
SHORTEST_NIGHT = 30
"""Minutes of sleep."""


def sleep_seconds(table: MinuteTable, events: list[DatedEvent]) -> np.ndarray:
    """Of each minute. Time not worn, or without signal, is not sleep."""
    return state_seconds(SLEEP_SECONDS, table, events) * table.worn


def find_nights(table: MinuteTable, asleep: np.ndarray) -> list[dict[str, Any]]:
    """From each noon to the next, the period with the most sleep. A night is named for its evening."""
    rows, best = np.flatnonzero(asleep > 1), dict[int, np.ndarray]()
    for period in np.split(rows, np.flatnonzero(np.diff(table.minute[rows]) > LONGEST_WAKING) + 1):
        if asleep[period].sum() >= 60 * SHORTEST_NIGHT:
            middle = period[len(period) // 2]
            night = int(table.minute[middle] + table.offset[middle] - DAY_MINUTES // 2) // DAY_MINUTES
            best[night] = max(best.get(night, period), period, key=lambda own: asleep[own].sum())
    return [_night(table, asleep, night, period) for night, period in best.items()]


def _night(table: MinuteTable, asleep: np.ndarray, night: int, period: np.ndarray) -> dict[str, Any]:
    first, last = period[[0, -1]]
    onset, waking = 60.0 * table.minute[first] + max(60 - asleep[first], 0), 60.0 * table.minute[last] + asleep[last]
    slept, recorded = asleep[period].sum(), asleep[[first, last]].sum() + table.seconds[first + 1 : last].sum()
    return {
        "night": table.day_name(night),
        "onset": table.time_text(onset),
        "waking": table.time_text(waking),
        "sleep_minutes": round(float(slept) / 60, 1),
        "wake_after_onset_minutes": round(float(recorded - slept) / 60, 1),
        "efficiency": round(float(slept / recorded), 3),
    }
