"""Turns a file's stamps into seconds that only move forward."""

from __future__ import annotations

from collections import Counter

import numpy as np

from edgehar.inputs.schema.dates import DAY

RESTART_SECONDS = 1.0
"""Time that runs back further than this is a clock that started again, and a gap this long marks it."""
MIDNIGHT_SLACK = 60  # s: a step back by a day, to within this, is a time of day that passed midnight
MOST_RESTARTS = 10_000
COARSEST_STAMP = 1.0
"""Seconds. Rows that share a stamp are spread over at most this long."""


class Timeline:
    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._last_stamp: float | None = None
        self._latest = -np.inf
        self._shift = 0.0
        self.notes: Counter[str] = Counter()
        self.restarts: list[tuple[float, float]] = []
        """From each of these times on, the file's clock is this far behind them."""

    def place(self, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times from the first sample, and which rows to keep. A run of equal stamps must not span two calls."""
        if self._last_stamp is None:
            self._last_stamp, self._shift = stamps[0], -stamps[0]
        times = stamps + self._shift
        if stamps[0] >= self._last_stamp and times[0] > self._latest and (times[1:] > times[:-1]).all():
            self._last_stamp, self._latest = stamps[-1], times[-1]  # as nearly always, there is nothing to mend
            return times, np.ones(len(times), bool)
        strays = self._strays(stamps)
        if strays.any():
            stamps = np.where(strays, np.r_[self._last_stamp, stamps[:-1]], stamps)
        times = stamps + self._shifts(stamps, np.diff(stamps, prepend=self._last_stamp))
        self._last_stamp = stamps[-1]
        keep = ~strays & (times >= np.maximum.accumulate(times)) & (times > self._latest)
        self.notes["rows out of time order were dropped"] += len(keep) - int(keep.sum())
        if keep.any():
            times[keep] = self._spread(times[keep])
            self._latest = times[keep][-1]
        return times, keep

    @staticmethod
    def _strays(stamps: np.ndarray) -> np.ndarray:
        """Single rows whose stamp lies far from both neighbours', which agree with each other."""
        before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
        strays = np.zeros(len(stamps), bool)
        strays[1:-1] = (np.abs(own - before) > RESTART_SECONDS) & (np.abs(after - before) < np.abs(own - before) / 2)
        return strays

    def _shifts(self, stamps: np.ndarray, steps: np.ndarray) -> np.ndarray | float:
        back = steps < -RESTART_SECONDS
        if not back.any():
            return self._shift
        midnight = back & (np.abs(steps + DAY) < MIDNIGHT_SLACK)
        self.notes["times the clock ran back (a restart, summer time, or rows out of order) were marked by a gap"] += (
            int((back & ~midnight).sum())
        )
        shifts = self._shift + np.cumsum(np.where(midnight, DAY, np.where(back, RESTART_SECONDS - steps, 0)))
        for at in np.flatnonzero(back & ~midnight)[: MOST_RESTARTS - len(self.restarts)]:
            behind = self.restarts[-1][1] if self.restarts else 0.0
            self.restarts.append((stamps[at] + shifts[at], behind + RESTART_SECONDS - steps[at]))
        self._shift = shifts[-1]
        return shifts

    def _spread(self, times: np.ndarray) -> np.ndarray:
        """Rows that share a stamp came in one packet, or the stamp is coarse. They are spaced up to the next stamp."""
        starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
        if len(starts) == len(times):
            return times
        lengths = np.diff(starts, append=len(times))
        self.notes["rows that repeat a timestamp were spaced out"] += len(times) - len(starts)
        spacing = np.diff(times[starts], append=np.inf) / lengths
        spacing = np.where(spacing * lengths > max(COARSEST_STAMP * 1.01, self._period), self._period, spacing)
        spacing = np.minimum(spacing, 2.5 * self._period)
        opens_late = self._latest == -np.inf and len(starts) > 1 and spacing[0] > 1.15 * self._period
        spacing[0] = self._period if opens_late else spacing[0]
        times = times + (np.arange(len(times)) - np.repeat(starts, lengths)) * np.repeat(spacing, lengths)
        if opens_late:  # the file began part of the way through its first stamp
            late = times[lengths[0]] - lengths[0] * self._period
            times[lengths[0] :] -= late if late < COARSEST_STAMP else 0
            self._shift -= late if late < COARSEST_STAMP else 0
        return times
