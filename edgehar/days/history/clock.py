"""Where a live run's minutes go in a history, on a computer whose clock may not be set yet."""

from __future__ import annotations

import ctypes
import time
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from edgehar.inputs.source import Feed

CLOCK_JUMP = 30.0
"""Seconds by which a clock must be out, or move, to count."""
MOST_BEHIND = 30 * 86400
"""Seconds. If a history ends further ahead than this, it is the history that is wrong."""
NEVER_SET = datetime(2020, 1, 1, tzinfo=timezone.utc).timestamp()
"""A clock that shows an earlier time has started from its maker's default."""
TIME_ERROR = 5
"""What adjtimex(2) returns for a clock that is not synchronised."""
TIMEX_BYTES = 512
"""More than its request takes on any processor."""


def uptime() -> float:
    """Seconds on a clock that nobody can set, and that runs on while the computer is suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def is_synchronised() -> bool:
    """Whether Linux says that a time server keeps the clock. With an empty request, adjtimex changes nothing."""
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    return bool(adjtimex and 0 <= adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) < TIME_ERROR)


class Jump(NamedTuple):
    seconds: float
    moved_minutes: int
    """By which the run's earlier minutes must move. 0 if they were right."""


class LiveClock:
    """It changes only in `check`, so that all that is placed between two checks agrees."""

    def __init__(self, source: Feed, history_end: float | None, lived_until: float | None) -> None:
        self._lived_until = lived_until
        self._source = source
        self._history_end = history_end
        self._source_origin = self._origin_now()
        self._booted = self._booted_now()
        self.behind = self._behind(self._source_origin)
        """Seconds by which the run is put after the source's time, to follow the history's end."""

    def _origin_now(self) -> datetime:
        now = self._source.time_now(0.0) or datetime.now().astimezone()
        return (self._source.time_at(0.0) or now).astimezone(now.tzinfo)  # summer time may have begun since

    def _booted_now(self) -> float:
        """When the computer started, by its clock. Only setting the clock changes that."""
        return (self._source.time_now(0.0) or datetime.now()).timestamp() - uptime()

    def _behind(self, origin: datetime) -> float:
        start = origin.timestamp()
        behind = (self._history_end or start) - start
        is_wrong = behind > CLOCK_JUMP and (behind < MOST_BEHIND or start < NEVER_SET)
        if not is_wrong:
            return 0.0
        follows_real_time = start > (self._lived_until or 0) - CLOCK_JUMP
        return 0.0 if follows_real_time and is_synchronised() else behind

    def time_at(self, t: float) -> datetime:
        return self._source_origin + timedelta(seconds=t + self.behind)

    def check(self) -> Jump | None:
        """Follows the source's clock."""
        before = self.time_at(0.0)
        origin = self._origin_now()
        seconds = (origin - self._source_origin).total_seconds()
        self._source_origin = origin
        if abs(seconds) <= CLOCK_JUMP:
            return None
        booted = self._booted_now()
        was_set = abs(booted - self._booted) > CLOCK_JUMP
        self._booted = booted
        if not was_set:  # the computer was suspended, or the sensor's clock has slipped
            return Jump(seconds, 0)
        self.behind = self._behind(origin)
        return Jump(seconds, int((self.time_at(0.0) - before).total_seconds() // 60))
