"""Checks for what goes wrong on boards."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import ENGINES
from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports import ble, iio
from edgehar.inputs.live.transports.usb import holder, usb_ports
from edgehar.profiling.machine import machine_facts, read_first
from edgehar.runtime.core import open_core
from edgehar.system import accounts
from edgehar.system.diagnosis import Diagnosis

HOT = 75
"""°C. A Pi starts to throttle at 80."""


def _engines(model: Path) -> Iterator[Diagnosis]:
    bundle, findings = read_bundle(model), []
    for backend in ENGINES:
        try:
            findings.append(Diagnosis("ok", backend, open_core(bundle, backend).engine.description))
        except EdgeharError as error:
            findings.append(Diagnosis("warning", backend, str(error)))
    yield from findings
    if all(finding.level != "ok" for finding in findings):
        yield Diagnosis("failure", "engines", "none can run the model. See above.")


def _ports(root: Path, processes: set[str]) -> Iterator[Diagnosis]:
    ports = [port for pattern in ("dev/ttyACM*", "dev/ttyUSB*") for port in sorted(root.glob(pattern))]
    if not ports:
        yield Diagnosis("note", "serial", "no USB serial port. If a sensor is plugged in, try another cable.")
    for port in ports:
        if os.access(port, os.R_OK | os.W_OK):
            yield Diagnosis("ok", "serial", f"{port} may be opened")
        else:
            yield Diagnosis(
                "failure", "serial", f"no permission for {port}. Run: sudo usermod -aG dialout $USER, and log in again"
            )
        if other := holder(str(port), root):
            yield Diagnosis("note", "serial", f"{port} is in use by {other}. Close that before edgehar reads it.")
    for name, adapter in usb_ports().items():
        if not adapter.serial:
            yield Diagnosis(
                "note", "serial", f"{name} has no serial number of its own. Keep it in its socket, {adapter.socket}."
            )
    if "ModemManager" in processes:
        hint = "`edgehar service install` writes a rule against that; or: sudo systemctl disable --now ModemManager"
        yield Diagnosis("warning", "ModemManager", f"it probes every new port for some seconds. {hint}")
    else:
        yield Diagnosis("ok", "ModemManager", "not running")
    if "brltty" in processes:
        yield Diagnosis(
            "warning", "brltty", "it takes CH340 adapters for braille displays. Unless you need it, remove it."
        )


def _bluetooth(root: Path, processes: set[str]) -> Diagnosis:
    radios = [each for each in root.glob("sys/class/rfkill/*") if read_first(each, "type") == "bluetooth"]
    if not any(root.glob("sys/class/bluetooth/hci*")):
        return Diagnosis("note", "BlueZ", "no Bluetooth adapter, so no BLE sensors")
    if "bluetoothd" not in processes:
        return Diagnosis("warning", "BlueZ", "not running. Run: sudo systemctl enable --now bluetooth")
    if any(read_first(radio, "soft") == "1" for radio in radios):
        return Diagnosis("warning", "BlueZ", "the radio is blocked. Run: sudo rfkill unblock bluetooth")
    if not find_spec("bleak"):
        return Diagnosis("note", "BlueZ", "running, but BLE sensors also need: pip install '.[ble]'")
    with suppress(EdgeharError):
        for device in ble.left_connected():
            hint = f"`edgehar run` takes it over; or: bluetoothctl disconnect {device.address}"
            return Diagnosis(
                "warning", "BlueZ", f"{device.address} is still connected, so it does not advertise. {hint}"
            )
    return Diagnosis("ok", "BlueZ", "running, with an adapter")


def _iio(root: Path) -> Iterator[Diagnosis]:
    for folder, name in iio.accelerometers(root).items():
        switch = next(folder.glob("buffer*/enable"), None)
        if not switch:
            yield Diagnosis("note", "IIO", f"{name} has no buffer, so it is polled. Give its driver an interrupt line.")
        elif os.access(switch, os.W_OK) and os.access(root / "dev" / folder.name, os.R_OK):
            yield Diagnosis("ok", "IIO", f"{name}'s buffer may be used")
        else:
            yield Diagnosis(
                "warning", "IIO", f"no permission for {name}'s buffer, so it is polled. {iio.PERMISSION_HINT}"
            )


def _services(root: Path) -> Iterator[Diagnosis]:
    for path in sorted(root.glob("etc/systemd/system/*.service")):
        unit = read_first(path.parent, path.name) or ""
        if not (command := re.search(r'(?m)^ExecStart="?(.+?)"? -m edgehar run .*', unit)):
            continue
        user, again = re.search(r"(?m)^User=(.+)", unit), "and run `edgehar service install` again"
        if folder := accounts.closed_folder([root / command[1].lstrip("/")], user[1] if user else None):
            yield Diagnosis(
                "warning", "service", f"{path.stem}'s user may not enter {folder}. {accounts.ELSEWHERE}, {again}."
            )
        if re.search(r"--mqtt=mqtts?://[^@\s]*(\s|$)", command[0]) and (root / f"etc/edgehar/{path.stem}.env").exists():
            yield Diagnosis(
                "warning",
                "service",
                f"{path.stem} names no MQTT user for its password. Give mqtt://USER@HOST, {again}.",
            )
        if "tensorrt" in command[0].lower() and "TimeoutStartSec" not in unit:
            yield Diagnosis(
                "warning", "service", f"TensorRT may outlast {path.stem}'s time to start. Stop it, {again}."
            )


def _processor(root: Path) -> Iterator[Diagnosis]:
    facts = machine_facts(root)
    yield Diagnosis("ok", "front end", f"{facts['vector_path']} on {facts['model']}")
    governor, throttling, temperature = facts["governor"], facts["throttling"], facts["temperature_c"]
    if governor in (None, "performance"):
        yield Diagnosis("ok" if governor else "note", "governor", governor or "this machine does not say")
    else:
        hint = (
            "For the lowest latency: echo performance | sudo tee /sys/devices/system/cpu/cpu*/cpufreq/scaling_governor"
        )
        yield Diagnosis("warning" if governor == "powersave" else "note", "governor", f"{governor}. {hint}")
    if throttling:
        yield Diagnosis("warning", "throttling", f"{', '.join(throttling)}. Use a stronger supply, or cool the board.")
    else:
        yield (
            Diagnosis("note", "throttling", "this machine does not say")
            if throttling is None
            else Diagnosis("ok", "throttling", "none")
        )
    if temperature is not None:
        hot = temperature > HOT
        yield Diagnosis(
            "warning" if hot else "ok", "temperature", f"{temperature:.0f} °C" + ". Add a heat sink or fan." * hot
        )


def examine(model: Path, root: Path = Path("/")) -> list[Diagnosis]:
    processes = {read_first(folder, "comm") or "" for folder in root.glob("proc/[0-9]*")}
    return [
        *_engines(model),
        *_ports(root, processes),
        _bluetooth(root, processes),
        *_iio(root),
        *_services(root),
        *_processor(root),
    ]
