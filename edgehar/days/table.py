"""The table of minutes that every summary, file and page is a view of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property
from typing import NamedTuple

import numpy as np

NOT_WORN = "not_worn"
DAY_MINUTES = 1440
EPOCH = datetime(1970, 1, 1)
ZONED = "zoned"
NAIVE = "naive"
NO_CLOCK = "none"
EPOCHS_A_MINUTE = 12
"""Of 5 s, as GGIR's are."""


class Column(NamedTuple):
    shape: tuple[int, ...] = ()
    join: np.ufunc = np.add
    """How two parts of one minute become one."""
    blank: float = 0
    dtype: type = np.float64


COLUMNS = {
    "seconds": Column(),  # of signal, bridged holes included
    "covered": Column((), np.bitwise_or, 0, np.int64),  # a bit for each second of the minute that has signal
    "enmo_sum": Column(),  # g times seconds
    "axis_sums": Column((3,)),  # g times seconds
    "axis_squares": Column((3,)),  # g squared times seconds
    "low": Column((3,), np.minimum, np.inf, np.float32),  # g
    "high": Column((3,), np.maximum, -np.inf, np.float32),  # g
    "second_low": Column((3,), np.minimum, np.inf, np.float32),  # g, of each second's mean. A history lacks these six
    "second_high": Column((3,), np.maximum, -np.inf, np.float32),
    "second_length": Column(),  # g times seconds, of each second's mean
    "second_variance": Column(),  # g squared times seconds, within each second and over the three axes
    "epoch_enmo": Column((EPOCHS_A_MINUTE,), dtype=np.float32),  # g times seconds
    "epoch_seconds": Column((EPOCHS_A_MINUTE,), dtype=np.float32),
}
"""The signal's own. Any other column is a measure's, and adds up."""
_MEASURED = Column()


def column_kind(name: str) -> Column:
    return COLUMNS.get(name, _MEASURED)


@dataclass(frozen=True)
class MinuteTable:
    """`table[name]` is a column. One that it does not hold reads as blank."""

    minute: np.ndarray
    """Since 1970 in UTC; or on the file's own clock if that names no zone; or since the first sample."""
    offset: np.ndarray
    """Minutes by which the local clock is ahead of that."""
    columns: dict[str, np.ndarray]
    label_seconds: np.ndarray
    labels: tuple[str, ...] = ()
    clock: str = ZONED

    @classmethod
    def blank(
        cls, minute: np.ndarray, offset: np.ndarray | int, labels: tuple[str, ...] = (), clock: str = ZONED
    ) -> MinuteTable:
        offsets = np.broadcast_to(offset, len(minute)).astype(np.int32)
        label_seconds = np.zeros((len(minute), len(labels)), np.float32)
        return cls(minute.astype(np.int64), offsets, {}, label_seconds, labels, clock)

    @classmethod
    def merged(cls, parts: Sequence[MinuteTable]) -> MinuteTable:
        """In order of time, with the rows of one minute joined."""
        clock = parts[0].clock if parts else ZONED
        parts = [part for part in parts if len(part)]
        if not parts:
            return cls.blank(np.zeros(0), 0, (), clock)
        minutes = np.concatenate([part.minute for part in parts])
        order = minutes.argsort(kind="stable")
        minutes = minutes[order]
        firsts = np.flatnonzero(np.concatenate([[True], minutes[1:] != minutes[:-1]]))

        def joined(pieces: list[np.ndarray], join: np.ufunc) -> np.ndarray:
            return join.reduceat(np.concatenate(pieces)[order], firsts)

        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {name: joined([part[name] for part in parts], column_kind(name).join) for name in names}
        labels = tuple(dict.fromkeys(label for part in parts for label in part.labels))
        label_seconds = joined([part.seconds_of_labels(labels) for part in parts], np.add)
        offsets = np.concatenate([part.offset for part in parts])[order][firsts]
        return cls(minutes[firsts], offsets, columns, label_seconds, labels, clock)

    def seconds_of_labels(self, labels: tuple[str, ...]) -> np.ndarray:
        """`label_seconds` with a column for each of these, which include its own."""
        seconds = np.zeros((len(self), len(labels)), np.float32)
        seconds[:, [labels.index(label) for label in self.labels]] = self.label_seconds
        return seconds

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.columns:
            return self.columns[name]
        kind = column_kind(name)
        return np.full((len(self), *kind.shape), kind.blank, kind.dtype)

    def with_columns(self, **columns: np.ndarray) -> MinuteTable:
        typed: dict[str, np.ndarray] = {
            name: np.asarray(values, column_kind(name).dtype) for name, values in columns.items()
        }
        return replace(self, columns=self.columns | typed)

    def where(self, chosen: np.ndarray | slice) -> MinuteTable:
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return MinuteTable(
            self.minute[chosen], self.offset[chosen], columns, self.label_seconds[chosen], self.labels, self.clock
        )

    def __len__(self) -> int:
        return len(self.minute)

    @property
    def seconds(self) -> np.ndarray:
        return self["seconds"]

    @cached_property
    def steps(self) -> np.ndarray:
        return self["steps"].round().astype(int)

    @cached_property
    def enmo(self) -> np.ndarray:
        """mg: the mean of the acceleration's length less 1 g, with negatives as 0."""
        return 1e3 * self["enmo_sum"] / self.seconds.clip(1e-9)

    @cached_property
    def axis_mean(self) -> np.ndarray:
        """g."""
        return self["axis_sums"] / self.seconds.clip(1e-9)[:, None]

    @cached_property
    def axis_sd(self) -> np.ndarray:
        """g."""
        mean_square = self["axis_squares"] / self.seconds.clip(1e-9)[:, None]
        return np.sqrt((mean_square - self.axis_mean**2).clip(0))

    @cached_property
    def day(self) -> np.ndarray:
        return (self.minute + self.offset) // DAY_MINUTES

    @cached_property
    def label(self) -> np.ndarray:
        """The model's commonest in each minute, or empty."""
        seconds = np.column_stack([np.full(len(self), 1e-6), self.label_seconds])
        return np.array(["", *self.labels], object)[seconds.argmax(1)]

    def day_rows(self) -> dict[str, np.ndarray]:
        """By the day's name."""
        order = self.day.argsort(kind="stable")
        days, firsts = np.unique(self.day[order], return_index=True)
        return dict(zip(map(self.day_name, days.tolist()), np.split(order, firsts[1:]), strict=False))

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
