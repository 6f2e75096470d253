"""Bluetooth Low Energy through bleak, which runs on one event loop in the background."""

from __future__ import annotations

import asyncio
import threading
from collections import deque
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from edgehar.errors import EdgeharError, require
from edgehar.inputs.live.transports import ble_profiles
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.native.wire import LONGEST_READ

SEARCH_SECONDS = 10.0
MOST_WAITING = 8192
"""Notifications kept for a reader that stalls."""
Result = TypeVar("Result")
_starting = threading.Lock()
_loop: asyncio.AbstractEventLoop | None = None


def _run(work: Coroutine[Any, Any, Result], timeout: float) -> Result:
    """One loop serves every connection: bleak keeps a D-Bus connection open for each loop it has seen."""
    global _loop
    with _starting:
        if _loop is None:
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_loop.run_forever, name="ble", daemon=True).start()
    future = asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout), _loop)
    try:
        return future.result()
    except EdgeharError:
        raise
    except Exception as error:  # bleak passes on D-Bus's errors and the socket's beside its own
        raise EdgeharError(_explain(error)) from error
    finally:
        future.cancel()


def _explain(error: Exception) -> str:
    text = str(error.args[0]) if error.args and isinstance(error.args[0], str) else str(error)
    if isinstance(error, FileNotFoundError | ConnectionRefusedError) or "ServiceUnknown" in text:
        return "BlueZ is not running. Run: sudo apt install bluez && sudo systemctl start bluetooth"
    if "adapter" in text.lower() or "NotReady" in text:
        return "no Bluetooth adapter is on. Plug one in, then run: rfkill unblock bluetooth && bluetoothctl power on"
    if "AccessDenied" in text:
        return "no permission to use Bluetooth. Run: sudo usermod -aG bluetooth $USER, then log in again."
    return (
        f"Bluetooth failed ({text or type(error).__name__}). Bring the sensor closer, and disconnect it from any phone."
    )


def advertising(seconds: float) -> list[tuple[str, str]]:
    """The address and name of each device in range that looks like a sensor."""
    require("bleak", "ble", "Bluetooth")
    from bleak import BleakScanner

    found = _run(BleakScanner.discover(seconds, return_adv=True), seconds + 10).values()
    named = ((device.address, advert.local_name or device.name or "", advert.service_uuids) for device, advert in found)
    return [(address, name) for address, name, services in named if ble_profiles.may_be_sensor(name, services)]


class BleTransport(Transport):
    def __init__(self, name: str) -> None:
        require("bleak", "ble", "Bluetooth")
        super().__init__(name)
        self._wanted = name.removeprefix("ble:").lower()
        self._client: Any = None
        self._waiting: deque[bytes] = deque(maxlen=MOST_WAITING)
        self._arrived = threading.Event()
        self._dropped = False

    def open(self) -> None:
        self._waiting.clear()
        try:
            _run(self._connect(), SEARCH_SECONDS + 40)
        except BaseException:
            self.close()
            raise

    def _matches(self, device: Any, advert: Any) -> bool:
        name = (advert.local_name or device.name or "").lower()
        return self._wanted == device.address.lower() or (bool(name) and name.startswith(self._wanted))

    async def _connect(self) -> None:
        from bleak import BleakClient, BleakScanner

        device = await BleakScanner.find_device_by_filter(self._matches, SEARCH_SECONDS)
        if device is None:
            raise EdgeharError(f"{self.name} is not in range. Switch it on, and run `edgehar scan` to see its name.")
        self._wanted = device.address.lower()  # after a drop, come back to this one and not a namesake
        self._dropped = False
        self._client = BleakClient(device, self._on_disconnect)
        await self._client.connect()
        self.protocol = await ble_profiles.start(self._client, device.name or "", self._deliver)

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
        if client:
            with suppress(EdgeharError):
                _run(client.disconnect(), 5)
