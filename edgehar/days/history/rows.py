"""A table of minutes as the rows of a history, and back."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable
from typing import Any

import numpy as np

from edgehar.days.table import COLUMNS, NAIVE, ZONED, MinuteTable
from edgehar.events.kind import DatedEvent

AXIS_COLUMNS = [f"{axis}_{what}" for what in ("mean", "sd", "min", "max") for axis in "xyz"]
_MINUTE_COLUMNS = ["time", "utc_offset", "seconds", "enmo_mg", "steps", *AXIS_COLUMNS]


class Rows:
    """One wearer's. Times are seconds, and both ends of a range belong to it."""

    def __init__(self, db: sqlite3.Connection, wearer: str, version: int) -> None:
        self.db = db
        self.wearer = wearer
        self._version = version

    def select(self, table: str, columns: str, first: float, last: float) -> list[Any]:
        query = f"SELECT {columns} FROM {table} WHERE wearer = ? AND time BETWEEN ? AND ? ORDER BY time"
        return self.db.execute(query, (self.wearer, first, last)).fetchall()

    def insert(self, table: str, rows: Iterable[tuple[Any, ...]]) -> None:
        whole = [(self.wearer, *row) for row in rows]
        if whole:
            marks = ", ".join("?" * len(whole[0]))
            self.db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", whole)

    def delete_minutes(self, minutes: Iterable[int]) -> None:
        keys = [(self.wearer, 60 * minute) for minute in minutes]
        for table in ("minutes", "labels", "measures", "coverage"):
            self.db.executemany(f"DELETE FROM {table} WHERE wearer = ? AND time = ?", keys)

    def events(self, first: float, last: float) -> list[DatedEvent]:
        rows = self.select("events", "time, kind, details", first, last)
        return [DatedEvent(time, kind, dict(json.loads(details))) for time, kind, details in rows]

    def write_events(self, events: Iterable[DatedEvent]) -> None:
        self.insert("events", ((round(time, 3), kind, json.dumps(details)) for time, kind, details in events))

    def delete_events(self, events: Iterable[DatedEvent]) -> None:
        keys = [(self.wearer, round(event.time, 3), event.kind) for event in events]
        self.db.executemany("DELETE FROM events WHERE wearer = ? AND time = ? AND kind = ?", keys)

    def table(self, first: float, last: float) -> MinuteTable:
        found = self.select("minutes", ", ".join(_MINUTE_COLUMNS), first, last)
        values = np.array(found, float).reshape(-1, len(_MINUTE_COLUMNS))
        time, offset, seconds, enmo_mg, steps = values.T[:5]
        mean, sd, low, high = np.hsplit(values[:, 5:], 4)
        minutes = time // 60
        labels, label_seconds = self._by_name("labels", "label, seconds", minutes)
        clock = NAIVE if np.isnan(offset[:1]).any() else ZONED
        table = MinuteTable.blank(minutes, np.nan_to_num(offset) // 60, labels, clock)
        table.label_seconds[:] = label_seconds
        names, totals = self._by_name("measures", "name, value", minutes if self._version > 1 else minutes[:0])
        return table.with_columns(
            seconds=seconds,
            enmo_sum=enmo_mg * seconds / 1e3,
            steps=steps,
            axis_sums=np.nan_to_num(mean * seconds[:, None]),
            axis_squares=np.nan_to_num((sd**2 + mean**2) * seconds[:, None]),
            low=np.fmin(low, np.inf),
            high=np.fmax(high, -np.inf),
            **{name: totals[:, n] for n, name in enumerate(names) if name not in COLUMNS},
        )

    def _by_name(self, table: str, columns: str, minutes: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        """A table that has a row for each name in a minute, as the names and a column for each."""
        found = self.select(table, f"time, {columns}", 60 * minutes[0], 60 * minutes[-1]) if len(minutes) else []
        names = {name: place for place, name in enumerate(dict.fromkeys(name for _, name, _ in found))}
        values = np.zeros((len(minutes), len(names)))
        rows = minutes.searchsorted([time // 60 for time, _, _ in found])
        values[rows, [names[name] for _, name, _ in found]] = [value for _, _, value in found]
        return tuple(names), values

    def write_table(self, table: MinuteTable) -> None:
        times = (60 * table.minute).tolist()
        offsets = np.where(table.clock == ZONED, 60 * table.offset, np.nan)  # SQLite keeps NaN as NULL
        axes = np.hstack([table.axis_mean, table.axis_sd, table["low"], table["high"]])
        axes[table.seconds == 0] = np.nan
        values = np.column_stack([offsets, table.seconds, table.enmo, table.steps, axes]).tolist()
        self.insert("minutes", ((time, *row) for time, row in zip(times, values, strict=True)))
        rows, places = table.label_seconds.nonzero()
        labelled = zip(rows.tolist(), places.tolist(), table.label_seconds[rows, places].tolist(), strict=True)
        self.insert("labels", ((times[row], table.labels[place], seconds) for row, place, seconds in labelled))
        for name in table.columns.keys() - COLUMNS.keys() - {"steps"}:
            totals = zip(times, table[name].tolist(), strict=True)
            self.insert("measures", ((time, name, value) for time, value in totals if value))
