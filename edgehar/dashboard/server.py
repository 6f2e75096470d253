"""A live page. The browser asks for the state, so a slow one holds up nothing."""

from __future__ import annotations

import re
import secrets
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qs, urlsplit
from weakref import WeakKeyDictionary

from edgehar.dashboard.recent import Recent
from edgehar.dashboard.studio_routes import (
    DOWNLOAD,
    Answer,
    is_public,
    json_answer,
    longest_request,
    studio_answer,
    text_answer,
)
from edgehar.errors import EdgeharError
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.addresses import listening_address
from edgehar.sinks.base import Channel, Sink

if TYPE_CHECKING:
    from edgehar.dashboard.studio import Studio

_FILES = {"/": ("dashboard.html", "text/html"), "/dashboard.js": ("dashboard.js", "text/javascript")}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_LOOPBACK = ("127.0.0.1", "localhost")


_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def _is_this_machine(host: str) -> bool:
    """An address, or one of this machine's own names. Any other name may be a stranger's, pointed here."""
    own = socket.gethostname().lower()
    return host in ("localhost", own, f"{own}.local", f"{own}.lan") or bool(re.fullmatch(r"[\d.]+|\[[\da-f:]+\]", host))


def _refusal(request: BaseHTTPRequestHandler, token: str) -> Answer | None:
    headers, host = request.headers, request.headers.get("Host", "")
    if not _is_this_machine(re.sub(r":\d+$", "", host).lower()):
        return text_answer(403, "Open this page by this machine's address, or its own name.")
    if headers.get("Origin", f"http://{host}") != f"http://{host}":
        return text_answer(403, "Requests from other sites are refused.")
    if not secrets.compare_digest(headers.get("X-Edgehar-Token", "").encode(errors="replace"), token.encode()):
        return text_answer(403, "Open the whole address that edgehar printed, with the token after its #.")
    size = headers.get("Content-Length", "0")
    longest = longest_request(urlsplit(request.path).path)
    if not (size.isdecimal() and len(size) < 9 and int(size) <= longest):
        return text_answer(413, f"A request may have {longest} bytes.")
    return None


def _address_to_open(host: str) -> str:
    """0.0.0.0 means every address of this machine, and is none that a browser can open."""
    if host != "0.0.0.0":
        return host
    try:
        from edgehar.inputs.live.network.addresses import local_address

        return local_address()
    except (ImportError, EdgeharError):  # without the network extra, or a local network
        name = socket.gethostname().lower()
        return name if "." in name else f"{name}.local"


class _Server(ThreadingHTTPServer):
    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class Dashboard(Sink):
    wants_samples = True

    def __init__(
        self, address: str, channels: list[Channel], studio: Studio | None = None, private: bool | None = False
    ) -> None:
        """If `private`, reading takes the token too. None means wherever other machines can reach the page."""
        self._studio = studio
        self._token = secrets.token_urlsafe(18)
        self._channels = channels  # senders are added to this list, and removed, while it runs
        self._recent: WeakKeyDictionary[Channel, Recent] = WeakKeyDictionary()
        self._host, port = listening_address(address, "--dashboard")
        self._private = self._host not in _LOOPBACK if private is None else private
        self.open_to_network = self._host not in _LOOPBACK and not self._private
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def _serve(self) -> None:
                status, kind, body = answer(self)
                self.send_response(status)
                self.send_header("Content-Type", kind if kind == DOWNLOAD else f"{kind}; charset=utf-8")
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
        self.url = f"http://{_address_to_open(self._host)}:{self._server.server_port}/" + (
            f"#{self._token}" if studio or self._private else ""
        )
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, request: BaseHTTPRequestHandler) -> Answer:
        # Another site could otherwise read this page, by pointing its own name at the loopback address.
        if self._host in _LOOPBACK and request.headers.get("Host", "").partition(":")[0] not in _LOOPBACK:
            return text_answer(403, "Open this page as localhost.")
        url = urlsplit(request.path)
        query = parse_qs(url.query)
        channel = self._named(query["name"][0]) if "name" in query else self._numbered(query.get("source", ["0"])[0])
        if request.command == "GET" and is_public(url.path):
            return studio_answer(None, None, "GET", url.path, b"")
        if self._studio and url.path.startswith("/studio/"):
            if refusal := _refusal(request, self._token):
                return refusal
            body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
            return studio_answer(self._studio, channel, request.command, url.path, body)
        if request.command == "GET" and url.path in _FILES:
            name, kind = _FILES[url.path]
            return 200, kind, Path(__file__).with_name(name).read_bytes()
        if request.command == "GET" and url.path == "/state" and (channel or "source" not in query):
            return (_refusal(request, self._token) if self._private else None) or json_answer(self._state(channel))
        return text_answer(404, "Not found.")

    def _named(self, name: str) -> Channel | None:
        return next((each for each in list(self._channels) if each.name == name), None)

    def _numbered(self, number: str) -> Channel | None:
        return {str(index): each for index, each in enumerate(list(self._channels))}.get(number)

    def studio_answer(self, sender: str, method: str, path: str, body: bytes) -> Answer:
        """For another server, such as the phone's, which has checked its own token."""
        return studio_answer(self._studio, self._named(sender), method, path, body)

    def _state(self, channel: Channel | None) -> dict[str, Any]:
        if channel is None:
            channel = Channel("")
            channel.state = "not connected"
        sources = [each.name for each in list(self._channels)]
        return {"sources": sources, "studio": self._studio is not None, **self._of(channel).state(channel)}

    def _of(self, channel: Channel) -> Recent:
        return self._recent.get(channel) or self._recent.setdefault(channel, Recent())

    def samples(self, channel: Channel, block: Block) -> None:
        if self._studio:
            self._studio.samples(channel, block)
        self._of(channel).add_block(block)

    def decision(self, channel: Channel, decision: Decision) -> None:
        self._of(channel).add_decision(channel, decision)

    def event(self, channel: Channel, event: Event) -> None:
        self._of(channel).add_event(event)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
        if self._studio:
            self._studio.close()
