"""A recording, replayed as fast as it can be read."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from time import perf_counter

from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import COUNTS, Feed
from edgehar.messages import Block, EventHandler

SECONDS_PER_BLOCK = 30.0
"""Long enough that what a block costs is shared by many decisions."""


class FileSource(Feed):
    replays = True

    def __init__(self, name: str, path: Path, options: ReadOptions, on_event: EventHandler) -> None:
        super().__init__(name)
        self._arguments = path, options, on_event
        self._reader: FileReader | None = None
        self._samples = 0

    def connect(self) -> None:
        self._reader = self._reader or FileReader(*self._arguments)

    def blocks(self) -> Iterator[Block]:
        self.connect()
        assert self._reader
        rate = self._reader.rate
        size = max(1, round(rate * SECONDS_PER_BLOCK))
        for rows in self._reader:
            for first in range(0, len(rows.t), size):
                if self._stopping.is_set():
                    return
                times = rows.t[first : first + size]
                self._samples += len(times)
                self.beats += 1
                yield Block(times, rows.samples[first : first + size], rate, perf_counter())

    def time_at(self, t: float) -> datetime | None:
        return self._reader.time_at(t) if self._reader else None

    @property
    def counts(self) -> dict[str, int]:
        rejected = self._reader.dropped if self._reader else 0
        return dict.fromkeys(COUNTS, 0) | {"samples": self._samples, "rejected": rejected}

    def close(self) -> None:
        super().close()
        if self._reader:
            self._reader.close()
