"""`tcp://HOST:PORT`: a board that serves a stream, as a serial-to-Wi-Fi bridge does."""

from __future__ import annotations

import socket

from edgehar.errors import Absent
from edgehar.inputs.live.network.addresses import LOOPBACK, host_and_port
from edgehar.inputs.live.transports.base import DescriptorReader, Transport

CONNECT_SECONDS = 5.0


class TcpTransport(Transport):
    start_seconds = 30.0
    silence_hint = "Check that the board writes its samples to whoever connects."
    _socket: socket.socket | None = None

    def __init__(self, name: str) -> None:
        super().__init__(name)
        host, port = host_and_port(name.removeprefix("tcp://"), "tcp://HOST:PORT")
        self._address = (host or LOOPBACK, port)

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Absent(
                f"cannot connect to {self.name} ({cause}). Check that the board is on this network, and serving."
            ) from error
        self._reader = DescriptorReader(self._socket.fileno())

    def read(self, timeout: float) -> bytes:
        return self._reader.read(timeout)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
