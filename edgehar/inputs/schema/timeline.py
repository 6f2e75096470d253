"""Turns a file's stamps into seconds that only move forward."""

from __future__ import annotations

from bisect import bisect
from collections import Counter
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.dates import DAY
from edgehar.inputs.schema.strays import RESTART_SECONDS, passes_midnight
from edgehar.inputs.schema.zones import SummerTime

MOST_RESTARTS = 10_000
HOUR, HOUR_SLACK = 3600, 2  # s: a gap of an hour, to within this, is more likely a clock that was put forward
LARGE_GAP = 60  # s. No shorter one is looked at as a change of the clock
COARSEST_STAMP = 1.01  # s, with rounding. Rows that share a stamp are spread over at most this long
WIDEST_SPACING, LATE_SPACING = 2.5, 1.15  # periods between such rows: at most; and in a run that lacks its start
OUT_OF_ORDER = "rows out of time order were dropped"
_RAN_BACK = "times the clock ran back (a restart, summer time, or rows out of order) were marked by a gap"
_REPEATED = "rows that repeat a timestamp were spaced out"


class ClockChange(NamedTuple):
    t: float
    """Of the first sample after it."""
    seconds: float
    """Negative if the clock ran back."""


def describe_changes(changes: list[ClockChange], first_moment: datetime | None) -> str:
    t, seconds = changes[0]
    how = "ran back" if seconds < 0 else "jumped ahead"
    where = f"to {first_moment:%Y-%m-%d %H:%M:%S}" if first_moment else f"at {t:.0f} s"
    said = f"Its clock {how} by {abs(seconds):,.0f} s, {where}"
    if len(changes) > 1:
        said += f", the first of {len(changes):,} changes"
    return f"{said}. Times follow the clock as it was written."


class Timeline:
    def __init__(self, rate: float, summer_time: SummerTime | None = None) -> None:
        self._period = 1 / rate
        self._summer_time = summer_time
        self._last_stamp = 0.0
        self._latest = -np.inf
        self._shift = 0.0  # from stamps to times
        self._midnights = 0
        self._restarts: list[float] = []
        self._behind = [0.0]  # by how much the clock is behind the times: at first, and after each restart
        self.notes: Counter[str] = Counter()
        self.changes: list[ClockChange] = []

    def elapsed(self, t: float) -> float:
        """Seconds from the first sample by the file's clock, which may have been set back since."""
        return t - self._behind[bisect(self._restarts, t)]

    def place(self, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
        """The times of the rows to keep, and which those are.

        `stamps` are seconds from the file's first. A run of equal ones must not span two calls.
        """
        steps = np.empty_like(stamps)
        steps[0] = stamps[0] - self._last_stamp
        np.subtract(stamps[1:], stamps[:-1], out=steps[1:])
        self._last_stamp = stamps[-1]
        if steps.min() > 0 and steps.max() <= LARGE_GAP and stamps[0] + self._shift > self._latest:
            self._latest = stamps[-1] + self._shift  # as nearly always, there is nothing to mend
            return stamps + self._shift if self._shift else stamps, slice(None)
        times = stamps + self._shifts(stamps, steps)
        keep = self._moves_on(times)
        self.notes[OUT_OF_ORDER] += len(keep) - int(keep.sum())
        times = times[keep]
        if len(times):
            times = self._spread(times)
            self._latest = times[-1]
        return times, keep

    def _moves_on(self, times: np.ndarray) -> np.ndarray:
        """Which rows are in a run of equal stamps that is later than all before it."""
        starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
        latest_before = np.maximum.accumulate(np.append(self._latest, times[starts[:-1]]))
        return np.repeat(times[starts] > latest_before, np.diff(starts, append=len(times)))

    def _shifts(self, stamps: np.ndarray, steps: np.ndarray) -> np.ndarray:
        jumps = np.flatnonzero((steps < -RESTART_SECONDS) | (steps > LARGE_GAP))
        shifts = [self._shift]
        for row in jumps:
            self._follow(float(stamps[row]), float(steps[row]))
            shifts.append(self._shift)
        return np.repeat(shifts, np.diff(jumps, prepend=0, append=len(stamps)))

    def _follow(self, stamp: float, step: float) -> None:
        """Takes in one large step of the clock, which ended at `stamp`."""
        if passes_midnight(step):
            self._midnights += 1
            self._shift += DAY
            return
        if self._summer_time:
            shown = stamp + DAY * self._midnights
            change = self._summer_time.change(shown - step, shown)
            self._shift -= change
            step -= change
        if step < -RESTART_SECONDS:
            self._restart(stamp, step)
        elif step >= DAY or abs(step - HOUR) < HOUR_SLACK:
            self.changes.append(ClockChange(stamp + self._shift, step))

    def _restart(self, stamp: float, step: float) -> None:
        if len(self._restarts) == MOST_RESTARTS:
            raise EdgeharError(
                f"its clock runs back over {MOST_RESTARTS:,} times. Sort its rows by time, or give --rate."
            )
        self._shift += RESTART_SECONDS - step
        t = stamp + self._shift
        self._restarts.append(t)
        self._behind.append(self._behind[-1] + RESTART_SECONDS - step)
        self.changes.append(ClockChange(t, step))
        self.notes[_RAN_BACK] += 1

    def _spread(self, times: np.ndarray) -> np.ndarray:
        """Rows that share a stamp came in one packet, or the stamp is coarse. They are spaced up to the next stamp."""
        starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
        if len(starts) == len(times):
            return times
        self.notes[_REPEATED] += len(times) - len(starts)
        lengths = np.diff(starts, append=len(times))
        spans = np.diff(times[starts], append=np.inf)
        spacing = np.where(spans > max(COARSEST_STAMP, self._period), self._period, spans / lengths)
        spacing = np.minimum(spacing, WIDEST_SPACING * self._period)
        # The file may have begun part of the way through its first stamp.
        opens_late = self._latest == -np.inf and len(starts) > 1 and spacing[0] > LATE_SPACING * self._period
        if opens_late:
            spacing[0] = self._period
        places = np.arange(len(times)) - np.repeat(starts, lengths)
        times = times + places * np.repeat(spacing, lengths)
        if opens_late:
            late = times[lengths[0]] - lengths[0] * self._period
            times[lengths[0] :] -= late
            self._shift -= late
        return times
