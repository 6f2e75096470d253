"""A recording, replayed as fast as it can be read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import perf_counter

from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import COUNTS, Feed
from edgehar.messages import Block, EventHandler

SECONDS_PER_BLOCK = 30.0
"""Long enough that what a block costs is shared by many decisions."""
LONG_BYTES = 16 << 20
"""About an hour and a half of 100 Hz as text."""


class FileSource(Feed):
    replays = True

    def __init__(self, name: str, path: Path, options: ReadOptions, on_event: EventHandler) -> None:
        super().__init__(name)
        self._arguments = path, options, on_event
        self.reader: FileReader | None = None
        self._samples = 0
        with suppress(OSError, ValueError):  # reading it will say what is wrong
            self.is_long = path.stat().st_size >= LONG_BYTES

    def connect(self) -> None:
        self.reader = self.reader or FileReader(*self._arguments)

    def blocks(self, seconds: float = SECONDS_PER_BLOCK) -> Iterator[Block]:
        self.connect()
        assert self.reader
        rate = self.reader.rate
        size = max(1, round(min(rate * seconds, 2**31)))
        for rows in self.reader:
            for first in range(0, len(rows.t), size):
                if self._stopping.is_set():
                    return
                times = rows.t[first : first + size]
                self._samples += len(times)
                self.beats += 1
                yield Block(times, rows.samples[first : first + size], rate, perf_counter())

    def long_blocks(self) -> Iterator[Block]:
        """As long as the reader's own."""
        return self.blocks(math.inf)

    def time_at(self, t: float) -> datetime | None:
        return self.reader.time_at(t) if self.reader else None

    @property
    def counts(self) -> dict[str, int]:
        rejected = self.reader.dropped if self.reader else 0
        return dict.fromkeys(COUNTS, 0) | {"samples": self._samples, "rejected": rejected}

    def close(self) -> None:
        super().close()
        if self.reader:
            self.reader.close()
