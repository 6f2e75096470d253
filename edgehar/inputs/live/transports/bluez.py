"""What all BLE sources of a process share: one event loop, one discovery, and BlueZ's own list of devices."""

from __future__ import annotations

import asyncio
import hashlib
import os
import re
import socket
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from edgehar.errors import Absent, EdgeharError

Result = TypeVar("Result")
Listener = Callable[[Any, Any], None]
_DEVICE = "org.bluez.Device1"
_AGENT = "/edgehar/agent"
_NOT_RUNNING = re.compile(r"ServiceUnknown|NoSuchUnit|UnitMasked|NameHasNoOwner|Failed to activate|Error\.Spawn\.")
"""What D-Bus answers when BlueZ is not installed, or is stopped, disabled or masked."""
_starting = threading.Lock()
_loop: asyncio.AbstractEventLoop | None = None


def run(work: Coroutine[Any, Any, Result], timeout: float) -> Result:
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
        raise _explained(error) from error
    finally:
        future.cancel()


def reason(error: Exception) -> str:
    """With BlueZ's own words, which follow the error's name."""
    return ": ".join(word for word in error.args if isinstance(word, str)) or type(error).__name__


def _explained(error: Exception) -> EdgeharError:
    text = reason(error)
    if isinstance(error, FileNotFoundError | ConnectionRefusedError) or _NOT_RUNNING.search(text):
        return Absent("BlueZ is not running. Run: sudo apt install bluez && sudo systemctl start bluetooth")
    if "adapter" in text.lower() or "NotReady" in text:
        return Absent(
            "no Bluetooth adapter is on. Plug one in, and run: rfkill unblock bluetooth; bluetoothctl power on"
        )
    if "AccessDenied" in text:
        return EdgeharError("no permission to use Bluetooth. Run: sudo usermod -aG bluetooth $USER, then log in again.")
    return Absent(f"Bluetooth failed ({text}). Bring the sensor closer, and disconnect it from any phone.")


class Discovery:
    """BlueZ allows each D-Bus sender one discovery, so it runs for as long as anyone listens."""

    def __init__(self) -> None:
        self._listeners: list[Listener] = []
        self._switching = asyncio.Lock()
        self._scanner: Any = None

    def _heard(self, device: Any, advert: Any) -> None:
        for listener in self._listeners:
            listener(device, advert)

    @asynccontextmanager
    async def listening(self, listener: Listener) -> AsyncIterator[None]:
        from bleak import BleakScanner

        self._listeners.append(listener)
        try:
            async with self._switching:
                if self._scanner is None:
                    await (scanner := BleakScanner(self._heard)).start()
                    self._scanner = scanner
                # BlueZ reports a device that it already knows only when something about it changes.
                for device, advert in self._scanner.discovered_devices_and_advertisement_data.values():
                    listener(device, advert)
            yield
        finally:
            self._listeners.remove(listener)
            async with self._switching:
                if self._scanner and not self._listeners:
                    scanner, self._scanner = self._scanner, None
                    with suppress(Exception):  # the adapter may have gone
                        await scanner.stop()


discovery = Discovery()
connecting = asyncio.Lock()
"""An adapter makes one connection at a time."""


class Connected(NamedTuple):
    path: str
    address: str
    name: str
    services: list[str]


@asynccontextmanager
async def _system_bus() -> AsyncIterator[Any]:
    from dbus_fast import BusType
    from dbus_fast.aio import MessageBus

    bus = MessageBus(bus_type=BusType.SYSTEM)
    try:
        yield await bus.connect()
    finally:
        bus.disconnect()
        with suppress(Exception):
            await asyncio.wait_for(bus.wait_for_disconnect(), 1)


async def _call(bus: Any, path: str, interface: str, member: str, signature: str = "", *body: str) -> list[Any]:
    from dbus_fast import Message, MessageType

    reply = await bus.call(Message("org.bluez", path, interface, member, signature=signature, body=list(body)))
    if reply.message_type == MessageType.ERROR:
        raise OSError(reply.error_name, *reply.body[:1])
    return reply.body


async def pair(path: str) -> None:
    """Just Works, which BlueZ refuses unless an agent confirms it. The agent goes with the connection to D-Bus."""
    from dbus_fast import Message, MessageType

    def agent(call: Any) -> Any:
        if call.message_type != MessageType.METHOD_CALL or call.path != _AGENT:
            return None
        confirming = call.member in ("RequestConfirmation", "RequestAuthorization") and call.body[0] == path
        if confirming or call.member in ("Release", "Cancel"):
            return Message.new_method_return(call)
        return Message.new_error(call, "org.bluez.Error.Rejected", "not the device being paired, or it wants a code")

    async with _system_bus() as bus:
        bus.add_message_handler(agent)
        await _call(bus, "/org/bluez", "org.bluez.AgentManager1", "RegisterAgent", "os", _AGENT, "NoInputNoOutput")
        await _call(bus, path, _DEVICE, "Pair")  # BlueZ asks the agent of whoever calls this


async def connected() -> list[Connected]:
    """These do not advertise. BlueZ keeps a connection after the program that made it is killed."""
    async with _system_bus() as bus:
        (objects,) = await _call(bus, "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    devices = {path: {key: each.value for key, each in own.get(_DEVICE, {}).items()} for path, own in objects.items()}
    return [
        Connected(path, device["Address"], device.get("Name", ""), device.get("UUIDs", []))
        for path, device in devices.items()
        if device.get("Connected")
    ]


async def disconnect(device: Connected) -> None:
    async with _system_bus() as bus:
        await _call(bus, device.path, _DEVICE, "Disconnect")


def claim(address: str) -> socket.socket | None:
    """A name that the kernel frees when its holder dies. None if another source, in any process, has this device."""
    bus = hashlib.sha256(os.environb.get(b"DBUS_SYSTEM_BUS_ADDRESS", b"")).hexdigest()[:12]
    holder = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        holder.bind(f"\0edgehar-ble-{bus}-{address.lower()}")
    except OSError:
        holder.close()
        return None
    return holder
