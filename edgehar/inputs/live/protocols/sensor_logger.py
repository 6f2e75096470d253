"""The JSON that the Sensor Logger app pushes (tszheichoi/awesome-sensor-logger, PUSHING.md and UNITS.md).

The phone's page sends it too.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from edgehar.errors import EdgeharError

WRIST_MOTION = "wristmotion"
NANOSECOND = 1e-9
LATEST_TIME = 1e19  # ns, in the year 2286
_NEEDED = re.compile(r"(watch)?(accelerometer(uncalibrated)?|totalacceleration|gravity|gyroscope)|wristmotion")
_AXES = ("x", "y", "z")
_WRIST_FIELDS = tuple(
    f"{quantity}_{axis}" for quantity in ("acceleration", "gravity", "rotation_rate") for axis in _AXES
)


class _Values(msgspec.Struct, rename="camel", gc=False):
    x: float = math.nan
    y: float = math.nan
    z: float = math.nan
    acceleration_x: float = math.nan
    acceleration_y: float = math.nan
    acceleration_z: float = math.nan
    gravity_x: float = math.nan
    gravity_y: float = math.nan
    gravity_z: float = math.nan
    rotation_rate_x: float = 0.0
    rotation_rate_y: float = 0.0
    rotation_rate_z: float = 0.0


class _Entry(_Values, rename="camel", gc=False):
    """Older versions of the app put the values beside the name."""

    name: str = ""
    time: float = math.nan
    values: _Values | None = None


class _Header(msgspec.Struct, rename="camel"):
    message_id: int = 0
    session_id: str | int | None = None
    device_id: str | int | None = None


class _Whole(_Header, rename="camel"):
    payload: list[_Entry] = []


class _Unread(_Header, rename="camel"):
    payload: list[msgspec.Raw] | None = None


_decode_whole = msgspec.json.Decoder(_Whole, strict=False).decode
_decode_unread = msgspec.json.Decoder(_Unread, strict=False).decode
_decode_entry = msgspec.json.Decoder(_Entry, strict=False).decode
_axes_of = attrgetter(*_AXES)
_wrist_fields_of = attrgetter(*_WRIST_FIELDS)


class Message(NamedTuple):
    device: str | int | None
    session: str | int | None
    number: int
    sensors: dict[str, np.ndarray]
    """By plain name: rows of seconds since 1970 and the values, finite and in order of time."""
    is_test: bool
    """It holds no readings of any sensor, as when the app's settings page tries the address."""


def plain_sensor(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@lru_cache(maxsize=256)
def _needed(name: str) -> str | None:
    plain = plain_sensor(name)
    return plain if _NEEDED.fullmatch(plain) else None


def _entries(body: bytes) -> tuple[_Header, list[_Entry]]:
    with suppress(msgspec.ValidationError):
        whole = _decode_whole(body)
        return whole, whole.payload
    # Some sensor has values of another shape. The rest are still good.
    unread = _decode_unread(body)
    entries = []
    for raw in unread.payload or ():
        with suppress(msgspec.ValidationError):
            entries.append(_decode_entry(raw))
    if unread.payload and not entries:
        raise ValueError("no entry of its payload can be read")
    return unread, entries


def _rows(sensor: str, entries: list[_Entry]) -> np.ndarray:
    fields_of = _wrist_fields_of if sensor == WRIST_MOTION else _axes_of
    width = len(_WRIST_FIELDS) if sensor == WRIST_MOTION else len(_AXES)
    values = chain.from_iterable([fields_of(entry.values or entry) for entry in entries])
    rows = np.empty((len(entries), 1 + width))
    rows[:, 0] = [entry.time for entry in entries]
    rows[:, 1:] = np.fromiter(values, float, len(entries) * width).reshape(-1, width)
    if not np.abs(rows).max() < LATEST_TIME:  # also if any is not a number
        rows = rows[(np.abs(rows) < LATEST_TIME).all(1)]
    times = rows[:, 0]
    times *= NANOSECOND
    return rows[times.argsort(kind="stable")]


def read_message(body: bytes) -> Message:
    try:
        header, entries = _entries(body)
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise EdgeharError(f"a message is not Sensor Logger's JSON ({str(error)[:100]}).") from None
    named: dict[str, list[_Entry]] = {}
    for entry in entries:
        if entry.name in named:
            named[entry.name].append(entry)
        else:
            named[entry.name] = [entry]
    sensors = {}
    for name, own in named.items():
        if (sensor := _needed(name[:64])) and len(rows := _rows(sensor, own)):
            sensors[sensor] = rows
    return Message(header.device_id, header.session_id, header.message_id, sensors, named.keys() <= {"test"})
