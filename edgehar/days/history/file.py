"""Opens a history, migrates it, and reads it."""

from __future__ import annotations

import json
import math
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from edgehar.days.history.rows import AXIS_COLUMNS, Rows
from edgehar.days.table import MinuteTable
from edgehar.errors import EdgeharError
from edgehar.events.kind import DatedEvent

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"ehar", "big")
RUN = "run"
"""The kind of the event that marks a run's start."""
PATIENCE = 2.0
"""Seconds to wait for another program's lock."""
CHECKPOINT_PAGES = 24
"""Of the write-ahead log. A run writes that many in about two minutes, which is what a copy of the file alone lacks."""
_AXES = ", ".join(f"{name} REAL" for name in AXIS_COLUMNS)
_ADDED_IN = {
    1: (
        "CREATE TABLE minutes (wearer TEXT NOT NULL, time INTEGER NOT NULL, utc_offset INTEGER, seconds REAL NOT NULL, "
        f"enmo_mg REAL NOT NULL, steps INTEGER NOT NULL, {_AXES}, PRIMARY KEY (wearer, time)) WITHOUT ROWID",
        "CREATE TABLE labels (wearer TEXT NOT NULL, time INTEGER NOT NULL, label TEXT NOT NULL, seconds REAL NOT NULL, "
        "PRIMARY KEY (wearer, time, label)) WITHOUT ROWID",
        "CREATE TABLE events (wearer TEXT NOT NULL, time REAL NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL, "
        "PRIMARY KEY (wearer, time, kind)) WITHOUT ROWID",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    2: (
        "CREATE TABLE measures (wearer TEXT NOT NULL, time INTEGER NOT NULL, name TEXT NOT NULL, value REAL NOT NULL, "
        "PRIMARY KEY (wearer, time, name)) WITHOUT ROWID",
        "CREATE TABLE coverage (wearer TEXT NOT NULL, time INTEGER NOT NULL, run INTEGER NOT NULL, "
        "covered INTEGER NOT NULL, part TEXT, PRIMARY KEY (wearer, time, run)) WITHOUT ROWID",
        "CREATE TABLE runs (wearer TEXT NOT NULL, run INTEGER NOT NULL, start REAL NOT NULL, until REAL NOT NULL, "
        "digest TEXT, state TEXT, written REAL NOT NULL, PRIMARY KEY (wearer, run))",
    ),
}
_PROBLEMS = (
    ("locked", "is locked by another program. Close that"),
    ("full", "cannot grow, because the disk is full. Free some space"),
    ("not a database", "is not an edgehar history, and was left alone. Choose another name"),
    ("malformed", "is damaged. Try `sqlite3 FILE .recover`, or choose another name"),
    ("", "cannot be written or read. Check its folder, its permissions and the disk's free space"),
)


class Run(NamedTuple):
    """One source's time in the history, from one start of the program."""

    number: int
    start: float
    until: float
    digest: str | None = None
    """Of a file without dates, by which it is known again."""
    state: dict[str, Any] | None = None
    """What its measures need to carry on."""
    written: float = 0.0
    """When it was last stored, by the computer's clock."""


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
        with self._explained(), ExitStack() as opened:
            if path and not writing:
                self._open_to_read(path, opened)
            else:
                if path:
                    path.parent.mkdir(parents=True, exist_ok=True)
                self._open(path, "rwc", opened)
                self._migrate()
            self._opened = opened.pop_all()

    def _open(self, path: Path | None, mode: str, opened: ExitStack) -> None:
        address = f"{path.absolute().as_uri()}?mode={mode}" if path else ":memory:"
        self._db = sqlite3.connect(address, PATIENCE, isolation_level=None, uri=True)
        opened.callback(self._db.close)
        with self._db:
            self._db.execute("BEGIN")  # another run may be creating it
            owner = self._number("PRAGMA application_id")
            self._version = self._number("PRAGMA user_version")
            is_new = not (owner or self._number("SELECT count(*) FROM sqlite_master"))
        if owner != APPLICATION_ID and not (is_new and mode != "ro"):
            raise sqlite3.DatabaseError("not a database of ours")
        if self._version > FORMAT_VERSION:
            problem = f"{self._path} has format version {self._version}, newer than this edgehar reads"
            raise EdgeharError(f"{problem}. Upgrade edgehar.")

    def _open_to_read(self, path: Path, opened: ExitStack) -> None:
        try:
            self._open(path, "ro", opened)
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise
            # A write-ahead log needs an index file beside it, which a read-only folder has no room for.
            copy = Path(opened.enter_context(TemporaryDirectory()), "history.db")
            shutil.copyfile(path, copy)
            log = Path(f"{path.resolve()}-wal")
            if log.exists():
                shutil.copyfile(log, f"{copy}-wal")
            self._open(copy, "ro", opened)

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])

    def _migrate(self) -> None:
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")  # with less, a power cut can undo the last minutes
        self._db.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}")
        with self.transaction("IMMEDIATE"):
            for version in range(self._number("PRAGMA user_version") + 1, FORMAT_VERSION + 1):
                for statement in _ADDED_IN[version]:
                    self._db.execute(statement)
                self._db.execute(f"PRAGMA user_version = {version}")
        self._version = FORMAT_VERSION
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            problem = next(text for words, text in _PROBLEMS if words in str(error))
            raise EdgeharError(f"{self._path} {problem} ({error}).") from error

    @contextmanager
    def transaction(self, kind: str) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute(f"BEGIN {kind}")
            try:
                yield
            except (ValueError, TypeError, LookupError) as error:  # users may edit the tables
                raise sqlite3.DatabaseError(f"a malformed row: {error}") from error

    def close(self) -> None:
        self._opened.close()

    def rows(self, wearer: str) -> Rows:
        """To be used within a `transaction`."""
        return Rows(self._db, wearer, self._version)

    def wearers(self) -> list[str]:
        with self._explained():
            return [name for (name,) in self._db.execute("SELECT DISTINCT wearer FROM minutes")]

    def read(
        self, wearer: str, first: float = -math.inf, last: float = math.inf
    ) -> tuple[MinuteTable, list[DatedEvent]]:
        with self.transaction("DEFERRED"):
            rows = self.rows(wearer)
            return rows.table(first, last), rows.events(first, last)

    def steps(self, wearer: str, first: float, last: float) -> int:
        query = "SELECT total(steps) FROM minutes WHERE wearer = ? AND time BETWEEN ? AND ?"
        with self._explained():
            return round(self._db.execute(query, (wearer, first, last)).fetchone()[0])

    def end(self, wearer: str) -> float | None:
        """When the wearer's last signal ends."""
        query = "SELECT time, seconds FROM minutes WHERE wearer = ? ORDER BY time DESC LIMIT 1"
        with self.transaction("DEFERRED"):
            last = self._db.execute(query, (wearer,)).fetchone()
            if not last:
                return None
            minute, seconds = last
            runs = self.rows(wearer).select("coverage", "covered", minute, minute) if self._version > 1 else []
            return float(minute + max(seconds, 0, *(int(covered).bit_length() for (covered,) in runs)))

    def lived_until(self, wearer: str) -> float | None:
        """The end of the last run that was not ahead of the clock, as a file without dates or a fast pipe is."""
        if self._version == 1:
            return self.end(wearer)
        with self._explained():
            query = "SELECT max(until) FROM runs WHERE wearer = ? AND until <= written + 60"
            until = self._db.execute(query, (wearer,)).fetchone()[0]
        return until if isinstance(until, float) else None

    def run_of_file(self, wearer: str, digest: str) -> Run | None:
        return self._run(wearer, "digest = ?", (digest,))

    def run_that_ended(self, wearer: str, first: float, last: float) -> Run | None:
        """The last to end between those times."""
        return self._run(wearer, "until BETWEEN ? AND ?", (first, last))

    def _run(self, wearer: str, condition: str, values: tuple[Any, ...]) -> Run | None:
        if self._version == 1:
            return None
        query = (
            f"SELECT run, start, until, digest, state FROM runs WHERE wearer = ? AND {condition} ORDER BY until DESC"
        )
        with self.transaction("DEFERRED"):
            row = self._db.execute(query, (wearer, *values)).fetchone()
            if not row:
                return None
            number, start, until, digest, state = row
            return Run(number, float(start), float(until), digest, dict(json.loads(state)) if state else None)
