"""Writes to a history from a thread of its own, so that no sensor waits for the disk."""

from __future__ import annotations

import queue
import threading
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from edgehar.days.history.file import History
from edgehar.days.history.updates import Update, carry_out
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.events.kind import DatedEvent
from edgehar.messages import EventHandler

RETRY_SECONDS = 5.0
MOST_FILE_UPDATES = 200
"""That a file's reader may be ahead of the disk."""


class _Waiting(NamedTuple):
    wearer: str
    update: Update
    on_stored: Callable[[History], None]


class HistoryWriter:
    """What cannot be stored waits in memory, and is tried again."""

    def __init__(self, path: Path | None, about: dict[str, Any], on_event: EventHandler) -> None:
        """With no path, the history is kept in memory, for today's figures alone. `about` describes each run."""
        self.path = path
        self.about = about
        self._on_event = on_event
        self._history: History | None = None
        self._queue: queue.Queue[_Waiting | None] = queue.Queue()
        self._waiting: list[_Waiting] = []
        self._overwritten: dict[int, dict[str, DatedEvent]] = defaultdict(dict)
        self._problem: EdgeharError | None = None
        self._thread = threading.Thread(target=self._store, daemon=True)
        self._thread.start()

    def put(self, wearer: str, update: Update, on_stored: Callable[[History], None]) -> None:
        """`on_stored` is called on the writer's thread, for the latest of a run's updates."""
        is_file = update.replaced is not None
        while is_file and self._queue.qsize() > MOST_FILE_UPDATES and self._thread.is_alive():
            self._thread.join(0.01)
        self._queue.put(_Waiting(wearer, update, on_stored))

    def _store(self) -> None:
        self._attempt()
        closing = False
        while not closing:
            try:
                items = [self._queue.get(timeout=RETRY_SECONDS if self._problem else None)]
            except queue.Empty:
                items = []
            items += [self._queue.get() for _ in range(self._queue.qsize())]
            closing = any(item is None for item in items)
            self._waiting += filter(None, items)
            self._attempt()
        if self._history:
            self._history.close()

    def _attempt(self) -> None:
        try:
            self._write()
        except EdgeharError as error:
            if not self._problem:
                self._on_event(run_events.HISTORY.event(f"{error} The labels go on, and the minutes wait in memory."))
            self._problem = error
            return
        if self._problem:
            self._on_event(run_events.HISTORY.event(f"{self.path} is being written again, with what had waited"))
        self._problem = None

    def _write(self) -> None:
        history = self._history = self._history or History(self.path, writing=True)
        if not self._waiting:
            return
        with history.transaction("IMMEDIATE"):
            for wearer, update, _ in self._waiting:
                carry_out(update, history.rows(wearer), self._overwritten[update.run.number])
        latest = {each.update.run.number: each for each in self._waiting}
        self._waiting.clear()
        for number, each in latest.items():
            if each.update.last:
                del self._overwritten[number]
            each.on_stored(history)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()
        if self._problem:
            raise EdgeharError(f"{self._problem} The last minutes were not stored. All earlier ones are kept.")
