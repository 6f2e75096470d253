"""A listener as an ordinary source, for whatever reads one sensor: the first sender to be understood."""

from __future__ import annotations

import queue
import threading
from collections.abc import Iterator
from datetime import datetime

from edgehar.inputs.live.network.listener import Listener
from edgehar.inputs.live.network.sender import Recipient, Refusal
from edgehar.inputs.source import COUNTS, Feed, kept
from edgehar.messages import Block, Event, EventHandler
from edgehar.native.wire import LentBlock

MOST_QUEUED = 100_000
"""Blocks that wait for a reader that has stalled. Later ones are lost."""


class _Queue(Recipient):
    def __init__(self) -> None:
        self.items: queue.SimpleQueue[Block | Event | Exception | None] = queue.SimpleQueue()
        self.lost = 0
        self.has_left = False

    def push(self, block: Block | LentBlock) -> None:
        block = kept(block)
        if self.items.qsize() < MOST_QUEUED:
            self.items.put(block)
        else:
            self.lost += len(block.t)

    def event(self, event: Event) -> None:
        self.items.put(event)

    def finish(self) -> None:
        self.items.put(None)


class FirstSender(Feed):
    """It ends when that sender has left."""

    def __init__(self, listener: Listener, on_event: EventHandler) -> None:
        super().__init__(listener.name)
        self.listener = listener
        self._on_event = on_event
        self._queue = _Queue()
        self._feed: Feed | None = None
        self._thread: threading.Thread | None = None

    @property
    def counts(self) -> dict[str, int]:
        counts = self._feed.counts if self._feed else dict.fromkeys(COUNTS, 0)
        return counts | {"samples": counts["samples"] - self._queue.lost, "lost": counts["lost"] + self._queue.lost}

    def connect(self) -> None:
        if not self._thread:
            try:
                self.listener.open()
            except BaseException:
                self.listener.close()
                raise
            self.name = self.listener.name
            self._thread = threading.Thread(target=self._serve, name=self.name, daemon=True)
            self._thread.start()

    def _serve(self) -> None:
        try:
            self.listener.serve(self._welcome)
        except Exception as error:
            self._queue.items.put(error)
        self._queue.items.put(None)

    def _welcome(self, feed: Feed) -> Recipient:
        if self._feed:
            raise Refusal(409, f"{feed.name} was refused: this command takes one sender, and has {self._feed.name}.")
        self._feed = feed
        self.name = feed.name
        self.identity = feed.identity
        return self._queue

    def blocks(self) -> Iterator[Block]:
        self.connect()
        while not self._queue.has_left:
            item = self._queue.items.get()
            if isinstance(item, Block):
                yield item
            elif isinstance(item, Event):
                self._on_event(item)
            elif item:
                raise item
            else:
                self._queue.has_left = True

    def time_at(self, t: float) -> datetime | None:
        return self._feed.time_at(t) if self._feed else None

    def stop(self) -> None:
        super().stop()
        self.listener.stop()

    def close(self) -> None:
        super().close()
        if self._thread:
            self._thread.join()
        self.listener.close()
