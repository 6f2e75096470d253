"""A transport that plays a script on a clock of its own, so that hours of a live sensor take seconds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.native.wire import LONGEST_READ

Step = tuple[float, bytes | None]
"""When, and what arrives. None unplugs the device until the next step."""


def paced(pieces: Iterable[bytes], rate: float, start: float = 0.3, burst: float = 0.0) -> Iterator[Step]:
    """Each piece at its time, or held back to the end of its burst."""
    for number, piece in enumerate(pieces):
        time = number / rate
        yield start + ((time // burst + 1) * burst if burst else time), piece


class ScriptedTransport(Transport):
    backoff = 0.0

    def __init__(self, script: Iterable[Step], at_end: Callable[[], None]) -> None:
        super().__init__("scripted")
        self._script, self.at_end = iter(script), at_end
        self._next: Step | None = next(self._script, None)
        self.time = 0.0

    def now(self) -> float:
        return self.time

    def sleep(self, seconds: float) -> None:
        self.time += seconds

    def open(self) -> None:
        if self.time and self._next:
            self.time = max(self.time, self._next[0] - 0.001)

    def close(self) -> None:
        pass

    def read(self, timeout: float) -> bytes:
        if self._next is None:
            self.at_end()
        self.time = max(self.time, min(self._next[0] if self._next else self.time + timeout, self.time + timeout))
        data = b""
        while self._next and self._next[0] <= self.time and len(data) < LONGEST_READ // 2:
            if (piece := self._next[1]) is None and data:
                break
            self._next = next(self._script, None)
            if piece is None:
                raise Disconnected("unplugged")
            data += piece
        return data
