"""Composes logs and tables from independent parts around real signal, and checks that none is misread.

`python -m tools.studies.layouts [COUNT [SEED]]` runs 5,000, and prints each that is misread or refused.
"""

from __future__ import annotations

import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.profiling.rig import ignore
from tools.manual import ROOT, publish, table
from tools.rigs.scripted import ScriptedTransport, paced

RATE, SECONDS = 25, 9
TRUTH = ROOT.parent / "shared" / "inputs" / "truth"
# In these, d is the date and time, f its milliseconds, ms and s the time since boot, and n a counter.
PREFIXES = (
    *[""] * 8,
    "{d:%H:%M:%S}.{f} -> ", "[{d:%Y-%m-%d %H:%M:%S}.{f}] ", "{d:%Y-%m-%dT%H:%M:%S}.{f}Z ",
    "{d:%Y-%m-%dT%H:%M:%S.%f}+01:00 ",
    "{d:%Y-%m-%d %H:%M:%S},{f} - imu - INFO - ", "{d:%Y-%m-%d %H:%M:%S},{f} INFO [main.py:42] ", "INFO:root:",
    "{d:%Y-%m-%d %H:%M:%S}.{f} | INFO     | __main__:loop:42 - ", "{d:%b %d %H:%M:%S} pi4 python3[812]: ",
    "{d:%m-%d %H:%M:%S}.{f}  1234  5678 D Sensors: ", "D/Sensors( 1234): ", "I ({ms}) main: ", "{d:%Y/%m/%d %H:%M:%S} ",
    "[{ms:6d}][I][main.cpp:42] loop(): ", "[00:{d:%M:%S}.{f},000] <inf> app: ", "[{s:12.6f}] ", "<info> app: ", "00> ",
    "[INFO] [{unix:.9f}] [node]: ", "sensors/wrist1/data ", "[{d:%a %b %d %H:%M:%S}.{f} {d:%Y}] ", "node-1  | ",
    "{d:%d.%m.%Y %H:%M:%S}.{f}: ", "{d:%m/%d/%Y %I:%M:%S}.{f} {d:%p} ", "{d:%d-%b-%Y %H:%M:%S}.{f} ", "#{n} ", "DATA ",
    "\x1b[0;32mI ({ms}) main: ", "{d:%d/%m/%Y %H:%M:%S}.{f}\t", "{d:%Y-%m-%d %H:%M:%S}.{f} 812 INFO ", "[COM3] ",
    "I0314 {d:%H:%M:%S.%f} 812 main.cc:42] ", "{d:%Y%m%d-%H%M%S}.{f} ",
    "[{d:%H:%M:%S}:{f}] RX: ", "{d:%Y-%m-%d_%H-%M-%S}.{f} ", "{d:%Y-%m-%d} ", "{d:%H:%M:%S}.{f} {d:%d/%m/%Y} ",
    "{d.year}/{d.month}/{d.day} {d.hour}:{d.minute}:{d.second} ", "192.168.1.42:5005 ", "W ({ms}) main: ",
    "{d.year},{d.month},{d.day},{d.hour},{d.minute},{d.second},", "time={d:%Y-%m-%dT%H:%M:%S}.{f}Z level=INFO msg=",
)  # fmt: skip
CLOCKS = (
    *[("", "")] * 5, ("t", "{s:.3f}"), ("millis", "{ms}"), ("time", "{ms}000"), ("timestamp", "{unix:.3f}"),
    ("timestamp", "{unix_ms}"), ("ts", "{whole}"), ("time", "{days:.10f}"), ("seq", "{n}"), ("seq", "{byte}"),
)  # fmt: skip
EXTRAS = (("temp", "{temperature:.2f}"), ("batt", "{battery:.2f}"), ("bat", "87"), ("count", "{n}"), ("id", "2"))
NAMES = (
    ("ax ay az", "gx gy gz"), ("AcX AcY AcZ", "GyX GyY GyZ"), ("accel_x accel_y accel_z", "gyro_x gyro_y gyro_z"),
    ("Accel.X Accel.Y Accel.Z", "Gyro.X Gyro.Y Gyro.Z"), ("aX aY aZ", "gX gY gZ"), ("accX accY accZ", "gyrX gyrY gyrZ"),
    ("xAcc yAcc zAcc", "xGyro yGyro zGyro"),
)  # fmt: skip
SENSORS = (("Accel", "Gyro"), ("acc", "gyr"), ("Acceleration", "Rotation"), ("Accelerometer", "Gyroscope"), ("A", "G"))
UNITS = (
    (1, 3, "g", 180 / np.pi, "dps"), (9.80665, 2, "m/s^2", 1, "rad/s"), (9.80665, 3, "m/s2", 180 / np.pi, "deg/s"),
    (1000, 0, "mg", 180 / np.pi, "°/s"), (4096, 0, "", 940, ""), (9.80665, 4, "m/s²", 1, "rad/s"),
)  # fmt: skip
"""The acceleration's scale, decimals and name, and the gyroscope's scale and name."""
SEPARATORS = (",", ", ", " ", "\t", ";", " | ", "  ")
GROUPS = ("{}", "{}", "({})", "[{}]")


