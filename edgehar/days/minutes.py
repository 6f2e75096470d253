"""Puts what the loop finds in one source on the clock, by the minute."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.days.table import EPOCH, EPOCHS_A_MINUTE, NAIVE, NO_CLOCK, ZONED, MinuteTable
from edgehar.events import stream_events
from edgehar.events.kind import DatedEvent
from edgehar.measures import dated_kinds
from edgehar.messages import Event
from edgehar.runtime.bouts import bout_of

MOST_PARTS = 240
"""Small tables, before they are merged."""
STEADY_CLOCK = 0.5
"""Seconds by which the clock may move against sensor time within some epochs, and still be one shift."""
ROUNDING = 1e-4
"""Seconds by which a bout may begin before its minute."""


class Place(NamedTuple):
    seconds: float
    """On the scale of `MinuteTable.minute`."""
    offset: int
    """Minutes by which the local clock is ahead of that."""


class Minutes:
    """Times are seconds of sensor time, which `time_at` turns into the clock's."""

    def __init__(self, time_at: Callable[[float], datetime | None]) -> None:
        self._time_at = time_at
        self._clock = NO_CLOCK
        self._whole: list[MinuteTable] = []
        self._parts: list[MinuteTable] = []
        self._labels: dict[tuple[int, int, str], float] = defaultdict(float)
        self._labelled_until = -np.inf
        self.events: list[DatedEvent] = []

    def place(self, t: float) -> Place:
        time = self._time_at(t)
        if time is None:
            return Place(t, 0)
        offset = time.utcoffset()
        self._clock = NAIVE if offset is None else ZONED
        ahead = offset.total_seconds() if offset else 0
        return Place((time.replace(tzinfo=None) - EPOCH).total_seconds() - ahead, round(ahead / 60))

    @property
    def phase(self) -> float:
        """For `Classifier.keep_epochs`."""
        return self.place(0.0).seconds % 1

    def add_epochs(self, epochs: np.ndarray, growth: dict[str, np.ndarray]) -> None:
        """An `EpochHandler`."""
        if not len(epochs):
            return
        first, last = epochs["start"][[0, -1]].tolist()
        start = self.place(first)
        end = self.place(last)
        clock_moved = abs((end.seconds - start.seconds) - (last - first)) > STEADY_CLOCK
        if len(epochs) > 1 and (clock_moved or end.offset != start.offset):
            middle = len(epochs) // 2
            for half in (slice(middle), slice(middle, None)):
                self.add_epochs(epochs[half], {name: values[half] for name, values in growth.items()})
            return
        self._parts.append(self._by_minute(epochs, growth, start.seconds - first, start.offset))
        if len(self._parts) > MOST_PARTS:
            self._whole.append(self._waiting())

    def _by_minute(self, epochs: np.ndarray, growth: dict[str, np.ndarray], shift: float, offset: int) -> MinuteTable:
        seconds = epochs["seconds"].astype(np.float64)
        middles = epochs["start"] + shift + seconds.clip(max=1) / 2
        minute, second = np.divmod(np.floor(middles).astype(np.int64), 60)
        opens_minute = np.concatenate([[True], minute[1:] != minute[:-1]])
        firsts = np.flatnonzero(opens_minute)
        mean = epochs["mean"].astype(np.float64)
        enmo_sum = epochs["enmo"] * seconds
        short_epoch = (opens_minute.cumsum() - 1) * EPOCHS_A_MINUTE + second * EPOCHS_A_MINUTE // 60

        def by_short_epoch(values: np.ndarray) -> np.ndarray:
            return np.bincount(short_epoch, values, len(firsts) * EPOCHS_A_MINUTE).reshape(-1, EPOCHS_A_MINUTE)

        return MinuteTable.blank(minute[firsts], offset, (), self._clock).with_columns(
            seconds=np.add.reduceat(seconds, firsts),
            # Two files may meet inside a second. It is the one's that has most of it.
            covered=np.bitwise_or.reduceat((seconds > 0.5).astype(np.int64) << second, firsts),
            enmo_sum=np.add.reduceat(enmo_sum, firsts),
            axis_sums=np.add.reduceat(mean * seconds[:, None], firsts),
            axis_squares=np.add.reduceat((epochs["variance"] + mean**2) * seconds[:, None], firsts),
            low=np.minimum.reduceat(epochs["low"], firsts),
            high=np.maximum.reduceat(epochs["high"], firsts),
            second_low=np.minimum.reduceat(mean, firsts),
            second_high=np.maximum.reduceat(mean, firsts),
            second_length=np.add.reduceat(np.linalg.norm(mean, axis=1) * seconds, firsts),
            second_variance=np.add.reduceat(epochs["variance"].sum(1) * seconds, firsts),
            epoch_enmo=by_short_epoch(enmo_sum),
            epoch_seconds=by_short_epoch(seconds),
            **{name: np.add.reduceat(values, firsts) for name, values in growth.items()},
        )

    def add_bout(self, bout: Interval) -> None:
        """Time that has a label already is passed over, so an open bout can be added as it grows."""
        start = max(bout.start, self._labelled_until)
        self._labelled_until = max(bout.end, self._labelled_until)
        while start < bout.end:
            seconds, offset = self.place(start)
            minute = int((seconds + ROUNDING) // 60)
            part = min(bout.end - start, 60 * minute + 60 - seconds)
            self._labels[minute, offset, bout.label] += part
            start += part

    def add_event(self, event: Event) -> None:
        if event.kind == stream_events.BOUT.name:
            self.add_bout(bout_of(event))
        elif kind := dated_kinds().get(event.kind):
            details = {name: value for name, value in event.details.items() if name != "time"}
            self.events.append(DatedEvent(self.place(details[kind.dated_by]).seconds, event.kind, details))

    def _waiting(self) -> MinuteTable:
        labels = tuple(dict.fromkeys(label for *_, label in self._labels))
        places = np.array([key[:2] for key in self._labels], int).reshape(-1, 2)
        labelled = MinuteTable.blank(places[:, 0], places[:, 1], labels, self._clock)
        columns = np.array([labels.index(label) for *_, label in self._labels], int)
        labelled.label_seconds[np.arange(len(columns)), columns] = list(self._labels.values())
        waiting = MinuteTable.merged([*self._parts, labelled])
        self._labels.clear()
        self._parts = []
        return waiting

    def table(self) -> MinuteTable:
        """All so far."""
        waiting = self._waiting()
        self._whole = [MinuteTable.merged([waiting, *self._whole]) if self._whole else waiting]
        return self._whole[0]

    def take(self) -> tuple[MinuteTable, list[DatedEvent]]:
        """What has been added since the last call."""
        taken = (self.table(), self.events)
        self._whole = []
        self.events = []
        return taken
