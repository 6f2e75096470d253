"""The text of a systemd unit and a udev rule."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from edgehar.errors import EdgeharError

_UNIT = """\
[Unit]
Description=edgehar activity recognition ({name})
After=network.target bluetooth.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
ExecReload=/bin/kill -HUP $MAINPID
EnvironmentFile=-/etc/edgehar/{name}.env
Restart=always
RestartSec=5
WatchdogSec=120
{account}
SupplementaryGroups={groups}
StateDirectory={name}
WorkingDirectory=/var/lib/{name}
NoNewPrivileges=yes
ProtectSystem=full
CapabilityBoundingSet=

[Install]
WantedBy=multi-user.target
"""


class UsbPort(NamedTuple):
    vendor: str
    product: str
    serial: str | None = None
    socket: str | None = None
    """Where it is plugged in, for adapters without a serial number."""

    @classmethod
    def parse(cls, text: str) -> UsbPort:
        match = re.fullmatch(r"([0-9a-fA-F]{4}):([0-9a-fA-F]{4})(?::(.+))?", text)
        if not match:
            raise EdgeharError(f"--usb-id takes VENDOR:PRODUCT[:SERIAL] as lsusb shows them, not {text!r}.")
        return cls(match[1].lower(), match[2].lower(), match[3])

    @classmethod
    def find(cls, path: str) -> UsbPort | None:
        from serial.tools import list_ports

        for port in list_ports.comports():
            if port.device == os.path.realpath(path) and port.vid is not None:
                socket = (port.location or "").partition(":")[0] or None
                return cls(f"{port.vid:04x}", f"{port.pid:04x}", port.serial_number, socket)
        return None


def checked_name(name: str, what: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.-]{0,30}", name):
        raise EdgeharError(f"{what} may hold only letters, digits, '_', '.' and '-', not {name!r}.")
    return name


def quoted(word: str) -> str:
    """One argument that systemd passes on as it is, expanding nothing."""
    if re.fullmatch(r"[\w@+=:,./-]+", word, re.ASCII):
        return word
    text = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("$", "$$")
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda match: f"\\x{ord(match[0]):02x}", text) + '"'


def unit_text(name: str, command: list[str], user: str | None, groups: list[str]) -> str:
    account = f"User={checked_name(user, 'the user')}" if user else "DynamicUser=yes"
    return _UNIT.format(name=name, command=" ".join(map(quoted, command)), account=account, groups=" ".join(groups))


def rule_text(port: UsbPort, link: str) -> str:
    """The device chooses its own serial number, so anything in it that udev would interpret becomes a wildcard."""
    match = f'SUBSYSTEM=="tty", ATTRS{{idVendor}}=="{port.vendor}", ATTRS{{idProduct}}=="{port.product}"'
    key, value = ("ATTRS{serial}", port.serial) if port.serial else ("KERNELS", port.socket)
    if value:
        match += f', {key}=="{re.sub(r"[^A-Za-z0-9 :._-]", "?", value)}"'
    return f'{match}, SYMLINK+="{link}", GROUP="dialout", MODE="0660", ENV{{ID_MM_DEVICE_IGNORE}}="1"\n'
