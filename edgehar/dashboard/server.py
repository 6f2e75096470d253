"""A live page. The browser asks for the state, so a slow one holds up nothing."""

from __future__ import annotations

import json
import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.addresses import listening_address
from edgehar.sinks.base import Channel, Sink

SIGNAL_SECONDS = 10
MOST_POINTS = 600
_FILES = {"/": ("dashboard.html", "text/html"), "/dashboard.js": ("dashboard.js", "text/javascript")}
_POLICY = "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_LOOPBACK = ("127.0.0.1", "localhost")


class _Recent:
    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=5000)
        self.decisions: deque[tuple[float, str, float, float]] = deque(maxlen=180)
        self.notices: deque[str] = deque(maxlen=4)
        self.probabilities: dict[str, float] = {}


class _Server(ThreadingHTTPServer):
    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class Dashboard(Sink):
    wants_samples = True

    def __init__(self, address: str, channels: list[Channel]) -> None:
        self._channels, self._recent = channels, {channel: _Recent() for channel in channels}
        self._host, port = listening_address(address, "--dashboard")
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                status, kind, body = answer(self.path, self.headers.get("Host", ""))
                self.send_response(status)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Content-Security-Policy", _POLICY)
                self.send_header("Cache-Control", "no-store")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: Any) -> None:
                pass

        try:
            self._server = _Server((self._host, port), Handler)
        except OSError as error:
            raise EdgeharError(
                f"cannot serve the dashboard on {self._host}:{port}: {error.strerror}. Choose another."
            ) from error
        self.url = f"http://{self._host}:{self._server.server_port}/"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, target: str, host: str) -> tuple[int, str, bytes]:
        # Another site could otherwise read this page, by pointing its own name at the loopback address.
        if self._host in _LOOPBACK and host.partition(":")[0] not in _LOOPBACK:
            return 403, "text/plain", b"Open this page as localhost."
        url = urlsplit(target)
        if url.path in _FILES:
            name, kind = _FILES[url.path]
            return 200, kind, Path(__file__).with_name(name).read_bytes()
        number = parse_qs(url.query).get("source", ["0"])[0]
        if url.path == "/state" and number.isdecimal() and int(number) < len(self._channels):
            return 200, "application/json", json.dumps(self._state(self._channels[int(number)])).encode()
        return 404, "text/plain", b"Not found."

    def _state(self, channel: Channel) -> dict[str, Any]:
        recent = self._recent[channel]
        rows = [np.column_stack([block.t, block.samples[:, :3]]) for block in list(recent.blocks)]
        signal = np.concatenate(rows) if rows else np.empty((0, 4))
        return {
            "sources": [each.name for each in self._channels],
            "state": channel.state,
            "rate": channel.rate,
            "signal": signal[:: len(signal) // MOST_POINTS + 1].round(3).tolist(),
            "decisions": list(recent.decisions),
            "probabilities": list(recent.probabilities.items()),
            "latency": channel.latency.microseconds(),
            "notices": list(recent.notices),
        }

    def samples(self, channel: Channel, block: Block) -> None:
        blocks = self._recent[channel].blocks
        blocks.append(block)
        while blocks[0].t[-1] < block.t[-1] - SIGNAL_SECONDS:
            blocks.popleft()

    def decision(self, channel: Channel, decision: Decision) -> None:
        recent = self._recent[channel]
        recent.decisions.append((decision.t, decision.label, decision.confidence, decision.latency_ms))
        recent.probabilities = channel.classifier.probabilities if channel.classifier else {}

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind != "bout" and channel in self._recent:
            self._recent[channel].notices.append(event.message)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
