"""The table of minutes that every summary, file and page is a view of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

NOT_WORN = "not_worn"
DAY_MINUTES = 1440
UNMOVED_MINUTES, UNMOVED_SPREAD, UNMOVED_RANGE = 60, 0.013, 0.05
"""Van Hees et al. (PLoS ONE 8, 2013): a sensor is not worn if, for that long, two axes stay within these (g)."""
EPOCH = datetime(1970, 1, 1)
SECONDS, ENMO, STEPS, AXES, SQUARES = 0, 1, 2, slice(3, 6), slice(6, 9)
"""Columns of `MinuteTable.sums`. All but the steps are sums over time, in g and seconds."""
SUMS = 9
ZONED, NAIVE, NO_CLOCK = "zoned", "naive", "none"


@dataclass(frozen=True)
class MinuteTable:
    minute: np.ndarray
    """Since 1970 in UTC; or on the file's own clock if that names no zone; or since the first sample."""
    offset: np.ndarray
    """Minutes by which the local clock is ahead of that."""
    sums: np.ndarray
    low: np.ndarray
    high: np.ndarray
    label_seconds: np.ndarray
    labels: tuple[str, ...] = ()
    clock: str = ZONED

    @classmethod
    def blank(
        cls, minute: np.ndarray, offset: np.ndarray | int, labels: tuple[str, ...] = (), clock: str = ZONED
    ) -> MinuteTable:
        count = len(minute)
        bounds = np.full((count, 3), np.inf, np.float32)
        offsets, seconds = np.broadcast_to(offset, count).astype(np.int32), np.zeros((count, len(labels)), np.float32)
        return cls(minute.astype(np.int64), offsets, np.zeros((count, SUMS)), bounds, -bounds, seconds, labels, clock)

    @classmethod
    def merged(cls, parts: Sequence[MinuteTable]) -> MinuteTable:
        """In order of time, with the rows of one minute added up."""
        labels = tuple(dict.fromkeys(label for part in parts for label in part.labels))
        minutes = np.unique(np.concatenate([np.zeros(0, np.int64), *(part.minute for part in parts)]))
        whole = cls.blank(minutes, 0, labels, parts[0].clock if parts else ZONED)
        for part in parts:
            rows = minutes.searchsorted(part.minute)
            whole.offset[rows] = part.offset
            np.add.at(whole.sums, rows, part.sums)
            np.minimum.at(whole.low, rows, part.low)
            np.maximum.at(whole.high, rows, part.high)
            np.add.at(
                whole.label_seconds, np.ix_(rows, np.array([*map(labels.index, part.labels)], int)), part.label_seconds
            )
        return whole

    def where(self, chosen: np.ndarray) -> MinuteTable:
        columns = ("minute", "offset", "sums", "low", "high", "label_seconds")
        return replace(self, **{name: getattr(self, name)[chosen] for name in columns})

    def __len__(self) -> int:
        return len(self.minute)

    @property
    def seconds(self) -> np.ndarray:
        return self.sums[:, SECONDS]

    @property
    def steps(self) -> np.ndarray:
        return self.sums[:, STEPS].round().astype(int)

    @cached_property
    def enmo(self) -> np.ndarray:
        """mg: the mean of the acceleration's length less 1 g, with negatives as 0."""
        return 1e3 * self.sums[:, ENMO] / self.seconds.clip(1e-9)

    @cached_property
    def day(self) -> np.ndarray:
        return (self.minute + self.offset) // DAY_MINUTES

    @cached_property
    def worn(self) -> np.ndarray:
        if len(self) < UNMOVED_MINUTES:
            return np.ones(len(self), bool)
        sums, low, high = (
            sliding_window_view(each, UNMOVED_MINUTES, axis=0) for each in (self.sums, self.low, self.high)
        )
        hours = sums.sum(2)
        hours /= hours[:, :1].clip(1e-9)
        steady = hours[:, SQUARES] - hours[:, AXES] ** 2 < UNMOVED_SPREAD**2
        narrow = high.max(2) - low.min(2) < UNMOVED_RANGE
        unbroken = self.minute[UNMOVED_MINUTES - 1 :] - self.minute[: len(hours)] < 2 * UNMOVED_MINUTES
        return ~np.convolve(unbroken & ((steady & narrow).sum(1) >= 2), np.ones(UNMOVED_MINUTES)).astype(bool)

    @cached_property
    def label(self) -> np.ndarray:
        """The model's commonest in each minute, or empty."""
        seconds = np.column_stack([np.full(len(self), 1e-6), self.label_seconds])
        return np.array(["", *self.labels], object)[seconds.argmax(1)]

    def activity_seconds(self, rows: np.ndarray | slice = slice(None)) -> dict[str, float]:
        """Longest first. Time not worn is taken out of the model's labels."""
        seconds, worn = self.label_seconds[rows], self.worn[rows]
        totals = dict(zip(self.labels, seconds[worn].sum(0, np.float64).tolist(), strict=True))
        totals[NOT_WORN] = totals.get(NOT_WORN, 0) + float(seconds[~worn].sum(dtype=np.float64))
        return {label: total for label, total in sorted(totals.items(), key=lambda item: -item[1]) if total > 0}

    def day_rows(self) -> dict[str, np.ndarray]:
        """By the day's name."""
        return {self.day_name(day): np.flatnonzero(self.day == day) for day in np.unique(self.day).tolist()}

    def day_name(self, day: int) -> str:
        return f"day {day + 1}" if self.clock == NO_CLOCK else (EPOCH + timedelta(days=day)).date().isoformat()

    def time(self, seconds: float) -> datetime | None:
        """By the local clock, from seconds on the scale of `minute`."""
        if self.clock == NO_CLOCK or not len(self):
            return None
        row = int(self.minute.searchsorted(seconds // 60, "right")) - 1
        offset = timedelta(minutes=int(self.offset[max(row, 0)]))
        return (EPOCH + timedelta(seconds=seconds) + offset).replace(
            tzinfo=timezone(offset) if self.clock == ZONED else None
        )

    def time_text(self, seconds: float) -> str:
        time = self.time(round(seconds))
        day, rest = divmod(round(seconds), 86400)
        return time.isoformat() if time else f"day {day + 1}, {rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
