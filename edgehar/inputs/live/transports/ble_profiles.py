"""How each kind of BLE sensor is told to start sending."""

from __future__ import annotations

import asyncio
import struct
from collections.abc import Callable
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols import polar
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.live.protocols.records import MICROBIT

Deliver = Callable[[bytes | None], None]

UART = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
WITMOTION, WITMOTION_DATA, WITMOTION_COMMAND = (f"0000ffe{n}-0000-1000-8000-00805f9a34fb" for n in "549")
POLAR, POLAR_CONTROL, POLAR_DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in "012")
MICROBIT_SERVICE, MICROBIT_DATA, MICROBIT_PERIOD = (
    f"e95d{n}-251d-470a-a062-fa1922dfa9a8" for n in ("0753", "ca4b", "fb24")
)
WANTED_RATE = 50
_SMALLEST_PAYLOAD = 20
_NAMES = ("polar", "bbc micro:bit", "bangle", "wt", "edgehar")

# Run the chip at 100 Hz and print mg at 50 Hz. It stays at 4 g, which the firmware's own scaling assumes. Its
# low-power settings come back on disconnecting, and when an app is loaded, which resets everything but the chip.
BANGLE_PROGRAM = (
    b"(function(){var B=Bangle,o=B.getOptions().powerSave;"
    b"function s(c,r,p){B.accelWr(0x18,c);B.accelWr(0x1B,r);B.accelWr(0x18,c|128);B.setPollInterval(p);}"
    b"function f(a){Bluetooth.println('A,'+[a.x,a.y,a.z].map(function(v){return Math.round(v*1000);}));}"
    b"function e(){B.removeListener('accel',f);NRF.removeListener('disconnect',e);E.removeListener('kill',e);"
    b"s(0x2C,0,80);B.setOptions({powerSave:o});}"
    b"s(0x6C,0x43,20);B.on('accel',f);NRF.on('disconnect',e);E.on('kill',e);})()"
)
_POLAR_ALREADY_STARTED = 6
_POLAR_HINTS = {10: "Its packets are too small: update BlueZ.", 13: "Take it off the charger."}


def may_be_sensor(name: str, services: list[str]) -> bool:
    """Polar's and the micro:bit's services are not advertised, so names count too."""
    return name.lower().startswith(_NAMES) or any(service in _PROFILES for service in services)


def upright_axes(name: str) -> str | None:
    """A Bangle.js's z points into the wrist. Half a turn about x mends that without mirroring it."""
    return "x,-y,-z" if name.lower().startswith("bangle") else None


def pairing_hint(name: str) -> str:
    if "micro:bit" in name:
        return 'Build its program with "No Pairing Required", or hold A and B while you reset it. '
    return "Disconnect it from any phone. "


async def _subscribe(client: Any, characteristic: Any, deliver: Deliver) -> None:
    await client.start_notify(characteristic, lambda _, data: deliver(bytes(data)))


async def _uart(client: Any, name: str, deliver: Deliver) -> None:
    """The two characteristics are told apart by what they can do, since some devices swap their UUIDs."""
    pair = client.services.get_service(UART).characteristics
    await _subscribe(client, next(each for each in pair if {"notify", "indicate"} & set(each.properties)), deliver)
    if name.lower().startswith("bangle"):
        console = next(each for each in pair if {"write", "write-without-response"} & set(each.properties))
        typed = b"\x03\x10" + BANGLE_PROGRAM + b"\n"  # on a cleared line, without echo
        for first in range(0, len(typed), _SMALLEST_PAYLOAD):
            piece = typed[first : first + _SMALLEST_PAYLOAD]
            await client.write_gatt_char(console, piece, response="write" in console.properties)


async def _witmotion(client: Any, name: str, deliver: Deliver) -> None:
    command = client.services.get_characteristic(WITMOTION_COMMAND)
    for packet in ("ffaa6988b5", "ffaa030800"):  # unlock; 50 Hz in place of 10, not saved on the sensor
        await client.write_gatt_char(command, bytes.fromhex(packet), response="write" in command.properties)
        await asyncio.sleep(0.1)
    await _subscribe(client, WITMOTION_DATA, deliver)


async def _microbit(client: Any, name: str, deliver: Deliver) -> Protocol:
    # The board may round the period or fall behind it, so the rate is measured, not believed.
    await client.write_gatt_char(MICROBIT_PERIOD, struct.pack("<H", 1000 // WANTED_RATE), response=True)
    await _subscribe(client, MICROBIT_DATA, lambda data: deliver(data) if data and len(data) == 6 else None)
    return MICROBIT


async def _polar(client: Any, name: str, deliver: Deliver) -> Protocol:
    replies: asyncio.Queue[bytes] = asyncio.Queue()

    def on_control(data: bytes | None) -> None:
        if data and data[0] == 0xF0:
            replies.put_nowait(data)
        elif data and data[0] == 0x01 and polar.ACCELEROMETER in data[1:]:
            deliver(None)

    async def ask(opcode: int, parameters: bytes = b"") -> tuple[int, dict[int, tuple[float, ...]]]:
        await client.write_gatt_char(POLAR_CONTROL, bytes([opcode, polar.ACCELEROMETER]) + parameters, response=True)
        parts = [await asyncio.wait_for(replies.get(), 10)]
        while any(parts[-1][4:5]):  # more follows
            parts.append(await asyncio.wait_for(replies.get(), 10))
        return parts[0][3], polar.read_settings(b"".join(part[5:] for part in parts))

    await _subscribe(client, POLAR_CONTROL, on_control)
    await _subscribe(client, POLAR_DATA, lambda data: deliver(polar.with_length(data or b"")))
    status, offered = await ask(1)
    if not status:
        chosen = {key: max(values) for key, values in offered.items() if key != polar.FACTOR and values}
        chosen[polar.RATE] = min(
            (rate for rate in offered[polar.RATE] if rate >= WANTED_RATE), default=chosen[polar.RATE]
        )
        status, granted = await ask(2, polar.write_settings(chosen))
        if status == _POLAR_ALREADY_STARTED:
            await ask(3)
            status, granted = await ask(2, polar.write_settings(chosen))
    if status:
        hint = _POLAR_HINTS.get(status, "Close any app that uses it, and restart it.")
        raise EdgeharError(f"{name} refused to stream its accelerometer (status {status}). {hint}")
    return polar.protocol(chosen[polar.RATE], granted.get(polar.FACTOR, (1.0,))[0])


_PROFILES = {POLAR: _polar, WITMOTION: _witmotion, MICROBIT_SERVICE: _microbit, UART: _uart}


async def start(client: Any, name: str, deliver: Deliver) -> Protocol | None:
    """Start the stream. Returns its protocol, or None if that has to be recognised from the bytes."""
    offered = {service.uuid for service in client.services}
    for service, begin in _PROFILES.items():
        if service in offered:
            return await begin(client, name, deliver)
    raise EdgeharError(f"{name or client.address} has no accelerometer or UART service. See docs/devices.md.")


async def stop(client: Any) -> None:
    """A Polar goes on measuring, and drains its battery, unless it is told."""
    if client.is_connected and client.services.get_service(POLAR):
        await client.write_gatt_char(POLAR_CONTROL, bytes([3, polar.ACCELEROMETER]), response=True)
