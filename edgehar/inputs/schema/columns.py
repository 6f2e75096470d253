"""Which column is what, from a header's names or from `--columns`."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.names import Role, role_of
from edgehar.inputs.schema.options import TIME_UNITS
from edgehar.inputs.schema.units import METRIC, RADIANS, G, Unit, acceleration_unit, rotation_unit
from edgehar.native.text import ACCELERATION, GRAVITY, ROTATION, STAMP

AXES = 3
CANONICAL = ("t", "ax", "ay", "az", "gx", "gy", "gz")
_NOT_ACCELERATION = {"rotation": "a gyroscope's values", "magnetometer": "a magnetometer's values", "angles": "angles"}
CLOCKS = ("elapsed", "time", "stamp", "date")


class Columns(NamedTuple):
    acceleration: tuple[int, ...]
    rotation: tuple[int, ...] = ()
    gravity: tuple[int, ...] = ()
    """To be added to the acceleration, which lacks it."""
    time: int | None = None
    date: int | None = None
    label: int | None = None
    subject: int | None = None
    sensor: int | None = None
    unit: Unit | None = None
    gyro_unit: Unit | None = None
    tick: float | None = None
    ticks: bool = False
    """The time is in some crystal's ticks."""
    xsens: bool = False
    gravity_removed: bool = False
    trusted_unit: bool = False
    """The format fixes the unit, so the signal need not bear it out."""
    customary_gyro_unit: bool = False
    guessed: bool = False
    """From their order alone, so the two sensors may be the other way round."""

    @property
    def slots(self) -> dict[int, int]:
        """For each slot of a sample in C, its column."""
        time = () if self.time is None else (self.time,)
        parts = zip((ACCELERATION, ROTATION, GRAVITY, STAMP), (*self[:3], time), strict=True)
        return {first + axis: column for first, part in parts for axis, column in enumerate(part)}


class OtherSensor(EdgeharError):
    pass


def check_one_sensor(present: set[str], chosen: str | None) -> None:
    if not chosen and len(names := sorted(present - {""})) > 1:
        choices = " or ".join(f"--sensor {shlex.quote(name)}" for name in names[:4])
        raise EdgeharError(f"it interleaves {len(names)} sensors. Choose one: {choices}")


def refuse_other_sensors(names: list[str]) -> None:
    kinds = Counter(role.kind for role in map(role_of, names) if role)
    for kind, what in _NOT_ACCELERATION.items():
        if kinds[kind] > 1:
            raise OtherSensor(f"it holds {what}, not acceleration. Use the accelerometer's own values.")


def _triples(roles: list[Role | None], kind: str) -> list[tuple[int, ...]]:
    groups: dict[str, list[list[int]]] = {}
    for index, role in enumerate(roles):
        if role and role.kind == kind:
            groups.setdefault(role.group, [[], [], []])[role.axis].append(index)
    return [triple for axes in groups.values() for triple in zip(*axes, strict=False)]


def _first(roles: list[Role | None], *kinds: str) -> int | None:
    return next((index for kind in kinds for index, role in enumerate(roles) if role and role.kind == kind), None)


def _assemble(names: list[str], acceleration: tuple[int, ...], kind: str) -> Columns:
    roles = [role_of(name) for name in names]
    units = [role.unit if role else "" for role in roles]
    rotation = next((triple for triple in _triples(roles, "rotation") if triple != acceleration), ())
    gravity = next(iter(_triples(roles, "gravity")), ())
    plain = [re.sub(r"[\W_]", "", name).lower() for name in names]
    clocks = [index for kind in CLOCKS for index, role in enumerate(roles) if role and role.kind == kind]
    in_ticks = [index for index in clocks if re.search("tick|uncal|nounits", plain[index])]
    time = min(clocks, key=lambda index: index in in_ticks, default=None)
    unit = acceleration_unit(units[acceleration[0]])
    gyro_unit = rotation_unit(units[rotation[0]]) if rotation else None
    # Sensor Logger states no units: m/s² in its x, y, z files, and Apple's own g and rad/s in WristMotion.
    if "secondselapsed" in plain:
        unit, gyro_unit = unit or (METRIC if "x" in plain else G), gyro_unit or RADIANS
        kind = "linear" if gravity and "x" not in plain else kind
    canonical = [name.strip() for name in names[:7]] == list(CANONICAL)
    return Columns(
        acceleration,
        rotation,
        gravity if kind == "linear" else (),
        time,
        _first(roles, "date") if time == _first(roles, "time") else None,
        _first(roles, "label"),
        _first(roles, "subject"),
        _first(roles, "sensor"),
        unit,
        RADIANS if canonical else gyro_unit,
        None if time is None else 1.0 if "second" in plain[time][:6] else TIME_UNITS.get(units[time].lower()),
        ticks=time in in_ticks,
        xsens=time is not None and plain[time] == "sampletimefine",
        gravity_removed=kind == "linear" and not gravity,
        customary_gyro_unit=canonical,
    )


def _choosing_flag(names: list[str], triple: tuple[int, ...]) -> str:
    """By name if that picks them, and else by place."""
    header = [name.strip().lower() for name in names]
    if all(header.count(header[index]) == 1 and "," not in header[index] for index in triple):
        return "--columns " + shlex.quote(",".join(names[index].strip() for index in triple))
    places = dict(zip((_assemble(names, triple, "total").time, *triple), ("t", *CANONICAL[1:]), strict=False))
    return "--columns " + ",".join(places.get(index, "-") for index in range(len(names))).rstrip(",-")


def from_names(names: list[str]) -> Columns | None:
    """None if the names show no accelerometer."""
    roles = [role_of(name) for name in names]
    for kind in ("total", "acceleration", "linear"):
        triples = _triples(roles, kind)
        firsts = [role for triple in triples if (role := roles[triple[0]])]
        scaled = [triple for triple, role in zip(triples, firsts, strict=True) if acceleration_unit(role.unit)]
        if len(scaled) == 1 == len({role.group.replace("raw", "") for role in firsts}):
            triples = scaled  # one sensor, printed both raw and in units
        if len(triples) > 1:
            choices = " or ".join(_choosing_flag(names, triple) for triple in triples[:2])
            raise EdgeharError(f"there are two accelerometers. Choose one: {choices}")
        if triples:
            return _assemble(names, triples[0], kind)
    return None


def from_flag(flag: str, names: list[str]) -> Columns:
    words = [word.strip() for word in flag.split(",")]
    header = [name.strip().lower() for name in names]
    if len(words) == AXES and all(word.lower() in header for word in words):
        return _assemble(names, tuple(header.index(word.lower()) for word in words), "total")
    place = {word: index for index, word in enumerate(words)}
    known = {*CANONICAL, "label", "subject", "sensor", "-"}
    if set(words) - known or not {"ax", "ay", "az"} <= set(words) or len(words) > len(names):
        raise EdgeharError(
            f"--columns {flag!r} does not fit the {len(names)} columns. Give the header's names for x, y and z, or "
            "say what each column is with t, ax, ay, az, gx, gy, gz, label, subject, sensor and - for one to skip."
        )
    acceleration, rotation = (
        tuple(place[name] for name in part if name in place) for part in (CANONICAL[1:4], CANONICAL[4:])
    )
    others = {name: place.get(name) for name in ("label", "subject", "sensor")}
    return Columns(acceleration, rotation if len(rotation) == AXES else (), time=place.get("t"), **others)  # type: ignore[arg-type]
