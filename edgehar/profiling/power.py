"""The board's own power sensor, and the energy of a decision."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep
from typing import Any, NamedTuple

from edgehar.profiling.machine import command_output, read_first

SECONDS, READINGS = 2.0, 10
_WHOLE_BOARD = ("VDD_IN", "POM_5V_IN")


class PowerSensor(NamedTuple):
    name: str
    watts: Callable[[], float]


def _ina3221(root: Path) -> PowerSensor | None:
    """A Jetson's. It gives each rail's mV and mA. A rail for the whole module already holds the others."""
    rails = {}
    for folder in sorted(root.glob("sys/class/hwmon/hwmon*")):
        for number in (1, 2, 3) if read_first(folder, "name") == "ina3221" else ():
            with suppress(OSError, ValueError):
                files = folder / f"in{number}_input", folder / f"curr{number}_input"
                [int(file.read_text()) for file in files]
                rails[read_first(folder, f"in{number}_label") or f"{folder.name} {number}"] = files
    chosen = {name: files for name, files in rails.items() if name in _WHOLE_BOARD} or rails

    def watts() -> float:
        return sum(int(volts.read_text()) * int(amperes.read_text()) for volts, amperes in chosen.values()) / 1e6

    return PowerSensor(f"INA3221 ({', '.join(chosen)})", watts) if chosen else None


def _pmic_watts() -> float:
    """A Pi 5's firmware prints a line for each rail's current, and one for its voltage."""
    text = command_output("vcgencmd", "pmic_read_adc")
    volts = dict(re.findall(r"(\w+)_V volt\(\d+\)=([\d.]+)V", text))
    return sum(
        float(amperes) * float(volts.get(rail, 0))
        for rail, amperes in re.findall(r"(\w+)_A current\(\d+\)=([\d.]+)A", text)
    )


def find_power_sensor() -> PowerSensor | None:
    root = Path(os.environ.get("EDGEHAR_SYS_ROOT", "/"))
    return _ina3221(root) or (
        PowerSensor("the Pi 5's PMIC, without USB and the fan", _pmic_watts) if _pmic_watts() else None
    )


def energy(sensor: PowerSensor, decide: Callable[[], object]) -> dict[str, Any]:
    """What a decision takes above what the board draws when idle, with decisions back to back."""

    def mean_watts(work: Callable[[], object]) -> tuple[float, float]:
        readings, calls, spent = [], 0, 0.0
        for _ in range(READINGS):
            start = perf_counter()
            while perf_counter() - start < SECONDS / READINGS:
                work()
                calls += 1
            spent += perf_counter() - start
            readings.append(sensor.watts())
        return sum(readings[2:]) / len(readings[2:]), spent / calls  # the first still average in what went before

    (idle, _), (busy, seconds) = mean_watts(lambda: sleep(0.02)), mean_watts(decide)
    watts = {"idle_watts": round(idle, 3), "busy_watts": round(busy, 3)}
    return {"sensor": sensor.name, **watts, "microjoules": round(max(busy - idle, 0) * seconds * 1e6, 2)}
