"""`phone[:[HOST:]PORT]`: serves, over HTTPS, a page that sends the phone's own accelerometer."""

from __future__ import annotations

import asyncio
import io
import sys
from pathlib import Path

from aiohttp import web

from edgehar.events import source_events
from edgehar.inputs.live.network import addresses, credentials
from edgehar.inputs.live.network.listener import StudioRoutes, device_key
from edgehar.inputs.live.network.options import LARGEST_MESSAGE
from edgehar.inputs.live.network.push import HEADERS, PushListener
from edgehar.inputs.live.network.sender import Refusal

USUAL_PORT = 8443
LONGEST_STUDIO_REQUEST = 1 << 16
_FILES = {
    "/": ("phone.html", "text/html"),
    "/phone.css": ("phone.css", "text/css"),
    "/phone.js": ("phone.js", "text/javascript"),
}
_PAGE_HEADERS = HEADERS | {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
}
_WARNING = """\
The phone will warn that the connection is not private. That is because this
computer made its own certificate, which no authority has signed. It is still
encrypted, and stays on your network. To go on:
  Chrome: Advanced, then Proceed.
  Safari: Show Details, then visit this website.
The certificate's SHA-256 fingerprint begins {fingerprint}."""
_WRIST = """\
`everyday` is for the wrist: hold the phone, or strap it on. A phone in a
pocket should be taught, which the page can do with --studio DIR."""
_BLACK_ON_WHITE = "\x1b[30;107m{}\x1b[0m"


def qr_code(url: str, coloured: bool) -> str:
    """In half blocks. Without colours of our own it is drawn for a dark terminal, as most are."""
    import segno

    drawn = io.StringIO()
    segno.make_qr(url, error="l").terminal(drawn, compact=True, border=2)
    if not coloured:
        return drawn.getvalue().rstrip("\n")
    inverse = str.maketrans(" █▀▄", "█ ▄▀")
    return "\n".join(_BLACK_ON_WHITE.format(line.translate(inverse)) for line in drawn.getvalue().splitlines())


class PhoneListener(PushListener):
    def open(self) -> None:
        given = self.name.partition(":")[2] or str(USUAL_PORT)
        host, port = addresses.host_and_port(given, "phone[:[HOST:]PORT]")
        host = host or addresses.local_address()
        if self._bind(host, port) in addresses.EVERY_ADDRESS:
            host = addresses.local_address()
        address = host
        self._token = credentials.token()
        certificate = self._network.certificate or credentials.own_certificate(host)
        self._tls = credentials.server_context(certificate, self._network.key)
        if self._network.certificate:
            host = credentials.certified_name(certificate) or host
        # A browser never sends or logs what follows the #.
        self.url = f"https://{addresses.joined(host, self.port)}/#{self._token}"
        lines = ["on a phone on the same Wi-Fi, scan this code, or open", f"  {self.url}"]
        terminal = sys.__stderr__  # the live view stands in for sys.stderr, and has no encoding
        if terminal and terminal.encoding.lower().startswith("utf"):
            lines.append(qr_code(self.url, terminal.isatty()))
        if not self._network.certificate:
            lines.append(_WARNING.format(fingerprint=credentials.fingerprint(certificate)[:23]))
        if addresses.is_public(address):
            lines.append("That address is public. Only the token keeps others out: --allow can name your network too.")
        self._on_event(source_events.LISTENING.event("\n".join([*lines, _WRIST])))

    async def _route(self, request: web.BaseRequest) -> web.StreamResponse:
        path = request.path
        if request.method == "GET" and path in _FILES:
            name, kind = _FILES[path]
            page = (Path(__file__).with_name("page") / name).read_bytes()
            return web.Response(body=page, content_type=kind, charset="utf-8", headers=_PAGE_HEADERS)
        if path.startswith("/studio/") and self.studio:
            return await self._studio_answer(self.studio, request)
        self._check_sender(request)
        if request.method != "POST" or path.startswith("/studio/"):
            raise Refusal(404, "Not found.")
        sender = self._take(request, await self._body(request, LARGEST_MESSAGE))
        status = {"studio": self.studio is not None}
        if sender and sender.recipient:
            return web.json_response(status | {"name": sender.feed.name} | sender.recipient.status(), headers=HEADERS)
        return web.json_response(status, headers=HEADERS)

    async def _studio_answer(self, studio: StudioRoutes, request: web.BaseRequest) -> web.Response:
        name = ""
        body = b""
        if not studio.is_public(request.path):
            self._check_sender(request)
            sender = self._senders.get(device_key(request.query.get("device", ""), request.query.get("name", "")))
            if not (sender and sender.recipient):
                raise Refusal(409, "This phone is not sending yet.")
            name = sender.feed.name
            body = await self._body(request, LONGEST_STUDIO_REQUEST)
        status, kind, answer = await asyncio.to_thread(studio.answer, name, request.method, request.path, body)
        charset = "utf-8" if kind.startswith("text/") else None
        return web.Response(status=status, body=answer, content_type=kind, charset=charset, headers=_PAGE_HEADERS)
