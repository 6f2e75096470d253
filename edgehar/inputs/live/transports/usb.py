"""Telling one USB serial adapter from another, and seeing who has a port open."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from edgehar.errors import EdgeharError

_FACTORY_SERIAL = re.compile(r"0*1?|0?123456?7?8?9?0?(AB)?(CDEF)?|A50285BI", re.IGNORECASE)
"""What cheap adapters all share: 0001 on a CP2102, none on a CH340, and the last on copies of the FT232R."""


class UsbPort(NamedTuple):
    vendor: str
    product: str
    serial: str | None = None
    """None unless it is this adapter's alone."""
    socket: str | None = None
    """Where it is plugged in."""
    interface: int | None = None
    """Which of an adapter's ports it is: an FT2232 or a CP2105 has two."""

    @classmethod
    def parse(cls, text: str) -> UsbPort:
        match = re.fullmatch(r"([0-9a-fA-F]{4}):([0-9a-fA-F]{4})(?::(.+))?", text)
        if not match:
            raise EdgeharError(f"--usb-id takes VENDOR:PRODUCT[:SERIAL] as lsusb shows them, not {text!r}.")
        return cls(match[1].lower(), match[2].lower(), match[3])

    def may_be(self, other: UsbPort) -> bool:
        """Whether `other` passes for this one."""
        if self[:2] != other[:2] or len({self.interface, other.interface} - {None}) > 1:
            return False
        if self.serial:
            return self.serial == other.serial or (not other.serial and self.socket in (None, other.socket))
        return self.socket in (None, other.socket)


def usb_ports() -> dict[str, UsbPort]:
    from serial.tools import list_ports

    found = {}
    for port in (each for each in list_ports.comports() if each.vid is not None):
        # The location is as in 1-1.2:1.0, but without what follows the colon if there is only one interface.
        socket, _, interface = (port.location or "").partition(":")
        number = int(interface.rpartition(".")[2]) if interface else None
        found[port.device] = UsbPort(f"{port.vid:04x}", f"{port.pid:04x}", port.serial_number, socket or None, number)

    def is_own(port: UsbPort) -> bool:
        twins = (other for other in found.values() if other[:3] == port[:3] and other.socket != port.socket)
        return not (_FACTORY_SERIAL.fullmatch(port.serial or "") or any(twins))

    return {device: port if is_own(port) else port._replace(serial=None) for device, port in found.items()}


def usb_port(path: str) -> UsbPort | None:
    return usb_ports().get(os.path.realpath(path))


def holder(port: str, root: Path = Path("/")) -> str | None:
    """Another program that has the port open. Other users' programs show only to root, or by their lock files."""
    device = os.path.realpath(port)
    for process in root.glob("proc/[0-9]*"):
        with suppress(OSError):
            opened = set(map(_target, (process / "fd").iterdir()))
            feeds_it = device.startswith("/dev/pts/") and opened & {"/dev/ptmx", "/dev/pts/ptmx"}
            if device in opened and not feeds_it and process.name != str(os.getpid()):
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    with suppress(OSError, ValueError):
        number = int((root / "var/lock" / f"LCK..{Path(device).name}").read_text())
        if (root / "proc" / str(number)).exists():
            return f"process {number}"
    return None


def _target(link: Path) -> str:
    try:
        return os.readlink(link)
    except OSError:  # closed meanwhile
        return ""
