"""An accelerometer on the board's own I²C or SPI, through the kernel's IIO driver.

The buffer is used where the driver has one that starts. Otherwise the raw values are polled.
"""

from __future__ import annotations

import errno
import os
import re
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np

from edgehar.errors import Absent, EdgeharError
from edgehar.events import source_events
from edgehar.inputs.live.protocols import records
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.live.protocols.records import IIO_AXES
from edgehar.inputs.live.transports.base import DescriptorReader, Disconnected, Transport

WANTED_RATE = 50.0  # Hz
WANTED_RANGE = 8 * 9.80665  # m/s², IIO's unit: running and falls pass 4 g
PERMISSION_HINT = "`sudo edgehar service install iio:NAME` writes the udev rule that lets the dialout group use it."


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


def accelerometers(root: Path | None = None) -> dict[Path, str]:
    folders = sorted((root or _root()).glob("sys/bus/iio/devices/iio:device*"))
    return {folder: _attribute(folder, "name") or "" for folder in folders if any(folder.glob("**/in_accel_x_*"))}


def find(source: str) -> Path | None:
    wanted = source.removeprefix("iio:").removeprefix("iio:")
    for folder, name in accelerometers().items():
        if wanted in (name, folder.name[4:], folder.name[10:], _attribute(folder, "label"), ""):
            return folder
    return None


