"""The facts about a machine that decide its speed."""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from edgehar.native.library import vector_path

# The bits of a Raspberry Pi's get_throttled. Sixteen places up, each means that it has happened since boot.
_THROTTLING = ("under-voltage", "frequency capped", "throttled", "soft temperature limit")


def read_first(root: Path, *patterns: str) -> str | None:
    for pattern in patterns:
        for path in sorted(root.glob(pattern)):
            with suppress(OSError, TypeError):  # some thermal zones fail to read
                return path.read_text(errors="replace").strip("\0\n ")
    return None


def command_output(*command: str) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if shutil.which(command[0]):
            return subprocess.run(command, capture_output=True, text=True, timeout=5, check=False).stdout
    return ""


def _throttling(root: Path) -> list[str] | None:
    text = read_first(root, "sys/devices/platform/soc*/*firmware/get_throttled") or command_output(
        "vcgencmd", "get_throttled"
    )
    if match := re.fullmatch(r"(?:throttled=)?(?:0x)?([0-9a-f]+)\s*", text):
        bits = int(match[1], 16)
        now = [name for bit, name in enumerate(_THROTTLING) if bits >> bit & 1]
        return now + [
            f"{name} earlier" for bit, name in enumerate(_THROTTLING) if bits >> 16 + bit & 1 and name not in now
        ]
    # A Jetson, like most other boards, throttles through cooling devices.
    coolers = [
        each for each in root.glob("sys/class/thermal/cooling_device*") if "freq" in (read_first(each, "type") or "")
    ]
    return ["thermal" for each in coolers if read_first(each, "cur_state") not in ("0", None)][:1] if coolers else None


def machine_facts(root: Path = Path("/")) -> dict[str, Any]:
    """None where the machine does not say."""
    processor = re.search(r"model name\s*: (.+)", read_first(root, "proc/cpuinfo") or "")
    temperature = read_first(root, "sys/class/thermal/thermal_zone*/temp")
    frequency = read_first(root, "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq")
    power_mode = re.search(r"Power Mode: (.+)", command_output("nvpmodel", "-q"))
    return {
        "model": read_first(root, "proc/device-tree/model") or (processor[1] if processor else "an unnamed processor"),
        "architecture": platform.machine(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "vector_path": vector_path(),
        "governor": read_first(root, "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"),
        "frequency_mhz": int(frequency) // 1000 if frequency and frequency.isdecimal() else None,
        "temperature_c": int(temperature) / 1000 if temperature and temperature.isdecimal() else None,
        "throttling": _throttling(root),
        "power_mode": power_mode[1] if power_mode else None,
    }


def describe(facts: dict[str, Any]) -> str:
    parts = [f"{facts['model']} ({facts['architecture']}, {facts['cores']} cores, {facts['vector_path']})"]
    parts.append(f"Python {facts['python']}")
    known = ("governor", "frequency_mhz", "temperature_c", "power_mode")
    parts += [f"{name} {facts[name]}" for name in known if facts[name] is not None]
    if facts["throttling"] is not None:
        parts.append(f"throttling: {', '.join(facts['throttling']) or 'none'}")
    return ", ".join(parts)


def peak_memory_mb() -> float:
    """Of this program alone. `getrusage` would carry over its parent's peak."""
    if match := re.search(r"VmHWM:\s*(\d+)", read_first(Path("/proc/self"), "status") or ""):
        return int(match[1]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
