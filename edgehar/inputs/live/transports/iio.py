"""An accelerometer on the board's own I²C or SPI, through the kernel's IIO driver.

The buffer is used where the driver has one that starts. Otherwise the raw values are polled.
"""

from __future__ import annotations

import os
import re
import struct
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.live.protocols.records import Field, RecordDecoder
from edgehar.inputs.live.transports.base import DescriptorReader, Disconnected, Transport
from edgehar.inputs.meaning.units import METRIC

WANTED_RATE = 50.0
_AXES = tuple(f"in_accel_{axis}" for axis in "xyz")


def _root() -> Path:
    """Where /sys and /dev are: elsewhere in some containers, and in tests."""
    return Path(os.environ.get("EDGEHAR_IIO_ROOT", "/"))


def _attribute(folder: Path, *names: str) -> str | None:
    for name in names:
        with suppress(OSError):
            return (folder / name).read_text().strip()
    return None


def _set(path: Path, value: object) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_TRUNC), "w") as file:  # never creates one
        file.write(f"{value}\n")


def accelerometers() -> dict[Path, str]:
    folders = sorted(_root().glob("sys/bus/iio/devices/iio:device*"))
    return {folder: _attribute(folder, "name") or "" for folder in folders if any(folder.glob("**/in_accel_x_*"))}


class IioTransport(Transport):
    silence_cure = "Check the sensor's interrupt wire and its trigger."

    def __init__(self, name: str, rate: float | None) -> None:
        super().__init__(name)
        self._rate = rate or WANTED_RATE
        self._descriptor: int | None = None
        self._enable: Path | None = None

    def open(self) -> None:
        wanted = self.name.removeprefix("iio:").removeprefix("iio:")
        for folder, name in accelerometers().items():
            if wanted in (name, folder.name[4:], folder.name[10:], _attribute(folder, "label"), ""):
                self._folder = folder
                break
        else:
            raise EdgeharError(f"there is no IIO accelerometer {wanted!r}. Load its driver, then run `edgehar scan`.")
        self._choose_rate()
        try:
            channels = self._start_buffer()
        except (OSError, ValueError):
            self.close()
            channels = self._start_polling()
        self.protocol = self._describe(channels)

    def _choose_rate(self) -> None:
        for name in ("in_accel_sampling_frequency", "sampling_frequency"):
            text = _attribute(self._folder, f"{name}_available") or ""
            offered = [float(word) for word in re.findall(r"[\d.]+", text)]
            if text.startswith("["):  # a range: minimum, step, maximum
                offered = [min(max(self._rate, offered[0]), offered[-1])]
            with suppress(OSError, ValueError):
                _set(self._folder / name, f"{min((f for f in offered if f >= self._rate), default=max(offered)):g}")

    def _start_buffer(self) -> dict[str, Field]:
        folder = self._folder
        buffer = folder / ("buffer0" if (folder / "buffer0").is_dir() else "buffer")
        elements = buffer if buffer.name == "buffer0" else folder / "scan_elements"
        self._descriptor = os.open(_root() / "dev" / folder.name, os.O_RDONLY | os.O_NONBLOCK)
        self._enable = buffer / "enable"
        _set(self._enable, 0)
        names = [*_AXES, *(["in_timestamp"] if (elements / "in_timestamp_en").exists() else [])]
        for switch in elements.glob("*_en"):
            _set(switch, int(switch.name.removesuffix("_en") in names))
        if _attribute(folder, "trigger/current_trigger") == "":
            with suppress(OSError):  # a driver with its own FIFO needs none
                _set(folder / "trigger/current_trigger", f"{_attribute(folder, 'name')}-dev{folder.name[10:]}")
        with suppress(OSError):
            _set(folder / "current_timestamp_clock", "monotonic")  # the wall clock jumps when a Pi finds the network
        _set(buffer / "length", 1024)
        names.sort(key=lambda name: int((elements / f"{name}_index").read_text()))
        channels = {name: Field.parse((elements / f"{name}_type").read_text().strip()) for name in names}
        _set(self._enable, 1)
        self._reader = DescriptorReader(self._descriptor)
        return channels

    def _start_polling(self) -> dict[str, Field]:
        try:
            self._poll()
        except Disconnected as error:
            raise EdgeharError(
                f"cannot read {self.name} ({error}). Run as root, or allow it with a udev rule."
            ) from error
        self._due = self.now()
        return dict.fromkeys([*_AXES, "in_timestamp"], Field.parse("le:s64/64"))

    def _poll(self) -> bytes:
        try:
            values = [int((self._folder / f"{axis}_raw").read_text()) for axis in _AXES]
        except (OSError, ValueError) as error:
            raise Disconnected(str(error)) from error
        return struct.pack("<4q", *values, int(self.now() * 1e9))

    def _describe(self, channels: dict[str, Field]) -> Protocol:
        def numbers(kind: str, default: float) -> np.ndarray:
            found = (_attribute(self._folder, f"{axis}_{kind}", f"in_accel_{kind}") for axis in _AXES)
            return np.array([float(text or default) for text in found])

        offset, scale, order = numbers("offset", 0), numbers("scale", 1), list(channels)
        text = _attribute(self._folder, "in_accel_mount_matrix", "in_mount_matrix", "mount_matrix")
        mounting = np.array(re.split(r"[,;]", text), float).reshape(3, 3) if text else np.eye(3)
        stamped = "in_timestamp" in channels

        def to_rows(values: np.ndarray) -> np.ndarray:
            raw = values[:, [order.index(axis) for axis in _AXES]]
            stamps = values[:, order.index("in_timestamp") if stamped else 0]
            return np.column_stack([stamps, (raw + offset) * scale @ mounting.T])

        decoder = partial(RecordDecoder, fields=list(channels.values()), to_rows=to_rows)
        name = "IIO polled" if self._descriptor is None else "IIO buffer"
        return Protocol(name, decoder, unit=METRIC, tick=1e-9 if stamped else 0)

    def read(self, timeout: float) -> bytes:
        if self._descriptor is not None:
            return self._reader.read(timeout)
        wait = self._due - self.now()
        super().sleep(min(max(wait, 0), timeout))
        if wait > timeout:
            return b""
        self._due = max(self._due + 1 / self._rate, self.now())
        return self._poll()

    def sleep(self, seconds: float) -> None:
        if self._descriptor is not None:  # nothing collects samples for a poller that sleeps
            super().sleep(seconds)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        if self._enable:
            with suppress(OSError):
                _set(self._enable, 0)
        self._descriptor = self._enable = None
