"""What every source of samples is: a `Source` to the user, and a `Feed` to the loops that read it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from datetime import datetime
from typing import TypeVar

from edgehar.messages import Block
from edgehar.native.wire import LentBlock

COUNTS = ("samples", "lost", "repeated", "rejected", "resets", "reconnects")
Opened = TypeVar("Opened", bound="Source")


def kept(block: Block | LentBlock) -> Block:
    return block.kept() if isinstance(block, LentBlock) else block


class Source:
    """Made by `open_source`. Iterate over it for blocks of samples, and close it, or use it in a `with`."""

    name: str

    def __init__(self, name: str) -> None:
        self.name = name
        self._stopping = threading.Event()

    def __iter__(self) -> Iterator[Block]:
        raise NotImplementedError

    @property
    def counts(self) -> dict[str, int]:
        """Totals so far, of `samples`, `lost`, `repeated`, `rejected`, `resets` and `reconnects`."""
        raise NotImplementedError

    def stop(self) -> None:
        """End the iteration soon. Safe from any thread."""
        self._stopping.set()

    def close(self) -> None:
        self.stop()

    def __enter__(self: Opened) -> Opened:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Feed(Source):
    """The side of a source that is not public."""

    identity = ""
    """Under which a live sensor's mounting is saved."""
    replays = False
    """It is a file, and gives long blocks as fast as they are taken."""
    is_long = False
    """It is a file of hours, whose speed matters more than each decision's own latency."""
    slack = 0.0
    """Seconds for which the reader needs nothing, so that a live source can sleep instead of waking for each sample."""
    beats = 0
    """Goes up every few seconds for as long as the source is being read, also while it waits for its sensor."""
    timing = False
    parse_seconds = 0.0
    """Spent decoding, if `timing`, and not yet collected by a profiler."""

    def connect(self) -> None:
        """Open the device or file, so that a missing one is reported before anything is read."""
        raise NotImplementedError

    def time_at(self, t: float) -> datetime | None:
        """The clock's time at `t` seconds from the first sample: the file's, or for a live sensor the host's."""
        raise NotImplementedError

    def time_now(self, t: float) -> datetime | None:
        """For what happens after `t` and has no sample of its own."""
        return self.time_at(t)

    def blocks(self) -> Iterator[Block | LentBlock]:
        """As iterating, but a block may be lent rather than copied."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Block]:
        return map(kept, self.blocks())
