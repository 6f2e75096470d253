"""A few seconds of a source's raw bytes: taking them, and playing them back as they came."""

from __future__ import annotations

import base64
import json
import re
import time
from collections import deque
from pathlib import Path
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.inputs.live import protocols
from edgehar.inputs.live.probe import Probe
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.native.wire import LONGEST_READ

MARK, VERSION = "edgehar_report", 1
MOST_BYTES, MOST_SECONDS = 4 << 20, 120.0
_SECRET = re.compile(rb"(?i)(pass(word|phrase|wd)?|psk|secret|token|ssid|key|connecting to)\b[^\r\n]*|\w+://\S+")


class _Tap(Transport):
    """Keeps what passes, for each baud rate."""

    def __init__(self, inner: Transport) -> None:
        super().__init__(inner.name)
        self._inner, self._opened = inner, self.now()
        for name in ("protocol", "bauds", "lossless", "ends", "start_seconds", "silence_hint"):
            setattr(self, name, getattr(inner, name))
        self.heard: list[list[tuple[float, bytes]]] = [[]]
        self.size = 0

    def read(self, timeout: float) -> bytes:
        if (data := self._inner.read(timeout)) and self.size < MOST_BYTES:
            self.heard[-1].append((self.now() - self._opened, data))
            self.size += len(data)
        return data

    def next_baud(self) -> None:
        self._inner.next_baud()
        self.bauds, self._opened = self._inner.bauds, self.now()
        self.heard.append([])


def _without_secrets(chunks: list[tuple[float, bytes]]) -> list[tuple[float, str]]:
    """A sketch's banner often prints its Wi-Fi settings."""
    joined, at, masked = _SECRET.sub(lambda match: b"*" * len(match[0]), b"".join(data for _, data in chunks)), 0, []
    for when, data in chunks:
        masked.append((round(when, 4), base64.b64encode(joined[at : at + len(data)]).decode()))
        at += len(data)
    return masked


def capture(transport: Transport, options: ReadOptions, seconds: float) -> dict[str, Any]:
    """A source that cannot be understood is captured too: that is the one worth sending."""
    found: dict[str, Any] = {"source": transport.name, "chunks": []}
    try:
        transport.open()
    except EdgeharError as error:
        return found | {"problem": str(error)}
    tap, kept = _Tap(transport), -1
    try:
        try:
            found["detected"] = Probe(tap, options, lambda: False).run().describe()
        except EdgeharError as error:
            found["problem"] = str(error)
            kept = 0 if "unreadable" in str(error) else -1
        chunks, began = tap.heard[kept], tap.now()
        left = seconds - (chunks[-1][0] - chunks[0][0]) if chunks and chunks is tap.heard[-1] else 0
        while tap.now() - began < left and tap.size < MOST_BYTES:
            tap.read(0.1)
    except Disconnected as error:
        found |= {} if transport.ends else {"problem": f"it was lost ({error})"}
    finally:
        transport.close()
    about: dict[str, Any] = {"protocol": transport.protocol and transport.protocol.announced, "axes": transport.axes}
    about |= {"pipe": transport.lossless, "warning": transport.warning and transport.warning.message}
    return found | about | {"chunks": _without_secrets(tap.heard[kept])}


class ReplayTransport(Transport):
    """In real time, since rates and gaps are worked out from when bytes arrive."""

    ends = True
    start_seconds = MOST_SECONDS

    def open(self) -> None:
        try:
            with open(self.name, "rb") as file:
                report = json.loads(file.read(8 * MOST_BYTES))
            if report[MARK] > VERSION:
                raise EdgeharError(f"{self.name} is a report of a newer edgehar. Upgrade this one.")
            heard = report["capture"] or {"chunks": []}
            self._chunks = deque((float(when), base64.b64decode(data)) for when, data in heard["chunks"])
            self.protocol = protocols.announced(*heard["protocol"]) if heard.get("protocol") else None
            self.axes, self.lossless = heard.get("axes") and str(heard["axes"]), bool(heard.get("pipe"))
            if not all(0 <= when <= 2 * MOST_SECONDS and len(data) <= LONGEST_READ for when, data in self._chunks):
                raise ValueError("a chunk is too late or too long")
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise EdgeharError(f"{Path(self.name).name} is a damaged report ({error}). Have it sent again.") from error
        if not self._chunks:
            raise EdgeharError(f"{self.name} holds no signal. Name a sensor: edgehar doctor SOURCE --report")
        self._opened = self.now()

    def read(self, timeout: float) -> bytes:
        if not self._chunks:
            raise Disconnected("the report has ended")
        wait = self._opened + self._chunks[0][0] - self.now()
        time.sleep(min(max(wait, 0), timeout))
        return b"" if wait > timeout else self._chunks.popleft()[1]

    def sleep(self, seconds: float) -> None:
        """Each chunk keeps its own time."""

    def close(self) -> None:
        pass
