"""`push:[HOST:]PORT`: HTTP POSTs at any path, and the guard that stands before them."""

from __future__ import annotations

import asyncio
import base64
import math
import re
import secrets
import socket
import ssl
from contextlib import suppress
from time import perf_counter

from aiohttp import web

from edgehar.errors import EdgeharError
from edgehar.events import source_events
from edgehar.inputs.live.network import addresses, credentials
from edgehar.inputs.live.network.connections import IDLE_SECONDS, REQUEST_SECONDS, Connections
from edgehar.inputs.live.network.listener import TEND_SECONDS, Listener, is_sensor_logger
from edgehar.inputs.live.network.options import LARGEST_MESSAGE
from edgehar.inputs.live.network.sender import Origin, Refusal, Sender

SPARE_CONNECTIONS = 64  # beyond two for each sender
HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_LOGGER_START = re.compile(rb'\s*{\s*"(messageId|sessionId|deviceId|payload)"')


def _offered_tokens(request: web.BaseRequest) -> list[str]:
    """Sensor Logger has one field for the whole header, and a board may be able to set only its URL."""
    scheme, _, value = request.headers.get("Authorization", "").strip().rpartition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            value = base64.b64decode(value).decode().partition(":")[2]
    return [value, request.headers.get("X-Edgehar-Token", ""), request.query.get("token", "")]


class PushListener(Listener):
    _socket: socket.socket | None = None
    _tls: ssl.SSLContext | None = None
    _token: str | None = None

    def open(self) -> None:
        host, port = addresses.host_and_port(self.name.removeprefix("push:"), "push:[HOST:]PORT")
        host = self._bind(host or addresses.LOOPBACK, port)
        self._token = credentials.chosen_token() if addresses.is_loopback(host) else credentials.token()
        if self._network.certificate:
            self._tls = credentials.server_context(self._network.certificate, self._network.key)
        if host in addresses.EVERY_ADDRESS:
            with suppress(EdgeharError):
                host = addresses.local_address()
        self.url = f"{'https' if self._tls else 'http'}://{addresses.joined(host, self.port)}/"
        self.url += f"?token={self._token}" if self._token else ""
        message = f"taking POSTs at {self.url}"
        if addresses.is_loopback(host):
            message += f" from this machine only. For a phone or a board, give push:0.0.0.0:{self.port}"
        self._on_event(source_events.LISTENING.event(message))

    def _bind(self, host: str, port: int) -> str:
        self._socket = addresses.bound_socket(host, port, socket.SOCK_STREAM)
        bound, self.port = self._socket.getsockname()[:2]
        return str(bound)

    def _listen(self) -> None:
        asyncio.run(self._serve_requests())

    async def _serve_requests(self) -> None:
        assert self._socket
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda *_: None)  # a connection that breaks is no news
        self._connections = Connections(self._answer, 2 * self._network.max_senders + SPARE_CONNECTIONS)
        handshake = REQUEST_SECONDS if self._tls else None
        accepting = await loop.create_server(
            self._connections.new, sock=self._socket, backlog=512, ssl=self._tls, ssl_handshake_timeout=handshake
        )
        next_sweep = 0.0
        try:
            while not self._stopping.is_set():
                self._tend(now := perf_counter())
                if now >= next_sweep:
                    next_sweep = now + 4 * TEND_SECONDS
                    self._connections.hang_up_overdue(now)
                await asyncio.sleep(max(self._next_tend - perf_counter(), 0))
        finally:
            accepting.close()
            self._connections.hang_up_overdue(math.inf)
            await asyncio.sleep(0)

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            self._check_host(request.remote or "")
            return await self._route(request)
        except Refusal as refusal:
            headers = HEADERS | ({"Retry-After": "1"} if refusal.status in (429, 503) else {})
            return web.Response(status=refusal.status, text=str(refusal), headers=headers)

    def _refusal(self, request: web.BaseRequest, status: int, text: str) -> Refusal:
        """The user is told too, since a board or an app may never show its answer."""
        self._complain(f"a message from {request.remote} was refused. {text}")
        return Refusal(status, text)

    async def _route(self, request: web.BaseRequest) -> web.StreamResponse:
        self._check_sender(request)
        if request.method not in ("POST", "PUT"):
            raise Refusal(405, "edgehar takes samples here, by POST.")
        self._take(request, await self._body(request, LARGEST_MESSAGE))
        return web.Response(body=b"ok")

    def _check_sender(self, request: web.BaseRequest) -> None:
        headers = request.headers
        host = headers.get("Host", addresses.LOOPBACK)
        # A browser names the page that posts, and will do so for any site that its user visits.
        if "Origin" in headers and not (self._token and headers["Origin"] == f"{request.scheme}://{host}"):
            self._complain("a web page from elsewhere was refused")
            raise Refusal(403, "Requests from web pages are refused.")
        if self._token:
            token = self._token.encode()
            offered = (each.encode(errors="replace") for each in _offered_tokens(request))
            if not any(secrets.compare_digest(each, token) for each in offered):
                self._complain(f"{request.remote} was refused, since it did not give the token")
                raise Refusal(401, "The token is missing or wrong. Use the whole address that edgehar printed.")
        elif not addresses.is_loopback(re.sub(r":\d+$", "", host).strip("[]")):  # a stranger's name, pointed here
            raise self._refusal(request, 403, "Send to 127.0.0.1 or localhost.")

    async def _body(self, request: web.BaseRequest, most: int) -> bytes:
        too_long = f"A message may have {most} bytes. Send more often, or fewer sensors."
        if (request.content_length or 0) > most:
            raise self._refusal(request, 413, too_long)
        if request.headers.get("Content-Encoding", "identity") != "identity":
            raise self._refusal(request, 415, "Send the message uncompressed.")
        content = request.content
        if not content.is_eof():
            self._connections.allow(request, REQUEST_SECONDS)
            if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
                request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = bytearray()
        while not content.at_eof():
            body += await content.readany()
            if len(body) > most:
                raise self._refusal(request, 413, too_long)
        self._connections.allow(request, IDLE_SECONDS)
        return bytes(body)

    def _take(self, request: web.BaseRequest, body: bytes) -> Sender | None:
        now = perf_counter()
        host = (request.remote or "").removeprefix("::ffff:")
        name = request.query.get("name", "") if request.query_string else ""
        key = (name or host, request.path)
        sender = self._senders.get(key)
        if is_sensor_logger(body):
            return self._deliver_logger(body, host, name, now)
        if not sender and _LOGGER_START.match(body):  # other text needs some seconds of it to be judged
            raise self._refusal(request, 400, "This is not Sensor Logger's JSON, which has a messageId and a payload.")
        if body:
            identity = name or host + request.path.rstrip("/")
            sender = sender or self._admit(key, Origin(identity, host, name), now)
            self._deliver(sender, body, len(body), now)
        return sender

    def close(self) -> None:
        if self._socket:
            self._socket.close()