class Composed(NamedTuple):
    lines: list[bytes]
    """Those of each sample. The first has any header too."""
    truth: np.ndarray
    timed: bool


@cache
def _signals() -> list[np.ndarray]:
    found = [np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:7] for path in sorted(TRUTH.glob("*.csv"))]
    return [each for each in found if len(each) >= RATE * SECONDS and each.shape[1] == 6]


def _sensor_cells(random: Random, style: str, width: int, unit: tuple) -> list[list[tuple[str, str]]]:
    """For each sensor, its cells as a name and a template."""
    _, decimals, name, _, gyro_name = unit
    names, place, sensors = random.choice(NAMES), random.choice(["", "", "name", "each", "last"]), []
    for first in range(0, width, 3):
        said, digits = (gyro_name, 3 * bool(name)) if first else (name, decimals)
        values = [f"{{v[{first + axis}]:.{digits}f}}" for axis in range(3)]
        labels = names[first // 3].split()
        if said and style in ("named", "grouped") and place in ("each", "last"):
            values = [f"{value} {said}" if place == "each" or value is values[-1] else value for value in values]
        elif said and place == "name":
            labels = [f"{label} ({said})" for label in labels]
        sensors.append(list(zip(labels, values, strict=True)))
    return sensors


def _template(random: Random, style: str, parts: list[list[tuple[str, str]]]) -> tuple[str, str]:
    """A header, and a line."""
    separator, joint = random.choice(SEPARATORS), random.choice([":", ": ", "=", " = "])
    cells, words, group = [cell for part in parts for cell in part], random.choice(SENSORS), random.choice(GROUPS)
    if style == "dictionary":
        quote = random.choice("\"'")
        return "", "{{" + ", ".join(f"{quote}{name}{quote}: {value}" for name, value in cells) + "}}"
    if style == "named":
        return "", separator.join(name + joint + value for name, value in cells)
    if style == "grouped":
        texts = []
        for part in parts:
            unit = "".join(re.findall(r" \(.*\)", part[0][0])).replace(" (g)", random.choice([" (g)", " in g"]))
            name = part[0][0] if len(part) == 1 else words["v[3]" in part[0][1]] + unit
            texts.append(name + joint + (group if part[1:] else "{}").format(separator.join(v for _, v in part)))
        return "", random.choice([" ", " | ", "\t"]).join(texts)
    line = separator.join(value for _, value in cells)
    return (separator.join(name for name, _ in cells), line) if style == "table" else ("", group.format(line))


def compose(seed: int) -> Composed:
    random = Random(seed)
    signal, width, unit = random.choice(_signals()), random.choice([3, 6]), random.choice(UNITS)
    signal = signal[random.randrange(len(signal) - RATE * SECONDS + 1) :][: RATE * SECONDS]
    style = random.choice(["bare", "bare", "named", "grouped", "dictionary", "table"])
    parts, clock = _sensor_cells(random, style, width, unit), random.choice(CLOCKS)
    if random.random() < 0.2:
        parts.reverse()
    for extra in random.sample(EXTRAS, random.choice([0, 0, 1, 1, 2])):
        parts.insert(random.choice([0, 1, *[len(parts)] * 4]), [extra])
    if clock[0]:
        parts.insert(random.choice([0, 0, 0, len(parts)]), [clock])
    prefix, ending = "" if style == "table" else random.choice(PREFIXES), random.choice(["\n", "\r\n"])
    header, line = _template(random, style, parts)
    line = prefix + line + ("\x1b[0m" if "\x1b" in prefix else random.choice([*[""] * 6, " OK"]) * (style != "table"))
    start, boot, lines = (
        datetime(2024, 3, 14, 12) + timedelta(seconds=random.randrange(10**6)),
        random.randrange(10**5),
        [],
    )
    for n, row in enumerate(signal * np.repeat([unit[0], unit[3]], 3)):
        d, ms = start + timedelta(seconds=n / RATE), boot + n * 1000 // RATE
        times = {"d": d, "f": f"{d.microsecond // 1000:03d}", "ms": ms, "s": ms / 1000, "unix": d.timestamp()}
        times |= {
            "unix_ms": round(d.timestamp() * 1000),
            "whole": int(d.timestamp()),
            "days": d.timestamp() / 86400 + 25569,
        }
        slow = {"temperature": 27 + n / 2000 + random.gauss(0, 0.02), "battery": random.gauss(3.9, 0.01)}
        lines.append((line.format(v=row, n=n + boot % 999, byte=n % 128, **times, **slow) + ending).encode())
    lines[0] = (header + ending).encode() * bool(header) + lines[0]
    timed = clock[0] not in ("", "seq") or bool(re.search(r"%H:%M|hour}:|%I|%M:%S|\{ms|\{s|\{unix", prefix))
    return Composed(lines, signal[:, :width], timed)


def from_file(case: Composed, path: Path, options: ReadOptions) -> tuple[np.ndarray, float]:
    path.write_bytes(b"".join(case.lines))
    reader = FileReader(path, options, ignore)
    return np.concatenate([rows.samples for rows in reader]), reader.rate


def from_transport(case: Composed, is_pipe: bool, options: ReadOptions) -> tuple[np.ndarray, float]:
    script = [*paced(case.lines, RATE), *[(SECONDS + 1.0, None)] * is_pipe]
    transport = ScriptedTransport(script, at_end=lambda: source.stop())
    transport.lossless = transport.ends = is_pipe
    source: LiveSource = LiveSource(transport, options, ignore)
    if not (blocks := list(source)):
        raise EdgeharError("it was still listening when the signal ended")
    return np.concatenate([block.samples for block in blocks]), blocks[0].rate


def outcome(case: Composed, read: Callable[[ReadOptions], tuple[np.ndarray, float]]) -> tuple[str, str]:
    """`right`, `refused` or `misread`, and why. A gyroscope may be left out, but one that comes out must be right."""
    try:
        samples, rate = read(ReadOptions(rate=None if case.timed else RATE))
    except EdgeharError as error:
        return "refused", str(error)
    truth = case.truth[-len(samples) :, : samples.shape[1]]
    if len(samples) < 0.98 * len(case.truth) or truth.shape != samples.shape or abs(rate / RATE - 1) > 0.03:
        return "misread", f"{samples.shape} at {rate:g} Hz"
    return ("right", "") if np.allclose(samples, truth, atol=0.012) else ("misread", f"{samples[0]} for {truth[0]}")


def outcomes(seed: int, path: Path) -> list[tuple[str, str]]:
    """From a file, and from a pipe or a port."""
    case = compose(seed)
    from_live = outcome(case, lambda options: from_transport(case, bool(seed % 2), options))
    return [outcome(case, lambda options: from_file(case, path, options)), from_live]


def main(count: int = 5000, first: int = 0) -> None:
    totals: Counter[tuple[str, str]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            found = dict(zip(("file", "live"), outcomes(seed, Path(folder, "log")), strict=True))
            totals.update((way, kind) for way, (kind, _) in found.items())
            if wrong := [(way, kind, why[-110:]) for way, (kind, why) in found.items() if kind != "right"]:
                print(seed, len(wrong), *wrong[0], compose(seed).lines[1])
    kinds = ("right", "refused", "misread")
    rows = [
        [title, *(totals[way, kind] for kind in kinds)]
        for way, title in (("file", "a file"), ("live", "a pipe or port"))
    ]
    publish("files-results.md", "layouts", table(["from", *kinds], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
