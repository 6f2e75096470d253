"""Adds a source's signal, labels, steps and events up by the minute."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from edgehar.days.table import EPOCH, NAIVE, NO_CLOCK, SECONDS, STEPS, ZONED, MinuteTable
from edgehar.messages import Block, Event
from edgehar.native.batch import minute_sums

KEPT_EVENTS = {"asleep": "t", "awake": "t", "fall": "t", "moving_again": "t", "set": "start", "gesture": "start"}
"""Those that belong to a wearer's day, and the field that dates each."""
MOST_WAITING = 2000
"""Small pieces, before they are merged."""
STEADY_CLOCK = 0.5
"""Seconds by which the clock may move against sensor time within a block, and still be one shift."""


class DatedEvent(NamedTuple):
    time: float
    """Seconds, on the scale of `MinuteTable.minute`."""
    kind: str
    details: dict[str, Any]


class Minutes:
    """Times are seconds of sensor time, which `time_at` turns into the clock's."""

    def __init__(self, time_at: Callable[[float], datetime | None]) -> None:
        self._time_at, self._clock = time_at, NO_CLOCK
        self._parts: list[MinuteTable] = []
        self._signal: list[np.ndarray] = []
        self._labels: dict[tuple[int, int, str], float] = defaultdict(float)
        self._steps: dict[tuple[int, int], int] = defaultdict(int)
        self._labelled, self.steps = -np.inf, 0
        self.events: list[DatedEvent] = []

    def place(self, t: float) -> tuple[float, int]:
        """Seconds on the scale of `MinuteTable.minute`, and the local clock's offset in minutes."""
        if (time := self._time_at(t)) is None:
            return t, 0
        offset = time.utcoffset()
        self._clock, seconds = NAIVE if offset is None else ZONED, offset.total_seconds() if offset else 0
        return (time.replace(tzinfo=None) - EPOCH).total_seconds() - seconds, round(seconds / 60)

    def add_block(self, block: Block) -> None:
        first, last = float(block.t[0]), float(block.t[-1])
        (start, offset), end = self.place(first), self.place(last) if last - first > 1 else None
        if end and (abs(end[0] - start - last + first) > STEADY_CLOCK or end[1] != offset):  # the clock was changed
            for half in (slice(len(block.t) // 2), slice(len(block.t) // 2, None)):
                self.add_block(Block(block.t[half], block.samples[half], block.rate))
            return
        sums = minute_sums(block.t, block.samples, start - first)
        sums[:, 1:9] /= block.rate
        self._signal.append(np.column_stack([sums, np.full(len(sums), offset)]))
        if len(self._signal) + len(self._labels) > MOST_WAITING:
            self._parts.append(self._waiting())

    def add_label(self, label: str, start: float, end: float) -> None:
        """Time that has a label already is passed over, so an open bout can be added as it grows."""
        start, self._labelled = max(start, self._labelled), max(end, self._labelled)
        while start < end:
            seconds, offset = self.place(start)
            minute = int((seconds + 1e-4) // 60)
            part = min(end - start, 60 * minute + 60 - seconds)
            self._labels[minute, offset, label] += part
            start += part

    def add_steps(self, t: float, total: int) -> None:
        """`t` is the end of the window by which there were that many."""
        if total != self.steps:
            seconds, offset = self.place(t - 0.5)
            self._steps[int(seconds // 60), offset] += total - self.steps
            self.steps = total

    def add_event(self, event: Event) -> None:
        if event.kind == "bout":
            self.add_label(event.details["activity"], event.details["start"], event.details["end"])
        elif key := KEPT_EVENTS.get(event.kind):
            details = {name: value for name, value in event.details.items() if name != "time"}
            self.events.append(DatedEvent(self.place(event.details[key])[0], event.kind, details))

    def _waiting(self) -> MinuteTable:
        rows = np.concatenate([np.zeros((0, 16)), *self._signal])
        signal = MinuteTable.blank(rows[:, 0], rows[:, 15], (), self._clock)
        signal.sums[:, SECONDS:STEPS], signal.sums[:, STEPS + 1 :] = rows[:, 1:3], rows[:, 3:9]
        signal.low[:], signal.high[:] = rows[:, 9:12], rows[:, 12:15]
        labels = tuple(dict.fromkeys(label for *_, label in self._labels))
        places = np.array([key[:2] for key in (*self._labels, *self._steps)], int).reshape(-1, 2)
        others = MinuteTable.blank(places[:, 0], places[:, 1], labels)
        columns = np.array([labels.index(label) for *_, label in self._labels], int)
        others.label_seconds[np.arange(len(columns)), columns] = list(self._labels.values())
        others.sums[len(columns) :, STEPS] = list(self._steps.values())
        for waiting in (self._signal, self._labels, self._steps):
            waiting.clear()
        return MinuteTable.merged([signal, others])

    def table(self) -> MinuteTable:
        """All so far."""
        self._parts = [MinuteTable.merged([*self._parts, self._waiting()])]
        return self._parts[0]

    def take(self) -> tuple[MinuteTable, list[DatedEvent]]:
        """What has been added since the last call."""
        taken = self.table(), self.events
        self._parts, self.events = [], []
        return taken
