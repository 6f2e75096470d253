"""Bluetooth Low Energy through bleak, which runs on one event loop in the background."""

from __future__ import annotations

import asyncio
import re
import socket
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from edgehar.errors import Absent, EdgeharError, require
from edgehar.inputs.live.transports import ble_profiles, bluez
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.native.wire import LONGEST_READ

SEARCH_SECONDS = 10.0
CONNECT_SECONDS, PAIR_SECONDS, CLOSE_SECONDS = SEARCH_SECONDS + 30, 30.0, 5.0
LONGEST_OPEN = 2 * CONNECT_SECONDS + PAIR_SECONDS + 4 * CLOSE_SECONDS
"""Seconds in which a source shows no sign of life. A service's watchdog must allow them."""
MOST_WAITING = 8192
"""Notifications kept for a reader that stalls."""
_WANTS_PAIRING = re.compile(r"not ?paired|not ?authorized|insufficient.(auth|encr)|ATT error: 0x0[58f]", re.IGNORECASE)


def _name(device: Any, advert: Any) -> str:
    return advert.local_name or device.name or ""


def advertising(seconds: float) -> list[tuple[str, str]]:
    """The address and name of each device in range that looks like a sensor."""
    require("bleak", "ble", "Bluetooth")
    found: dict[str, str] = {}

    def note(device: Any, advert: Any) -> None:
        if ble_profiles.may_be_sensor(_name(device, advert), advert.service_uuids):
            found[device.address] = _name(device, advert)

    async def listen() -> None:
        async with bluez.discovery.listening(note):
            await asyncio.sleep(seconds)

    bluez.run(listen(), seconds + 10)
    return list(found.items())


def left_connected() -> list[bluez.Connected]:
    """Sensors that BlueZ holds, though no edgehar reads them."""
    left = []
    for device in bluez.run(bluez.connected(), 5):
        if ble_profiles.may_be_sensor(device.name, device.services) and (holder := bluez.claim(device.address)):
            holder.close()
            left.append(device)
    return left


class BleTransport(Transport):
    def __init__(self, name: str) -> None:
        require("bleak", "ble", "Bluetooth")
        super().__init__(name)
        self._wanted = name.removeprefix("ble:").lower()
        self._client: Any = None
        self._claim: socket.socket | None = None
        self._waiting: deque[bytes] = deque(maxlen=MOST_WAITING)
        self._arrived = threading.Event()
        self._dropped = self._taken = False

    def open(self) -> None:
        try:
            if not bluez.run(self._connect(may_pair=True), CONNECT_SECONDS + PAIR_SECONDS):
                self.close()  # a micro:bit restarts once it is paired
                bluez.run(self._connect(may_pair=False), CONNECT_SECONDS)
        except BaseException:
            self.close()
            raise

    def _take(self, address: str, name: str) -> bool:
        """Claim the device, if it is the one and is free."""
        if self._claim or not (self._wanted == address.lower() or (name and name.lower().startswith(self._wanted))):
            return False
        self._claim = bluez.claim(address)
        self._taken |= not self._claim
        if self._claim:
            self._wanted = address.lower()  # after a drop, come back to this one and not a namesake
        return bool(self._claim)

    async def _find(self) -> Any:
        self._taken = False
        for held in await bluez.connected():
            is_sensor = ble_profiles.may_be_sensor(held.name, held.services)
            if self._take(held.address, held.name if is_sensor else ""):
                await bluez.disconnect(held)  # which also ends whatever stream was left running
        found: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

        def consider(device: Any, advert: Any) -> None:
            mine = self._claim and device.address.lower() == self._wanted
            if not found.done() and (mine or self._take(device.address, _name(device, advert))):
                found.set_result(device)

        async with bluez.discovery.listening(consider):
            with suppress(asyncio.TimeoutError):
                return await asyncio.wait_for(found, SEARCH_SECONDS)
        if self._taken:
            raise Absent(f"{self.name} is in use by another source or another edgehar. Stop that, or name an address.")
        raise Absent(f"{self.name} is not in range. Switch it on, and run `edgehar scan` to see its name.")

    async def _connect(self, may_pair: bool) -> bool:
        """False if it had to be paired first."""
        from bleak import BleakClient
        from bleak.exc import BleakError

        device = await self._find()
        self._waiting.clear()
        self._dropped, name = False, device.name or ""
        self._client = BleakClient(device, self._on_disconnect)
        async with bluez.connecting:
            await self._client.connect()
        self.axes = ble_profiles.upright_axes(name)
        try:
            self.protocol = await ble_profiles.start(self._client, name, self._deliver)
            return True
        except BleakError as error:
            if not _WANTS_PAIRING.search(why := bluez.reason(error)):
                raise
        if may_pair:
            try:
                await bluez.pair(device.details["path"])
                return False
            except OSError as error:
                why = bluez.reason(error)
        raise EdgeharError(
            f"{self.name} must be paired, and that failed ({why}). {ble_profiles.pairing_hint(name)}"
            f"Then, in bluetoothctl: remove {device.address}, scan on, pair {device.address}"
        )

    def _on_disconnect(self, client: Any) -> None:
        if client is self._client:
            self._deliver(None)

    def _deliver(self, data: bytes | None) -> None:
        """None means that the stream has ended."""
        if data is None:
            self._dropped = True
        else:
            self._waiting.append(data)
        self._arrived.set()

    def read(self, timeout: float) -> bytes:
        self._arrived.clear()
        if not self._waiting and not self._dropped:
            self._arrived.wait(timeout)
        data = bytearray()
        while self._waiting and len(data) < LONGEST_READ // 8:  # compressed frames hold many samples
            data += self._waiting.popleft()
        if not data and self._dropped:
            raise Disconnected("the link dropped")
        return bytes(data)

    def close(self) -> None:
        client, self._client = self._client, None
        for step in (ble_profiles.stop, lambda each: each.disconnect()) if client else ():
            with suppress(EdgeharError):
                bluez.run(step(client), CLOSE_SECONDS)
        if self._claim:
            self._claim.close()
            self._claim = None
