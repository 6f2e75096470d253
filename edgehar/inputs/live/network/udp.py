"""`udp://HOST:PORT`: datagrams, with a sender for each address that they come from."""

from __future__ import annotations

import socket
import struct
from contextlib import suppress
from time import perf_counter

from edgehar.events import source_events
from edgehar.inputs.live.network.addresses import LOOPBACK, bound_socket, host_and_port, is_loopback, joined, parsed
from edgehar.inputs.live.network.byte_feed import ByteFeed
from edgehar.inputs.live.network.listener import TEND_SECONDS, Listener, is_sensor_logger
from edgehar.inputs.live.network.sender import Origin, Refusal, Sender

LARGEST_DATAGRAM = 65535
RECEIVE_BUFFER = 4 << 20  # bytes asked of the kernel, which gives at most net.core.rmem_max
RESTART_SECONDS = 1.0  # of silence, after which a new port of the same host is the same board, restarted


class UdpListener(Listener):
    _socket: socket.socket | None = None

    def open(self) -> None:
        host, port = host_and_port(self.name.removeprefix("udp://"), "udp://HOST:PORT")
        self._socket = bound_socket(host or LOOPBACK, port, socket.SOCK_DGRAM)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        # The kernel's own timeout, since Python's adds a poll to every receive.
        size = len(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, 16))  # 32-bit systems differ
        timeout = struct.pack("qq" if size == 16 else "ii", 0, round(1e6 * TEND_SECONDS / 10))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)
        host, self.port = self._socket.getsockname()[:2]
        self._on_event(source_events.LISTENING.event(f"listening for datagrams at udp://{joined(host, self.port)}"))
        if not (is_loopback(host) or self._allowed):
            message = "UDP carries no token, so anyone on this network can send samples. --allow names who may"
            self._on_event(source_events.UNGUARDED.event(message))

    def _listen(self) -> None:
        assert self._socket
        receive = self._socket.recvfrom
        senders = self._senders
        probing = self._probing
        while True:
            try:
                message, address = receive(LARGEST_DATAGRAM, socket.MSG_DONTWAIT if probing else 0)
            except (BlockingIOError, ConnectionError):
                message = b""
            now = perf_counter()
            if now >= self._next_tend or not message:
                self._tend(now, is_behind=bool(message))
            if message:
                try:
                    if sender := senders.get(address) or self._newcomer(message, address, now):
                        self._deliver(sender, message, len(message), now)
                except Refusal:
                    pass  # a datagram has no answer, and the user has been told
            if self._stopping.is_set():
                return

    def _newcomer(self, message: bytes, address: tuple[str, int], now: float) -> Sender | None:
        host = str(parsed(address[0]))
        self._check_host(host)
        if is_sensor_logger(message):
            self._deliver_logger(message, host, "", now)
            return None
        own = {key: each for key, each in self._senders.items() if each.origin.host == host}
        # On loopback every program has the one address, so only a wearer's name says that it is the same.
        for key, sender in own.items() if self._wearer or not is_loopback(host) else ():
            if isinstance(sender.feed, ByteFeed) and now - sender.heard > max(RESTART_SECONDS, 2 * sender.interval):
                self._senders[address] = self._senders.pop(key)
                return sender
        taken = any(each.origin.identity == host for each in own.values())
        return self._admit(address, Origin(joined(host, address[1]) if taken else host, host), now)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
