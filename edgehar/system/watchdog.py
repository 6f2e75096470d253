"""systemd's notifications: ready, and the watchdog."""

from __future__ import annotations

import os
from collections.abc import Hashable
from contextlib import suppress


class Watchdog:
    """Does nothing unless systemd started this process."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        timeout = os.environ.get("WATCHDOG_USEC", "")
        self.interval = min(1.0, int(timeout) / 4e6) if timeout.isdecimal() else 1.0
        self._fed_at: dict[Hashable, Hashable] = {}
        self._send(b"READY=1")

    def feed_if_alive(self, beats: dict[Hashable, Hashable]) -> None:
        """Only when every source's count has moved since the last feeding."""
        if self._address and beats and all(count != self._fed_at.get(key) for key, count in beats.items()):
            self._fed_at = beats
            self._send(b"WATCHDOG=1")

    def _send(self, message: bytes) -> None:
        if not self._address:
            return
        import socket

        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(message, "\0" + self._address[1:] if self._address[0] == "@" else self._address)
