"""Choosing the accelerometer in an export that holds a table for each sensor, as Sensor Logger's does."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from edgehar.errors import EdgeharError

_WITH_GRAVITY = ("totalacceleration", "wristmotion", "watchaccelerometer")
Row = list[Any]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.rpartition("/")[2].partition(".")[0]).lower()


def choose_tables(names: list[str], sensor: str | None) -> list[str]:
    """One table, or an accelerometer's without gravity and then gravity's."""
    plain = {_plain(name): name for name in names}
    if sensor:
        chosen = [name for name in names if sensor == name] or [
            name for name in names if _plain(name) == _plain(sensor)
        ]
    elif whole := [plain[name] for name in _WITH_GRAVITY if name in plain]:
        chosen = whole
    elif {"accelerometer", "gravity"} <= plain.keys():
        return [plain["accelerometer"], plain["gravity"]]
    else:
        named = [
            name
            for name in names
            if re.search("acc|raw ?data", _plain(name)) and not re.search("lin|uncal", _plain(name))
        ]
        chosen = named or names
    if len(chosen) != 1:
        choices = " or ".join(f"--sensor '{name}'" for name in (chosen or names)[:6])
        raise EdgeharError(f"it holds {len(names)} tables. Choose one: {choices}." if names else "it holds no table.")
    return chosen


def with_gravity(linear: Iterable[Row], gravity: Iterable[Row]) -> Iterator[Row]:
    """Joins two tables, each a header and then rows in the order of their `time`."""
    ours = iter(linear)
    theirs = iter(gravity)
    header = next(ours, [])
    other = next(theirs, [])
    try:
        here = header.index("time")
        there = other.index("time")
        axes = [other.index(axis) for axis in "xyz"]
        yield [
            *(f"linear {name} (m/s2)" if name in tuple("xyz") else name for name in header),
            *(f"gravity {a}" for a in "xyz"),
        ]
        beside = next(theirs, None)
        for row in ours:
            while beside and int(beside[there]) < int(row[here]) - 1_000_000:
                beside = next(theirs, None)
            if beside and abs(int(beside[there]) - int(row[here])) <= 1_000_000:
                yield [*row, *(beside[axis] for axis in axes)]
    except (ValueError, IndexError, TypeError) as error:
        raise EdgeharError(
            "its accelerometer and gravity cannot be joined by time. Choose one with --sensor."
        ) from error
