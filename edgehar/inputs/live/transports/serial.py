"""A serial port, found again after replugging by its name under /dev/serial/by-id."""

from __future__ import annotations

import errno
import os
import termios
from contextlib import suppress
from pathlib import Path

import serial

from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports.base import DescriptorReader, Disconnected, Transport

BY_ID = Path("/dev/serial/by-id")
BAUDS = (115200, 9600, 57600, 38400, 230400, 460800, 921600, 19200, 1000000, 2000000, 500000, 250000, 4800)


def stable_name(port: str, by_id: Path = BY_ID) -> str:
    """A path that follows the device when the kernel numbers it differently."""
    if os.path.islink(port):
        return port
    return next((str(link) for link in by_id.glob("*") if os.path.realpath(link) == os.path.realpath(port)), port)


def _explain(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"there is no serial port {port}. Plug the sensor in, and run `edgehar scan` to see its name."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {port}. Join the dialout group (sudo usermod -aG dialout $USER), then log in again."
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{port} is in use. Close the serial monitor or the other edgehar, and try again."
    return f"cannot use {port} as a serial port ({error}). Run `edgehar scan` to list sensors."


class SerialTransport(Transport):
    silence_cure = "Check that the sketch prints samples, that the cable carries data, and that this is the right port."

    def __init__(self, name: str, baud: int | None = None, by_id: Path = BY_ID) -> None:
        super().__init__(name)
        self.identity = stable_name(name, by_id)
        self.bauds = (baud,) if baud else BAUDS
        self._port: serial.Serial | None = None

    def open(self) -> None:
        try:
            self._port = serial.Serial(self.identity, self.bauds[0], timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise EdgeharError(_explain(self.name, error)) from error
        self._reader = DescriptorReader(self._port.fileno())

    def read(self, timeout: float) -> bytes:
        return self._reader.read(timeout)

    def next_baud(self) -> None:
        assert self._port
        self.bauds = (*self.bauds[1:], self.bauds[0])
        try:
            with suppress(ValueError):  # a speed that this adapter lacks
                self._port.baudrate = self.bauds[0]
            self._port.reset_input_buffer()
        except (OSError, termios.error) as error:
            raise Disconnected(str(error)) from error

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
            self._port = None
