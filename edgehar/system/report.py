"""One file that tells us about a machine and its sensor, with nothing in it that names or admits anyone."""

from __future__ import annotations

import json
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from edgehar.inputs.live.transports import iio, replay
from edgehar.inputs.live.transports.usb import usb_ports
from edgehar.profiling.machine import machine_facts
from edgehar.system.diagnosis import Diagnosis

_PACKAGES = re.compile(
    r"edgehar|numpy|cffi|pyserial|bleak|dbus.fast|paho.mqtt|onnxruntime.*|ai.edge.litert|tflite.runtime"
)
_PRIVATE = (
    (r"/home/[^/\s\"]+|/root\b", "~"),
    (r"(?i)\b(?:[0-9a-f]{2}:){5}([0-9a-f]{2})\b", r"XX:XX:XX:XX:XX:\1"),
    (r"/by-id/[^\s\"]+", "/by-id/…"),
)


def report_text(findings: list[Diagnosis], capture: dict[str, Any] | None) -> str:
    installed = {each.name.lower(): each.version for each in metadata.distributions() if each.name}
    devices: list[dict[str, Any]] = [
        {"port": name, "usb": f"{port.vendor}:{port.product}", "own_serial_number": bool(port.serial)}
        for name, port in usb_ports().items()
    ]
    devices += [
        {"iio": name, "attributes": sorted(path.name for path in folder.iterdir())}
        for folder, name in iio.accelerometers().items()
    ]
    text = json.dumps(
        {
            replay.MARK: replay.VERSION,
            "versions": {name: version for name, version in sorted(installed.items()) if _PACKAGES.fullmatch(name)},
            "board": {**machine_facts(Path("/")), "kernel": platform.release()},
            "devices": devices,
            "findings": [finding._asdict() for finding in findings],
            "capture": capture and {**capture, "chunks": "CHUNKS"},
        },
        indent=1,
    )
    for pattern, mask in _PRIVATE:
        text = re.sub(pattern, mask, text)
    return text.replace('"chunks": "CHUNKS"', '"chunks": ' + json.dumps(capture and capture["chunks"])) + "\n"
