"""A live page. The browser asks for the state, so a slow one holds up nothing."""

from __future__ import annotations

import json
import re
import secrets
import socket
import threading
from collections import deque
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from edgehar.dashboard.studio import Studio
from edgehar.errors import EdgeharError
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.addresses import listening_address
from edgehar.sinks.base import Channel, Sink

SIGNAL_SECONDS = 10
MOST_POINTS = 600
_FILES = {"/": ("dashboard.html", "text/html"), "/dashboard.js": ("dashboard.js", "text/javascript")}
_FILES["/studio.js"] = ("studio.js", "text/javascript")
_POLICY = "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_LOOPBACK = ("127.0.0.1", "localhost")


_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_BUNDLE = "application/octet-stream"
LONGEST_REQUEST = 4096
Answer = tuple[int, str, bytes]


def _text(status: int, text: str) -> Answer:
    return status, "text/plain", text.encode(errors="replace")


def _json(value: object) -> Answer:
    return 200, "application/json", json.dumps(value).encode()


def _is_this_machine(host: str) -> bool:
    """An address, or one of this machine's own names. Any other name may be a stranger's, pointed here."""
    own = socket.gethostname().lower()
    return host in ("localhost", own, f"{own}.local", f"{own}.lan") or bool(re.fullmatch(r"[\d.]+|\[[\da-f:]+\]", host))


def _refusal(request: BaseHTTPRequestHandler, token: str) -> Answer | None:
    headers, host = request.headers, request.headers.get("Host", "")
    if not _is_this_machine(re.sub(r":\d+$", "", host).lower()):
        return _text(403, "Open this page by this machine's address, or its own name.")
    if headers.get("Origin", f"http://{host}") != f"http://{host}":
        return _text(403, "Requests from other sites are refused.")
    if not secrets.compare_digest(headers.get("X-Edgehar-Token", "").encode(errors="replace"), token.encode()):
        return _text(403, "Open the whole address that edgehar printed, with the token after its #.")
    size = headers.get("Content-Length", "0")
    if not (size.isdecimal() and len(size) < 9 and int(size) <= LONGEST_REQUEST):
        return _text(413, f"A request may have {LONGEST_REQUEST} bytes.")
    return None


class _Recent:
    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=5000)
        self.decisions: deque[tuple[float, str, float, float]] = deque(maxlen=180)
        self.notices: deque[str] = deque(maxlen=4)
        self.probabilities: dict[str, float] = {}
        self.gesture: tuple[str, float] | None = None


