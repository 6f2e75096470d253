"""A serial port, found again after replugging by its name under /dev/serial."""

from __future__ import annotations

import errno
import os
import termios
from contextlib import suppress
from pathlib import Path

import serial

from edgehar.errors import Absent, EdgeharError
from edgehar.inputs.live.transports.base import DescriptorReader, Disconnected, Transport
from edgehar.inputs.live.transports.usb import UsbPort, usb_port, usb_ports

BY_ID = Path("/dev/serial/by-id")
BAUDS = (115200, 9600, 57600, 38400, 230400, 460800, 921600, 19200, 1000000, 2000000, 500000, 250000, 4800)


def _link_to(port: str, folder: Path) -> str | None:
    return next((str(link) for link in sorted(folder.glob("*")) if link.resolve() == Path(port).resolve()), None)


def stable_name(port: str, by_id: Path = BY_ID) -> str:
    """A path that follows the device when the kernel numbers it differently.

    Adapters without a serial number of their own share one name under by-id, so those go by their socket.
    """
    if os.path.islink(port) and Path(port).parent != by_id:
        return port
    if (adapter := usb_port(port)) and not adapter.serial:
        return _link_to(port, by_id.with_name("by-path")) or os.path.realpath(port)
    return port if os.path.islink(port) else _link_to(port, by_id) or port


def _explain(port: str, error: Exception) -> EdgeharError:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return Absent(f"there is no serial port {port}. Plug the sensor in, and run `edgehar scan` to see its name.")
    if code in (errno.EACCES, errno.EPERM):
        return EdgeharError(
            f"no permission to open {port}. Join the dialout group (sudo usermod -aG dialout $USER), then log in again."
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return EdgeharError(f"{port} is in use. Close the serial monitor or the other edgehar, and try again.")
    return EdgeharError(f"cannot use {port} as a serial port ({error}). Run `edgehar scan` to list sensors.")


class SerialTransport(Transport):
    silence_hint = "Check that the sketch prints samples, that the cable carries data, and that this is the right port."
    start_seconds = 30.0
    """Opening the port restarts an Arduino, and many sketches then calibrate."""

    def __init__(self, name: str, baud: int | None = None, by_id: Path = BY_ID) -> None:
        super().__init__(name)
        self.identity, self._by_id = stable_name(name, by_id), by_id
        self.bauds = (baud,) if baud else BAUDS
        self._port: serial.Serial | None = None
        self._adapter: UsbPort | None = None
        adapter = usb_port(name)
        if adapter and sum(other[:2] == adapter[:2] for other in usb_ports().values()) == 1:
            self.earlier_identity = _link_to(name, by_id)

    def open(self) -> None:
        adapter = usb_port(self.identity)
        if self._adapter and adapter and not self._adapter.may_be(adapter):
            raise Absent(f"{self.name} is now another adapter. Plug the first back into the socket that it had.")
        try:
            # Held until pyserial has its own, so that the board restarts only once.
            with open(os.open(self.identity, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK), "rb", 0) as first:
                self._found_settings = termios.tcgetattr(first)
                self._port = serial.Serial(self.identity, self.bauds[0], timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise _explain(self.name, error) from error
        if not self._adapter and adapter:
            self._adapter, self.identity = adapter, stable_name(self.identity, self._by_id)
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

    def restore(self) -> None:
        """Put back the settings that the port had, for a program that we cannot see."""
        if self._port:
            with suppress(OSError, termios.error):
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, self._found_settings)

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
            self._port = None
