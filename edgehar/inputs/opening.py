"""From a source's name to the source."""

from __future__ import annotations

import os
import re
import stat
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from edgehar.errors import EdgeharError, require
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import Feed, Source
from edgehar.messages import EventHandler, warn

if TYPE_CHECKING:
    from edgehar.inputs.live.network.listener import Listener
    from edgehar.inputs.live.network.options import NetworkOptions
    from edgehar.inputs.live.transports.base import Transport

_LISTENERS = re.compile(r"phone$|phone:|push:|udp://|mqtts?://")
_DEVICES = ("ble:", "iio:", "tcp://")
_NAMED = re.compile(r"([^=/:\\]+)=(.+)", re.DOTALL)


def open_source(
    source: str | os.PathLike[str],
    *,
    rate: float | None = None,
    units: str | None = None,
    gyro_units: str | None = None,
    axes: str | None = None,
    wrist: str | None = None,
    columns: str | None = None,
    time_units: str | None = None,
    sensor: str | None = None,
    encoding: str | None = None,
    baud: int | None = None,
    calibration: str | None = None,
    autocalibrate: bool = False,
    timezone: str | None = None,
    on_event: EventHandler = warn,
    allow: str | None = None,
    certificate: str | os.PathLike[str] | None = None,
    key: str | os.PathLike[str] | None = None,
) -> Source:
    """Open a serial port, `ble:ADDRESS_OR_NAME`, `iio:DEVICE`, a network source, a file, or `-` for standard input.

    A source that listens gives its first sender. Whatever is not given is worked out from the signal.
    The arguments are the command line's flags.
    """
    signal = (rate, units, gyro_units, axes, wrist, columns, time_units)
    options = ReadOptions(*signal, sensor, encoding, baud, calibration, autocalibrate, timezone=timezone)
    network = None
    if allow is not None or certificate or key:
        from edgehar.inputs.live.network.options import NetworkOptions

        network = NetworkOptions(
            allow, certificate=Path(certificate) if certificate else None, key=Path(key) if key else None
        )
    opened = make_source(os.fspath(source), options, on_event, network)
    opened.connect()
    return opened


def _mode(name: str) -> int:
    try:
        return (os.fstat(0) if name == "-" else os.stat(name)).st_mode
    except OSError:
        return stat.S_IFCHR if re.match(r"/dev/|COM\d+$", name) else stat.S_IFREG


def split_name(text: str) -> tuple[str | None, str]:
    """The wearer and the source of `NAME=SOURCE`. A file that is so named is still that file."""
    match = _NAMED.fullmatch(text)
    if not match or os.path.lexists(text):
        return None, text
    return match[1], match[2]


def shown_name(text: str) -> str:
    """What a source is called in the output: its wearer, or else itself without any password."""
    wearer, name = split_name(text)
    if wearer or not is_listener(name):
        return wearer or name
    from edgehar.inputs.live.network.options import without_password

    return without_password(name)


def is_listener(text: str) -> bool:
    """Whether any number of senders may arrive at this source."""
    name = split_name(text)[1]
    return bool(_LISTENERS.match(name)) and not os.path.lexists(name)


def is_path(text: str) -> bool:
    name = split_name(text)[1]
    return not (name == "-" or name.startswith(_DEVICES) or is_listener(name))


def is_live(text: str) -> bool:
    name = split_name(text)[1]
    if name.startswith(_DEVICES) or is_listener(name):
        return True
    return stat.S_IFMT(_mode(name)) not in (stat.S_IFREG, stat.S_IFDIR)


def _is_report(name: str) -> bool:
    try:
        with open(name, "rb") as file:
            return bool(re.match(rb'(\xef\xbb\xbf)?\s*{\s*"edgehar_report"', file.read(64)))
    except (OSError, ValueError):
        return False


def make_transport(text: str, options: ReadOptions) -> Transport:
    name = split_name(text)[1]
    if not is_live(name) and _is_report(name):
        from edgehar.inputs.live.transports.replay import ReplayTransport

        return ReplayTransport(name)
    if name.startswith("ble:"):
        from edgehar.inputs.live.transports.ble import BleTransport

        return BleTransport(name)
    if name.startswith("iio:"):
        from edgehar.inputs.live.transports.iio import IioTransport

        return IioTransport(name, options.rate)
    if name.startswith("tcp://"):
        from edgehar.inputs.live.transports.tcp import TcpTransport

        return TcpTransport(name)
    if name == "-" or not stat.S_ISCHR(_mode(name)):
        from edgehar.inputs.live.transports.pipe import PipeTransport

        return PipeTransport(name)
    from edgehar.inputs.live.transports.serial import SerialTransport

    return SerialTransport(name, options.baud)


def _check_live(options: ReadOptions) -> None:
    if options.autocalibrate:
        raise EdgeharError(
            "--autocalibrate reads its input twice, so it needs a file. For a sensor, run `edgehar calibrate`."
        )


def make_listener(text: str, options: ReadOptions, network: NetworkOptions | None, on_event: EventHandler) -> Listener:
    """One that has not been opened yet."""
    from edgehar.inputs.live.network.options import NetworkOptions

    _check_live(options)
    wearer, name = split_name(text)
    settings = (name, wearer, options, network or NetworkOptions(), on_event)
    if name.startswith("udp://"):
        from edgehar.inputs.live.network.udp import UdpListener

        return UdpListener(*settings)
    if name.startswith("mqtt"):
        from edgehar.inputs.live.network.mqtt import MqttListener

        return MqttListener(*settings)
    for module in ("aiohttp", "cryptography", "ifaddr", "msgspec", "segno"):
        require(module, "network", f"the source {name}")
    if name.startswith("push:"):
        from edgehar.inputs.live.network.push import PushListener

        return PushListener(*settings)
    from edgehar.inputs.live.network.phone import PhoneListener

    return PhoneListener(*settings)


def make_source(text: str, options: ReadOptions, on_event: EventHandler, network: NetworkOptions | None = None) -> Feed:
    """A source that has not been connected yet. Iterating connects it."""
    wearer, name = split_name(text)
    if is_listener(name):
        from edgehar.inputs.live.network.first import FirstSender

        return FirstSender(make_listener(text, options, network, on_event), on_event)
    if not (is_live(name) or _is_report(name)):
        from edgehar.inputs.files.source import FileSource

        return FileSource(wearer or name, Path("/dev/stdin" if name == "-" else name), options, on_event)
    from edgehar.inputs.live.mounting import with_saved_mounting
    from edgehar.inputs.live.source import LiveSource

    transport = make_transport(name, options)
    _check_live(options)
    if name.startswith("iio:"):  # there the rate is set on the device, and the kernel's timestamps still hold
        options = replace(options, rate=None)
    options = with_saved_mounting(options, [transport.identity, transport.earlier_identity or ""], on_event)
    source = LiveSource(transport, options, on_event)
    source.name = wearer or source.name
    return source