class IioTransport(Transport):
    silence_hint = "Check the sensor's interrupt wire and its trigger."

    def __init__(self, name: str, rate: float | None) -> None:
        super().__init__(name)
        self._rate = rate or WANTED_RATE
        self._descriptor: int | None = None
        self._enable: Path | None = None

    def open(self) -> None:
        if not (folder := find(self.name)):
            raise Absent(f"there is no IIO accelerometer {self.name!r}. Load its driver, then run `edgehar scan`.")
        self._folder = folder
        self._troubles: list[str] = []
        unopened = self._open_node()
        self._choose_rate()
        self._choose_range()
        try:
            if unopened:
                raise unopened
            channels = self._start_buffer()
        except (OSError, ValueError) as error:
            self.close()
            channels = self._start_polling()
            hint = (
                PERMISSION_HINT if isinstance(error, PermissionError) else "Give its driver an interrupt or a trigger."
            )
            self._troubles.append(f"is polled, which some drivers make very slow: its buffer failed ({error}). {hint}")
        self.protocol = self._describe(channels)
        self.warning = (
            source_events.IIO.event(" ".join(f"{self.name} {each}" for each in self._troubles))
            if self._troubles
            else None
        )

    def _open_node(self) -> OSError | None:
        """Before any setting is touched: the kernel lets one reader in, so this is also the lock."""
        try:
            self._descriptor = os.open(_root() / "dev" / self._folder.name, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            # Someone who may not open the node can still see that its buffer runs.
            if error.errno == errno.EBUSY or _attribute(self._folder, "buffer/enable", "buffer0/enable") == "1":
                raise Absent(f"{self.name} is in use by another program, such as a service. Stop that.") from error
            return error
        with suppress(OSError):  # a killed reader leaves it running, and drivers then refuse new settings
            _set(self._folder / "buffer/enable", 0)
        return None

    def _choose_range(self) -> None:
        """Drivers list scales, not ranges, and start at the finest. Most double from 2 g."""
        text = _attribute(self._folder, "in_accel_scale_available", "in_accel_x_scale_available", "scale_available")
        scales = sorted(re.findall(r"[\d.]+", text or ""), key=float) if "[" not in (text or "") else []
        kind = _attribute(self._folder, "scan_elements/in_accel_x_type", "buffer0/in_accel_x_type") or "le:s16/16"
        bits = int(found[1]) if (found := re.search(r"[su](\d+)/", kind)) else 16
        wide = [scale for scale in scales if float(scale) * 2 ** (bits - 1) >= 0.95 * WANTED_RANGE]
        for path in self._folder.glob("in_accel*_scale") if scales else ():
            try:
                _set(path, (wide or scales[-1:])[0])
            except OSError as error:
                self._troubles.append(f"keeps its range, which may be only ±2 g ({error.strerror}). {PERMISSION_HINT}")
                return

    def _trigger(self) -> str:
        """The sensor's own is its sibling under the same parent device, whatever the driver calls it."""
        parent = self._folder.resolve().parent
        own = sorted(parent.glob("trigger*")) if parent != self._folder.parent.resolve() else []
        names = [name for name in (_attribute(each, "name") for each in own) if name and "motion" not in name]
        return names[0] if names else f"{_attribute(self._folder, 'name')}-dev{self._folder.name[10:]}"

    def _choose_rate(self) -> None:
        """Drivers differ in the attribute's prefix, and some, such as mma8452, give their list another."""
        names = [
            f"{prefix}sampling_frequency" for prefix in ("in_accel_", *(f"{axis}_" for axis in IIO_AXES), "in_", "")
        ]
        own = [self._folder / name for name in names if (self._folder / name).exists()]
        text = _attribute(self._folder, *(f"{name}_available" for name in names)) or ""
        offered = [float(word) for word in re.findall(r"[\d.]+", text)] or [self._rate]
        if text.startswith("["):  # a range: minimum, step, maximum
            offered = [min(max(self._rate, offered[0]), offered[-1])]
        chosen = min((each for each in offered if each >= self._rate), default=max(offered))
        for path in own[: 3 if own and "_x_" in own[0].name else 1]:
            try:
                _set(path, f"{chosen:g}")
            except OSError as error:
                hint = PERMISSION_HINT if isinstance(error, PermissionError) else "Give a --rate that its driver has."
                self._troubles.append(f"stays at {_attribute(self._folder, path.name)} Hz ({error.strerror}). {hint}")
                return

    def _start_buffer(self) -> dict[str, str]:
        folder = self._folder
        buffer = folder / ("buffer0" if (folder / "buffer0").is_dir() else "buffer")
        elements = buffer if buffer.name == "buffer0" else folder / "scan_elements"
        assert self._descriptor is not None
        self._enable = buffer / "enable"
        _set(self._enable, 0)
        names = [*IIO_AXES, *(["in_timestamp"] if (elements / "in_timestamp_en").exists() else [])]
        for switch in elements.glob("*_en"):
            _set(switch, int(switch.name.removesuffix("_en") in names))
        if _attribute(folder, "trigger/current_trigger") == "":
            with suppress(OSError):  # a driver with its own FIFO needs none
                _set(folder / "trigger/current_trigger", self._trigger())
        with suppress(OSError):
            _set(folder / "current_timestamp_clock", "monotonic")  # the wall clock jumps when a Pi finds the network
        _set(buffer / "length", 1024)
        names.sort(key=lambda name: int((elements / f"{name}_index").read_text()))
        channels = {name: (elements / f"{name}_type").read_text().strip() for name in names}
        for kind in channels.values():
            records.Field.parse(kind)
        _set(self._enable, 1)
        self._reader = DescriptorReader(self._descriptor)
        return channels

    def _start_polling(self) -> dict[str, str]:
        try:
            self._poll()
        except Disconnected as error:
            raise EdgeharError(f"cannot read {self.name} ({error}). {PERMISSION_HINT}") from error
        self._due = self.now()
        return dict.fromkeys([*IIO_AXES, "in_timestamp"], "le:s64/64")

    def _poll(self) -> bytes:
        try:
            values = [int((self._folder / f"{axis}_raw").read_text()) for axis in IIO_AXES]
        except (OSError, ValueError) as error:
            raise Disconnected(str(error)) from error
        return struct.pack("<4q", *values, int(self.now() * 1e9))

    def _mounting(self) -> np.ndarray:
        text = _attribute(self._folder, "in_accel_mount_matrix", "in_mount_matrix", "mount_matrix")
        with suppress(ValueError):
            matrix = np.array(re.split(r"[,;]", text), float).reshape(3, 3) if text else np.eye(3)
            if np.allclose(matrix @ matrix.T, np.eye(3), atol=0.05):
                return matrix
        self._troubles.append(f"has a mount matrix that is no rotation ({text}), so it is not used. Give --axes.")
        return np.eye(3)

    def _describe(self, channels: dict[str, str]) -> Protocol:
        def numbers(kind: str, default: float) -> np.ndarray:
            found = (
                _attribute(self._folder, f"{axis}_{kind}", f"in_accel_{kind}", f"in_{kind}", kind) for axis in IIO_AXES
            )
            return np.array([float(text or default) for text in found])

        name, matrix = (
            "IIO polled" if self._descriptor is None else "IIO buffer",
            self._mounting() * numbers("scale", 1),
        )
        return records.iio(name, channels, numbers("offset", 0).tolist(), matrix.tolist())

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
