"""What every transport offers."""

from __future__ import annotations

import os
import selectors
import sys
import time
from typing import TYPE_CHECKING

from edgehar.errors import EdgeharError
from edgehar.messages import Event
from edgehar.native.wire import LONGEST_READ

if TYPE_CHECKING:
    from edgehar.inputs.live.protocols.base import Protocol


class Disconnected(EdgeharError):
    """The device went away, and may come back."""


class Transport:
    protocol: Protocol | None = None
    """Set on opening, if the device says what it speaks."""
    bauds: tuple[int, ...] = ()
    """Speeds to try. The first is the one in use."""
    lossless = False
    """A pipe: its sender waits for us, and it starts at the beginning."""
    in_messages = False
    """Its bytes come in messages, so the first are neither half a line nor left over from before."""
    ends = False
    """It does not come back once it is closed."""
    start_seconds = 6.0
    """For which it may send no samples after opening."""
    axes: str | None = None
    """Set on opening, if the device's own do not read +1 g upward. `--axes` replaces it."""
    warning: Event | None = None
    """Set on opening."""
    earlier_identity: str | None = None
    """Under which an earlier release saved its mounting."""
    backoff = 1.0
    """Scales the waits between attempts to reconnect."""
    silence_hint = "Check that the sensor is switched on and sending."
    now = staticmethod(time.perf_counter)

    def __init__(self, name: str) -> None:
        self.name = self.identity = name

    def open(self) -> None:
        raise NotImplementedError

    def read(self, timeout: float) -> bytes:
        """What has arrived, up to `LONGEST_READ` bytes, as soon as there is any. Empty after `timeout` seconds."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def next_baud(self) -> None:
        raise NotImplementedError

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class DescriptorReader:
    """Block reads from a file descriptor that someone else owns."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        # select() stops at descriptor 1024, and macOS cannot poll a terminal.
        self._selector = selectors.PollSelector() if sys.platform == "linux" else selectors.SelectSelector()
        self._selector.register(descriptor, selectors.EVENT_READ)

    def read(self, timeout: float) -> bytes:
        try:
            if not self._selector.select(timeout):
                return b""
            data = os.read(self._descriptor, LONGEST_READ)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise Disconnected(error.strerror) from error
        if not data:
            raise Disconnected("it was closed")
        return data
