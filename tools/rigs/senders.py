"""Samples as Sensor Logger pushes them, after its documentation. For tests and benchmarks."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from edgehar.inputs.schema.units import STANDARD_GRAVITY

START = 1_700_000_000.0
"""Seconds since 1970."""
KINDS = ("ios", "android", "uncalibrated", "watch", "standard watch")


def _entries(kind: str, stamp: int, total: np.ndarray, gravity: np.ndarray) -> list[dict[str, Any]]:
    def entry(name: str, values: np.ndarray) -> dict[str, Any]:
        return {"name": name, "time": stamp, "values": dict(zip("xyz", values.tolist(), strict=True))}

    if kind == "uncalibrated":
        return [entry("accelerometeruncalibrated", total)]
    scale = 1.0 if kind == "watch" else STANDARD_GRAVITY
    linear = (total - gravity) * scale
    if kind == "android":
        return [entry("accelerometer", linear), entry("totalacceleration", total * scale)]
    if kind == "ios":
        return [entry("accelerometer", linear), entry("gravity", gravity * scale)]
    quantities = {"acceleration": linear, "gravity": gravity * scale, "rotationRate": np.array([0.1, 0.2, 0.3])}
    values = {name + axis: float(row[index]) for name, row in quantities.items() for index, axis in enumerate("XYZ")}
    return [{"name": "wrist motion", "time": stamp, "values": values | {"quaternionW": 1.0}}]


def logger_messages(
    samples: np.ndarray, rate: float, kind: str = "ios", device: str = "d1", session: str = "s1", start: float = START
) -> list[dict[str, Any]]:
    """One for each second."""
    each = round(rate)
    messages = []
    for number, first in enumerate(range(0, len(samples), each)):
        second = samples[first : first + each, :3].astype(float)
        gravity = second.mean(0) / np.linalg.norm(second.mean(0))
        payload = []
        for index, total in enumerate(second, first):
            payload += _entries(kind, round(start * 1e9) + round(index / rate * 1e9), total, gravity)
        messages.append({"messageId": number, "sessionId": session, "deviceId": device, "payload": payload})
    return messages


def encoded(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def text_lines(samples: np.ndarray, rate: float) -> list[bytes]:
    """With the board's milliseconds first."""
    return [b"%d,%.4f,%.4f,%.4f\n" % (round(1000 * index / rate), *row[:3]) for index, row in enumerate(samples)]
