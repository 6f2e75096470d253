"""The table of minutes and the events as an SQLite file. docs/formats.md describes it."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.days.minutes import DatedEvent
from edgehar.days.table import AXES, ENMO, NAIVE, SECONDS, SQUARES, STEPS, ZONED, MinuteTable
from edgehar.errors import EdgeharError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"ehar", "big")
PATIENCE = 2.0
"""Seconds to wait for another program's lock."""
_AXIS_COLUMNS = ", ".join(f"{axis}_{what} REAL" for what in ("mean", "sd", "min", "max") for axis in "xyz")
_SCHEMA = (
    "CREATE TABLE minutes (wearer TEXT NOT NULL, time INTEGER NOT NULL, utc_offset INTEGER, seconds REAL NOT NULL, "
    f"enmo_mg REAL NOT NULL, steps INTEGER NOT NULL, {_AXIS_COLUMNS}, PRIMARY KEY (wearer, time)) WITHOUT ROWID",
    "CREATE TABLE labels (wearer TEXT NOT NULL, time INTEGER NOT NULL, label TEXT NOT NULL, seconds REAL NOT NULL, "
    "PRIMARY KEY (wearer, time, label)) WITHOUT ROWID",
    "CREATE TABLE events (wearer TEXT NOT NULL, time REAL NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL, "
    "PRIMARY KEY (wearer, time, kind)) WITHOUT ROWID",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_PROBLEMS = (
    ("locked", "is locked by another program. Close that"),
    ("full", "cannot grow, because the disk is full. Free some space"),
    ("not a database", "is not an edgehar history, and was left alone. Choose another name"),
    ("malformed", "is damaged. Try `sqlite3 FILE .recover`, or choose another name"),
    ("", "cannot be written or read. Check its folder, its permissions and the disk's free space"),
)


class Addition(NamedTuple):
    wearer: str
    table: MinuteTable
    events: list[DatedEvent]
    replace: frozenset[int] = frozenset()
    """Minutes whose stored rows give way, as when a file is read a second time. The others are added to."""


def is_sqlite(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


class History:
    """For one thread. Others may read the file meanwhile."""

    def __init__(self, path: Path | None, writing: bool) -> None:
        """With no path, it is kept in memory."""
        self._path = path
        with self._explained():
            if path and writing:
                path.parent.mkdir(parents=True, exist_ok=True)
            address = f"{path.absolute().as_uri()}?mode={'rwc' if writing else 'ro'}" if path else ":memory:"
            self._db = sqlite3.connect(address, PATIENCE, isolation_level=None, uri=True)
            try:
                self._prepare(writing)
            except BaseException:
                self._db.close()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            problem = next(text for words, text in _PROBLEMS if words in str(error))
            raise EdgeharError(f"{self._path} {problem} ({error}).") from error

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute(f"BEGIN {kind}")
            yield

    def _prepare(self, writing: bool) -> None:
        queries = ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        owner, version, tables = (self._db.execute(query).fetchone()[0] for query in queries)
        if owner != APPLICATION_ID and (owner or tables or not writing):
            raise sqlite3.DatabaseError("not a database of ours")
        if version > FORMAT_VERSION:
            raise EdgeharError(
                f"{self._path} has format version {version}, newer than this edgehar reads. Upgrade edgehar."
            )
        if writing:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")  # with less, a power cut can undo the last minutes
            with self._transaction("IMMEDIATE"):
                for statement in () if tables else _SCHEMA:
                    self._db.execute(statement)

    def close(self) -> None:
        self._db.close()

    def wearers(self) -> list[str]:
        with self._explained():
            return [name for (name,) in self._db.execute("SELECT DISTINCT wearer FROM minutes")]

    def latest(self, wearer: str) -> float:
        """The start of the last minute."""
        with self._explained():
            return self._db.execute("SELECT max(time) FROM minutes WHERE wearer = ?", (wearer,)).fetchone()[0] or 0

    def _select(self, table: str, wearer: str, first: float, last: float) -> list[Any]:
        query = f"SELECT * FROM {table} WHERE wearer = ? AND time BETWEEN ? AND ? ORDER BY time"
        return [row[1:] for row in self._db.execute(query, (wearer, first, last))]

    def _table(self, wearer: str, first: float, last: float) -> MinuteTable:
        rows = np.array(self._select("minutes", wearer, first, last), float).reshape(-1, 17)
        labelled = self._select("labels", wearer, first, last)
        labels, clock = (
            tuple(dict.fromkeys(label for _, label, _ in labelled)),
            NAIVE if np.isnan(rows[:1, 1]).any() else ZONED,
        )
        table = MinuteTable.blank(rows[:, 0] // 60, np.nan_to_num(rows[:, 1]) // 60, labels, clock)
        seconds, (mean, spread, low, high) = rows[:, 2:3], np.hsplit(rows[:, 5:], 4)
        table.sums[:, SECONDS], table.sums[:, ENMO], table.sums[:, STEPS] = (
            rows[:, 2],
            rows[:, 3] * rows[:, 2] / 1e3,
            rows[:, 4],
        )
        table.sums[:, AXES], table.sums[:, SQUARES] = (
            np.nan_to_num(mean * seconds),
            np.nan_to_num((spread**2 + mean**2) * seconds),
        )
        table.low[:], table.high[:] = np.fmin(low, np.inf), np.fmax(high, -np.inf)
        for time, label, own in labelled:
            table.label_seconds[table.minute.searchsorted(time // 60) % len(table), labels.index(label)] = own
        return table

    def read(self, wearer: str, since: float = -np.inf) -> tuple[MinuteTable, list[DatedEvent]]:
        with self._transaction("DEFERRED"):
            try:
                events = self._select("events", wearer, since, np.inf)
                return self._table(wearer, since, np.inf), [
                    DatedEvent(t, kind, dict(json.loads(text))) for t, kind, text in events
                ]
            except (ValueError, TypeError) as error:
                raise sqlite3.DatabaseError(f"a malformed row: {error}") from error

    def add(self, additions: list[Addition]) -> None:
        """All of them, or none."""
        with self._transaction("IMMEDIATE"):
            for wearer, new, events, replace in additions:
                for name in ("minutes", "labels"):
                    self._db.executemany(
                        f"DELETE FROM {name} WHERE wearer = ? AND time = ?", [(wearer, 60 * n) for n in replace]
                    )
                if len(new):
                    stored = self._table(wearer, 60.0 * new.minute[0], 60.0 * new.minute[-1])
                    self._write(wearer, MinuteTable.merged([new, stored.where(np.isin(stored.minute, new.minute))]))
                rows = [(wearer, round(time, 3), kind, json.dumps(details)) for time, kind, details in events]
                self._db.executemany("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?)", rows)

    def _write(self, wearer: str, table: MinuteTable) -> None:
        seconds = table.seconds.clip(1e-9)[:, None]
        mean = table.sums[:, AXES] / seconds
        axes = np.hstack([mean, np.sqrt((table.sums[:, SQUARES] / seconds - mean**2).clip(0)), table.low, table.high])
        axes[table.seconds == 0] = np.nan  # which SQLite keeps as NULL
        times, offsets = (60 * table.minute).tolist(), np.where(table.clock == ZONED, 60 * table.offset, np.nan)
        rows = np.column_stack([offsets, table.seconds, table.enmo, table.steps, axes]).tolist()
        marks = ", ".join("?" * (len(rows[0]) + 2))
        self._db.executemany(
            f"INSERT OR REPLACE INTO minutes VALUES ({marks})",
            [(wearer, t, *row) for t, row in zip(times, rows, strict=True)],
        )
        labelled = [
            (wearer, times[n], table.labels[k], float(table.label_seconds[n, k]))
            for n, k in zip(*table.label_seconds.nonzero(), strict=True)
        ]
        self._db.executemany("INSERT OR REPLACE INTO labels VALUES (?, ?, ?, ?)", labelled)
