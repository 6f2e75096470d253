"""Runs a sink on a thread of its own, so that it can never stall classification."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.messages import Decision, Event
from edgehar.sinks.base import Channel, Sink

MOST_WAITING = 20_000
GIVE_UP_SECONDS = 5.0


class Detached(Sink):
    """When the queue is full, the oldest entries are dropped, and the sink is told how many."""

    def __init__(self, sink: Sink, most_waiting: int = MOST_WAITING) -> None:
        self._sink = sink
        self.wants_decisions = sink.wants_decisions
        self._waiting: deque[tuple[Callable[[Channel, Any], None], Channel, Any]] = deque(maxlen=most_waiting)
        self._changed = threading.Condition()
        self._dropped, self._closing = 0, False
        self._failure: EdgeharError | None = None
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    def _put(self, method: Callable[[Channel, Any], None], channel: Channel, item: Any) -> None:
        if self._failure:
            raise self._failure
        with self._changed:
            self._dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append((method, channel, item))
            self._changed.notify()

    def begin(self, channel: Channel) -> None:
        self._sink.begin(channel)

    def end(self, channel: Channel) -> None:
        self._put(lambda ended, _: self._sink.end(ended), channel, None)

    def decision(self, channel: Channel, decision: Decision) -> None:
        self._put(self._sink.decision, channel, decision)

    def event(self, channel: Channel, event: Event) -> None:
        self._put(self._sink.event, channel, event)

    def _deliver(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._closing)
                    if not self._waiting:
                        return
                    (method, channel, item), dropped, self._dropped = self._waiting.popleft(), self._dropped, 0
                if dropped:
                    message = f"this output was too slow, so {dropped} lines were dropped"
                    self._sink.event(channel, run_events.OVERFLOW.event(message, {"lines": dropped}))
                method(channel, item)
        except EdgeharError as error:
            self._failure = error

    def close(self) -> None:
        """Waits for as long as the sink keeps taking entries."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        left, since = len(self._waiting), time.monotonic()
        while self._thread.is_alive():
            self._thread.join(0.1)
            if len(self._waiting) < left:
                left, since = len(self._waiting), time.monotonic()
            elif time.monotonic() - since > GIVE_UP_SECONDS:
                raise EdgeharError(f"an output is not being read, so its last {left + 1} lines were not written.")
        self._sink.close()
        if self._failure:
            raise self._failure
