"""A source's signal and labels, minute by minute."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from edgehar.messages import Block

NOT_WORN = "not_worn"
UNMOVED_MINUTES, UNMOVED_SPREAD, UNMOVED_RANGE = 60, 0.013, 0.05
"""Van Hees et al. (PLoS ONE 8, 2013): a sensor is not worn if, for that long, two axes stay within these (g)."""
DAY_MINUTES = 1440
_EPOCH = datetime(1970, 1, 1)
_SUMS = 8
"""Samples, ENMO, and each axis and its square."""


class Minute(NamedTuple):
    number: int
    """Since 1970 by the wall clock, or since the first sample if there is no clock."""
    seconds: dict[str, float]
    enmo: float
    """mg: the mean of the acceleration's length less 1 g, with negatives as 0."""
    worn: bool
    signal_seconds: float

    @property
    def label(self) -> str:
        return max(self.seconds, key=self.seconds.__getitem__, default="")


class Minutes:
    def __init__(self, time_at: Callable[[float], datetime | None]) -> None:
        self._time_at = time_at
        self._waiting: list[tuple[Block, float]] = []
        self._signal: dict[int, np.ndarray] = {}
        """The sums, each axis's lowest and highest value, and the seconds."""
        self._labels: dict[int, dict[str, float]] = defaultdict(dict)

    def _wall_seconds(self, t: float) -> float:
        time = self._time_at(t)
        return t if time is None else (time.replace(tzinfo=None) - _EPOCH).total_seconds()

    def number_at(self, t: float) -> int:
        return int(self._wall_seconds(t) // 60)

    def start_of(self, number: int) -> datetime | None:
        first = self._time_at(0.0)
        return first and (_EPOCH + timedelta(minutes=number)).replace(tzinfo=first.tzinfo)

    def day_name(self, day: int) -> str:
        start = self.start_of(day * DAY_MINUTES)
        return start.date().isoformat() if start else f"day {day + 1}"

    def add_block(self, block: Block) -> None:
        self._waiting.append((block, self._wall_seconds(float(block.t[0])) - block.t[0]))
        if len(self._waiting) >= 600:
            self._add_waiting()

    def _add_waiting(self) -> None:
        if not self._waiting:
            return
        blocks, shifts = zip(*self._waiting, strict=True)
        self._waiting = []
        times = np.concatenate([block.t for block in blocks]) + np.repeat(shifts, [len(block.t) for block in blocks])
        rows = np.concatenate([block.samples[:, :3] for block in blocks]).astype(np.float64)
        numbers = ((times + 1e-4) // 60).astype(np.int64)
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        enmo = (np.sqrt(np.einsum("ij,ij->i", rows, rows)) - 1).clip(0)
        sums = np.add.reduceat(np.column_stack([np.ones(len(rows)), enmo, rows, rows**2]), starts)
        bounds = (np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts), sums[:, :1] / blocks[-1].rate)
        for number, new in zip(map(int, numbers[starts]), np.hstack([sums, *bounds]), strict=True):
            if (old := self._signal.get(number)) is not None:
                low, high = np.minimum(old[8:11], new[8:11]), np.maximum(old[11:14], new[11:14])
                new = np.r_[old[:_SUMS] + new[:_SUMS], low, high, old[14] + new[14]]
            self._signal[number] = new

    def add_bout(self, label: str, start: float, end: float) -> None:
        first = self._wall_seconds(start)
        last = first + end - start
        for number in range(int(first // 60), int((last - 1e-6) // 60) + 1):
            seconds = self._labels[number]
            seconds[label] = seconds.get(label, 0.0) + min(last, 60 * number + 60) - max(first, 60 * number)

    @staticmethod
    def _worn(numbers: np.ndarray, table: np.ndarray) -> np.ndarray:
        if len(numbers) < UNMOVED_MINUTES:
            return np.ones(len(numbers), bool)
        hours = np.lib.stride_tricks.sliding_window_view(table, UNMOVED_MINUTES, axis=0)
        count, sums, squares = hours[:, :1].sum(2), hours[:, 2:5].sum(2), hours[:, 5:8].sum(2)
        steady = squares / count - (sums / count) ** 2 < UNMOVED_SPREAD**2
        narrow = hours[:, 11:14].max(2) - hours[:, 8:11].min(2) < UNMOVED_RANGE
        unbroken = numbers[UNMOVED_MINUTES - 1 :] - numbers[: len(hours)] < 2 * UNMOVED_MINUTES
        return ~np.convolve(unbroken & ((steady & narrow).sum(1) >= 2), np.ones(UNMOVED_MINUTES)).astype(bool)

    def rows(self) -> list[Minute]:
        self._add_waiting()
        numbers = np.array(sorted(self._signal))
        table = np.array([self._signal[number] for number in numbers])
        return [
            Minute(int(number), self._labels.get(number, {}), float(1e3 * row[1] / row[0]), bool(worn), row[14])
            for number, row, worn in zip(numbers, table, self._worn(numbers, table), strict=True)
        ]

    def days(self) -> dict[str, Counter[str]]:
        """Seconds of each label. Time not worn is taken out of `rest` and `still`."""
        days: dict[str, Counter[str]] = defaultdict(Counter)
        for minute in self.rows():
            day = days[self.day_name(minute.number // DAY_MINUTES)]
            day.update(minute.seconds if minute.worn else {NOT_WORN: sum(minute.seconds.values())})
        return days
