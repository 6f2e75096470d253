"""From a source's name to the source."""

from __future__ import annotations

import os
import re
import stat
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from edgehar.errors import EdgeharError
from edgehar.events import reading_events
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import Feed, Source
from edgehar.messages import EventHandler, warn

if TYPE_CHECKING:
    from edgehar.inputs.live.transports.base import Transport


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
    on_event: EventHandler = warn,
) -> Source:
    """Open a serial port, `ble:ADDRESS_OR_NAME`, `iio:DEVICE`, a file, or `-` for standard input.

    Whatever is not given is worked out from the signal. The arguments are the command line's flags.
    """
    signal = (rate, units, gyro_units, axes, wrist, columns, time_units)
    options = ReadOptions(*signal, sensor, encoding, baud, calibration, autocalibrate)
    opened = make_source(os.fspath(source), options, on_event)
    opened.connect()
    return opened


def _mode(name: str) -> int:
    try:
        return (os.fstat(0) if name == "-" else os.stat(name)).st_mode
    except OSError:
        return stat.S_IFCHR if re.match(r"/dev/|COM\d+$", name) else stat.S_IFREG


def is_live(name: str) -> bool:
    return name.startswith(("ble:", "iio:")) or stat.S_IFMT(_mode(name)) not in (stat.S_IFREG, stat.S_IFDIR)


def _is_report(name: str) -> bool:
    try:
        with open(name, "rb") as file:
            return bool(re.match(rb'(\xef\xbb\xbf)?\s*{\s*"edgehar_report"', file.read(64)))
    except (OSError, ValueError):
        return False


def make_transport(name: str, options: ReadOptions) -> Transport:
    if not is_live(name) and _is_report(name):
        from edgehar.inputs.live.transports.replay import ReplayTransport

        return ReplayTransport(name)
    if name.startswith("ble:"):
        from edgehar.inputs.live.transports.ble import BleTransport

        return BleTransport(name)
    if name.startswith("iio:"):
        from edgehar.inputs.live.transports.iio import IioTransport

        return IioTransport(name, options.rate)
    if name == "-" or not stat.S_ISCHR(_mode(name)):
        from edgehar.inputs.live.transports.pipe import PipeTransport

        return PipeTransport(name)
    from edgehar.inputs.live.transports.serial import SerialTransport

    return SerialTransport(name, options.baud)


def make_source(name: str, options: ReadOptions, on_event: EventHandler) -> Feed:
    """A source that has not been connected yet. Iterating connects it."""
    if not (is_live(name) or _is_report(name)):
        from edgehar.inputs.files.source import FileSource

        return FileSource(name, Path("/dev/stdin" if name == "-" else name), options, on_event)
    from edgehar.inputs.live.source import LiveSource
    from edgehar.inputs.schema.mountings import saved_mounting

    transport = make_transport(name, options)
    if options.autocalibrate:
        raise EdgeharError(
            "--autocalibrate reads its input twice, so it needs a file. For a sensor, run `edgehar calibrate`."
        )
    if name.startswith("iio:"):  # there the rate is set on the device, and the kernel's timestamps still hold
        options = replace(options, rate=None)
    saved = saved_mounting(transport.identity) or saved_mounting(transport.earlier_identity or "") or {}
    if "calibration" in saved and options.calibration is None:
        options = replace(options, calibration=saved["calibration"])
        on_event(reading_events.DETECTED.event(f"using the saved calibration: --calibration={options.calibration}"))
    if saved and options.axes is None:
        options = replace(options, axes=saved["axes"], wrist=options.wrist or saved["wrist"])
        on_event(
            reading_events.DETECTED.event(f"using the saved mounting: --axes={options.axes} --wrist {options.wrist}")
        )
    return LiveSource(transport, options, on_event)