class _Server(ThreadingHTTPServer):
    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class Dashboard(Sink):
    wants_samples = True

    def __init__(
        self, address: str, channels: list[Channel], studio: Studio | None = None, private: bool | None = False
    ) -> None:
        """If `private`, reading takes the token too. None means wherever other machines can reach the page."""
        self._studio, self._token = studio, secrets.token_urlsafe(18)
        self._channels, self._recent = channels, {channel: _Recent() for channel in channels}
        self._host, port = listening_address(address, "--dashboard")
        self._private = self._host not in _LOOPBACK if private is None else private
        self.open_to_network = self._host not in _LOOPBACK and not self._private
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def _serve(self) -> None:
                status, kind, body = answer(self)
                self.send_response(status)
                self.send_header("Content-Type", kind if kind == _BUNDLE else f"{kind}; charset=utf-8")
                for name, value in _HEADERS.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            do_GET = do_POST = _serve

            def log_message(self, *_: Any) -> None:
                pass

        try:
            self._server = _Server((self._host, port), Handler)
        except OSError as error:
            raise EdgeharError(
                f"cannot serve the dashboard on {self._host}:{port}: {error.strerror}. Choose another."
            ) from error
        self.url = f"http://{self._host}:{self._server.server_port}/" + (
            f"#{self._token}" if studio or self._private else ""
        )
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, request: BaseHTTPRequestHandler) -> Answer:
        # Another site could otherwise read this page, by pointing its own name at the loopback address.
        if self._host in _LOOPBACK and request.headers.get("Host", "").partition(":")[0] not in _LOOPBACK:
            return _text(403, "Open this page as localhost.")
        url = urlsplit(request.path)
        number = parse_qs(url.query).get("source", ["0"])[0]
        channel = (
            self._channels[int(number)]
            if number.isdecimal() and len(number) < 9 and int(number) < len(self._channels)
            else None
        )
        if self._studio and channel and url.path.startswith("/studio/"):
            return _refusal(request, self._token) or self._studio_answer(self._studio, request, url.path, channel)
        if request.command == "GET" and url.path in _FILES:
            name, kind = _FILES[url.path]
            return 200, kind, Path(__file__).with_name(name).read_bytes()
        if request.command == "GET" and url.path == "/state" and channel:
            return (_refusal(request, self._token) if self._private else None) or _json(self._state(channel))
        return _text(404, "Not found.")

    @staticmethod
    def _studio_answer(studio: Studio, request: BaseHTTPRequestHandler, path: str, channel: Channel) -> Answer:
        try:
            if request.command == "GET":
                if path == "/studio/bundle":
                    return 200, _BUNDLE, studio.bundle()
                if path == "/studio/arduino":
                    return 200, _BUNDLE, studio.arduino_library()
                return _json(studio.state()) if path == "/studio/state" else _text(404, "Not found.")
            given = dict(json.loads(request.rfile.read(int(request.headers.get("Content-Length", 0))) or "{}"))
            actions: dict[str, Callable[[], None]] = {
                "/studio/record": lambda: studio.record(
                    channel, given.get("label"), given.get("seconds"), given.get("gestures") is True
                ),
                "/studio/trim": lambda: studio.trim(given.get("id"), given.get("start"), given.get("end")),
                "/studio/cancel": studio.cancel,
                "/studio/delete": lambda: studio.delete(given.get("id")),
                "/studio/teach": lambda: studio.teach(given.get("gestures") is True, given.get("keep_old") is True),
            }
            if path not in actions:
                return _text(404, "Not found.")
            actions[path]()
            return _json(studio.state())
        except EdgeharError as error:
            return _text(400, str(error))
        except (ValueError, TypeError, RecursionError):
            return _text(400, "The request is not a JSON object.")

    def _state(self, channel: Channel) -> dict[str, Any]:
        recent = self._recent[channel]
        rows = [np.column_stack([block.t, block.samples[:, :3]]) for block in list(recent.blocks)]
        signal = np.concatenate(rows) if rows else np.empty((0, 4))
        signal = signal[signal[:, 0] >= signal[-1:, 0].sum() - SIGNAL_SECONDS]
        return {
            "sources": [each.name for each in self._channels],
            "state": channel.state,
            "rate": channel.rate,
            "signal": signal[:: len(signal) // MOST_POINTS + 1].round(3).tolist(),
            "decisions": list(recent.decisions),
            "probabilities": list(recent.probabilities.items()),
            "latency": channel.latency.microseconds(),
            "notices": list(recent.notices),
            "studio": self._studio is not None,
            "gesture": recent.gesture,
            "figures": channel.figures(),
            "measures": channel.readings(),
        }

    def samples(self, channel: Channel, block: Block) -> None:
        if self._studio:
            self._studio.samples(channel, block)
        blocks = self._recent[channel].blocks
        blocks.append(block)
        while blocks[0].t[-1] < block.t[-1] - SIGNAL_SECONDS:
            blocks.popleft()

    def decision(self, channel: Channel, decision: Decision) -> None:
        recent = self._recent[channel]
        recent.decisions.append((decision.t, decision.label, decision.confidence, decision.latency_ms))
        recent.probabilities = channel.classifier.probabilities if channel.classifier else {}

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind == "gesture":
            self._recent[channel].gesture = event.details["gesture"], event.details["end"]
        if event.kind != "bout" and channel in self._recent:
            self._recent[channel].notices.append(event.message)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
        if self._studio:
            self._studio.close()
