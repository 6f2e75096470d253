"""An HTTP server's connections, limited in number and in how long they may keep it waiting."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import Any

from aiohttp import web

REQUEST_SECONDS = 10.0  # for a new connection to send a request, and for a request to send its body
IDLE_SECONDS = 75.0  # for which a sender's connection is kept between its requests
_QUIET = logging.Logger("edgehar.push", logging.CRITICAL + 1)  # a malformed request is answered, and is no news


class _Connection(web.RequestHandler):
    def __init__(self, owner: Connections, server: web.Server) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(server, loop=loop, logger=_QUIET, access_log=_QUIET, auto_decompress=False, lingering_time=1)
        self._owner = owner

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._owner.add(self)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._owner.forget(self)
        super().connection_lost(exc)


class Connections:
    def __init__(self, answer: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]], most: int) -> None:
        self._server = web.Server(answer)
        self._most = most
        self._deadlines: dict[Any, float] = {}
        self._strangers: dict[Any, None] = {}
        """Those that have had no request accepted, the oldest first."""

    def new(self) -> asyncio.Protocol:
        return _Connection(self, self._server)

    def add(self, connection: _Connection) -> None:
        """When there are too many, the oldest stranger gives way, so that idlers lock nobody out."""
        if len(self._deadlines) >= self._most:
            self._hang_up(next(iter(self._strangers or self._deadlines)))
        self._deadlines[connection] = perf_counter() + REQUEST_SECONDS
        self._strangers[connection] = None

    def forget(self, connection: _Connection) -> None:
        self._deadlines.pop(connection, None)
        self._strangers.pop(connection, None)

    def allow(self, request: web.BaseRequest, seconds: float) -> None:
        """A request has been accepted, and its connection may take so long for what comes next."""
        if request.protocol in self._deadlines:
            self._deadlines[request.protocol] = perf_counter() + seconds
            self._strangers.pop(request.protocol, None)

    def hang_up_overdue(self, now: float) -> None:
        for connection, deadline in list(self._deadlines.items()):
            if now > deadline:
                self._hang_up(connection)

    def _hang_up(self, connection: _Connection) -> None:
        self.forget(connection)
        if connection.transport:
            connection.transport.abort()
