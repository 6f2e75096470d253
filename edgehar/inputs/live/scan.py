"""Finds sensors, and listens to each for a moment."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

from serial.tools import list_ports

from edgehar.errors import EdgeharError
from edgehar.events import source_events
from edgehar.inputs.live.network.options import NetworkOptions
from edgehar.inputs.live.network.sender import MessageFeed, Recipient
from edgehar.inputs.live.probe import Probe
from edgehar.inputs.live.transports import ble, iio
from edgehar.inputs.live.transports.serial import SerialTransport
from edgehar.inputs.live.transports.usb import holder
from edgehar.inputs.opening import make_listener, make_transport, shown_name, split_name
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler

PATIENCE = 12.0
"""Seconds for a silent port. `run` waits longer, since there the user has said that it is a sensor."""
LISTENING_SECONDS = 10.0
BLE_SECONDS = 4.0


def attached(ble_seconds: float, on_event: EventHandler) -> dict[str, str]:
    """Source names, with what each device calls itself. Built-in UARTs are often a console, and are left alone."""
    found = {port.device: port.description for port in sorted(list_ports.comports()) if port.vid is not None}
    found |= {folder.name: name for folder, name in iio.accelerometers().items()}
    try:
        found |= {f"ble:{address}": name for address, name in ble.advertising(ble_seconds)} if ble_seconds else {}
    except EdgeharError as error:
        on_event(source_events.NO_BLUETOOTH.event(f"not looking for BLE sensors: {error}"))
    return found


def _examine(source: str, name: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"source": source, "name": name}
    try:
        transport = make_transport(source, ReadOptions())
        if isinstance(transport, SerialTransport) and (other := holder(transport.name)):
            return entry | {"problem": f"in use by {other}, so it was left alone"}
        transport.start_seconds = min(transport.start_seconds, PATIENCE)
        transport.open()
        try:
            found = Probe(transport, ReadOptions(), lambda: False).run()
        finally:
            if isinstance(transport, SerialTransport):
                transport.restore()
            transport.close()
    except EdgeharError as error:
        return entry | {"problem": str(error)}
    return entry | found.summary()


def hear_senders(
    source: str, network: NetworkOptions | None, seconds: float, on_event: EventHandler
) -> list[dict[str, Any]]:
    """An entry for each sender that reaches a network source within so long."""
    entries: list[dict[str, Any]] = []

    def welcome(feed: MessageFeed) -> Recipient:
        entries.append({"source": listener.name, "name": feed.name} | feed.description)
        return Recipient()

    try:
        listener = make_listener(source, ReadOptions(), network, on_event)
        with closing(listener):
            listener.open()
            timer = threading.Timer(seconds, listener.stop)
            timer.daemon = True
            timer.start()
            listener.serve(welcome)
    except EdgeharError as error:
        return [{"source": shown_name(source), "name": "", "problem": str(error)}]
    return entries or [{"source": listener.name, "name": "", "problem": f"no sender was understood in {seconds:g} s"}]


def examine(sensors: dict[str, str]) -> list[dict[str, Any]]:
    """Wired sensors all at once, and BLE ones in turn: BlueZ makes one connection at a time."""
    with ThreadPoolExecutor(32) as wired, ThreadPoolExecutor(1) as radio:
        jobs = []
        for source, name in sensors.items():
            pool = radio if split_name(source)[1].startswith("ble:") else wired
            jobs.append(pool.submit(_examine, source, name))
        return [job.result() for job in jobs]


def only_sensor(on_event: EventHandler) -> str:
    """The source to watch when none is named."""
    on_event(source_events.SCAN.event("looking for a sensor"))
    found = attached(0, on_event) or attached(BLE_SECONDS, on_event)
    if len(found) > 1:  # a USB port may be a modem or a printer
        found = {each["source"]: "" for each in examine(found) if "problem" not in each} or found
    if not found:
        raise EdgeharError(
            "no sensor was found. Plug one in, or name it: edgehar watch /dev/serial0. "
            "Or use your phone, with `edgehar watch phone`, or try `edgehar demo`."
        )
    if len(found) > 1:
        raise EdgeharError(
            f"there are {len(found)} sensors. Name one: " + " or ".join(f"edgehar watch {name}" for name in found)
        )
    return next(iter(found))
