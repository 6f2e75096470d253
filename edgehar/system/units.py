"""The text of a systemd unit and a udev rule."""

from __future__ import annotations

import re

from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports.usb import UsbPort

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
WatchdogSec=300
TimeoutStartSec={patience}
{account}
SupplementaryGroups={groups}
StateDirectory={name}
CacheDirectory={name}
{cache}WorkingDirectory=/var/lib/{name}
NoNewPrivileges=yes
ProtectSystem=full
CapabilityBoundingSet=

[Install]
WantedBy=multi-user.target
"""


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


def unit_text(name: str, command: list[str], user: str | None, groups: list[str], builds_engine: bool) -> str:
    account = f"User={checked_name(user, 'the user')}" if user else "DynamicUser=yes"
    fields = {"name": name, "command": " ".join(map(quoted, command)), "account": account, "groups": " ".join(groups)}
    cache = "" if user else f"Environment=XDG_CACHE_HOME=/var/cache/{name}\n"  # a temporary user has no home
    return _UNIT.format(**fields, cache=cache, patience="30min" if builds_engine else "90s")


def _plain(text: str) -> str:
    """A device chooses its own name, so anything in it that udev would interpret becomes a wildcard."""
    return re.sub(r"[^A-Za-z0-9 :._-]", "?", text)


def iio_rule_text(driver: str) -> str:
    """The buffer needs the device node, and leave to write its settings under /sys."""
    match = f'SUBSYSTEM=="iio", KERNEL=="iio:device*", ATTR{{name}}=="{_plain(driver)}"'
    return (
        f'{match}, GROUP="dialout", MODE="0660", RUN+="/bin/chgrp -R dialout /sys%p", RUN+="/bin/chmod -R g=u /sys%p"\n'
    )


def rule_text(port: UsbPort, link: str) -> str:
    match = f'SUBSYSTEM=="tty", ATTRS{{idVendor}}=="{port.vendor}", ATTRS{{idProduct}}=="{port.product}"'
    key, value = ("ATTRS{serial}", port.serial) if port.serial else ("KERNELS", port.socket)
    if value:
        match += f', {key}=="{_plain(value)}"'
    if port.interface is not None:
        match += f', ENV{{ID_USB_INTERFACE_NUM}}=="{port.interface:02x}"'
    return f'{match}, SYMLINK+="{link}", GROUP="dialout", MODE="0660", ENV{{ID_MM_DEVICE_IGNORE}}="1"\n'
