"""Which column is what: from names, from the values, or from `--columns`. Files and live text share this."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema.options import TIME_UNITS
from edgehar.inputs.schema.units import METRIC, RADIANS, G, Unit, acceleration_unit, rotation_unit

CANONICAL = ("t", "ax", "ay", "az", "gx", "gy", "gz")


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


class Role(NamedTuple):
    kind: str
    axis: int = 0
    unit: str = ""
    group: str = ""
    """The rest of the name, which tells two sensors of one kind apart."""


_KINDS = (
    ("magnetometer", r"mag|^m$|compass"),
    ("angles", r"angle|euler|quat|orient|attitude"),
    ("other", r"^pos|^velo|^disp|bias|offset|std|mean|covar"),
    ("rotation", r"gyr|rotationrate|rotrate|angularvel|angularrate|omega|^w$|^gy?$|^as$|^rot(ation)?$"),
    ("linear", r"lin(?!e$)|useracc|bodyacc|withoutg|freeacc"),
    ("total", r"^gf$|gforce|totalacc|includinggravity|withg"),
    ("gravity", r"grav"),
    ("acceleration", r"ac[ce]|beschleunigung|^ac?$|^$|^raw$|^values?$|^imu$"),
)
_SINGLE = (
    ("elapsed", r"(seconds?|time)?elapsed(time|seconds)?|relativetime|reltime"),
    ("time", r"t|ts|time|timestamps?|datetime|(unix|epoch|logging|sample|sensor|device|host|system)time(stamp)?|"
             r"epoch|epoc|zeit|temps|tiempo|millis|micros|nanos|ms|us|seconds?|milliseconds|sec|utc|sampletimefine|ticks?|uptime"),
    ("date", r"date|day|datum"),
    ("label", r"labels?|activity|class|activitylabel"),
    ("subject", r"(subject|user|participant|person|volunteer)(id)?"),
    ("sensor", r"(device|sensor)(name|id|type)?|mac|address"),
)  # fmt: skip
OTHER_UNITS = (
    ("magnetometer", r"(?i)[umnµμ]?T|m?gauss|micro-?tesla"),
    ("angles", r"deg(rees)?|°|rad"),
    ("other", r"m|m/s"),
)
_NOT_ACCELERATION = {"rotation": "a gyroscope's values", "magnetometer": "a magnetometer's values", "angles": "angles"}
_CLOCKS = ("elapsed", "time", "stamp", "date")
_UNIT_SUFFIX = re.compile(r"(?<=\w)[\s_.-]+(m/?s\^?2|m_s2|mg|g|rad[/_]?s|deg[/_]?s|dps|[mun]?s|sec)$", re.IGNORECASE)


def role_of(name: str) -> Role | None:
    name = unicodedata.normalize("NFKC", name).replace("μ", "u").strip()
    unit = ""
    if match := re.search(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]$", name) or _UNIT_SUFFIX.search(name):
        name, unit = name[: match.start()], match[1].strip()
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    words = [word for word in words if word != "axis"]
    joined = "".join(words)
    for kind, pattern in _SINGLE:
        if re.fullmatch(pattern, joined):
            return Role(kind, unit=unit)
    if joined in ("roll", "pitch", "yaw", "heading"):
        return Role("angles", ("roll", "pitch", "yaw", "heading").index(joined) % 3)
    if {"timestamp", "time", "stamp"} & set(words) and not {"zone", "step", "delta", "diff", "interval"} & set(words):
        return Role("stamp", unit=unit)
    axes = [word for word in words if word in ("x", "y", "z")]
    if len(axes) == 1:
        axis, group = axes[0], "".join(word for word in words if word != axes[0])
    elif match := re.fullmatch(r"(.*)([xyz])(\d*)", joined) or re.fullmatch(r"()([xyz])(acc.*|gyr.*|mag.*)", joined):
        axis, group = match[2], match[1] + match[3]
    else:
        return None
    # A unit says more than a name does, whatever the language.
    kind = kind_of(group)
    if rotation_unit(unit):
        kind = "rotation"
    elif acceleration_unit(unit) and kind in ("rotation", "unknown"):
        kind = "acceleration"
    elif not group and (other := next((kind for kind, units in OTHER_UNITS if re.fullmatch(units, unit)), None)):
        kind = other
    return None if kind in ("other", "unknown") else Role(kind, "xyz".index(axis), unit, group)


def kind_of(group: str) -> str:
    """The sensor that a name, without its axis and in lower case, speaks of."""
    return next((kind for kind, pattern in _KINDS if re.search(pattern, group.strip("0123456789"))), "unknown")


class OtherSensor(EdgeharError):
    pass


def refuse_other_sensors(names: list[str]) -> None:
    kinds = Counter(role.kind for role in map(role_of, names) if role)
    for kind, what in _NOT_ACCELERATION.items():
        if kinds[kind] >= 2:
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
    clocks = [index for kind in _CLOCKS for index, role in enumerate(roles) if role and role.kind == kind]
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


def from_names(names: list[str]) -> Columns | None:
    """None if the names show no accelerometer."""
    roles = [role_of(name) for name in names]
    for kind in ("total", "acceleration", "linear"):
        triples = _triples(roles, kind)
        if len(triples) > 1:
            first, second = (",".join(names[index].strip() for index in triple) for triple in triples[:2])
            raise EdgeharError(
                f"there are two accelerometers. Choose one: --columns '{first}' or --columns '{second}'."
            )
        if triples:
            return _assemble(names, triples[0], kind)
    return None


def is_clock(values: np.ndarray) -> bool:
    steps = np.diff(values := values[np.isfinite(values)])
    return bool(len(steps) and (steps < 0).mean() < 0.05 and (steps > 0).mean() > 0.1 and values[-1] > values[0])


def finest_clock(table: np.ndarray, candidates: list[int]) -> int | None:
    """A real clock before a counter, and one that moves at every sample before one that moves now and then."""

    def worth(index: int) -> tuple[bool, bool]:
        steps = np.diff(table[:, index])
        return bool(median(steps) != 1), bool((steps > 0).mean() > 0.9)

    return max((index for index in candidates if is_clock(table[:, index])), key=worth, default=None)


def from_values(table: np.ndarray, fields: list[int]) -> Columns | None:
    """Without names, the custom is the accelerometer and then the gyroscope, with any clocks at either end."""
    fields, clocks = list(fields), []
    while len(fields) > 3 and len(fields) not in (3, 6, 9):
        end = next((end for end in (0, -1) if is_clock(table[:, fields[end]])), None)
        if end is None:
            return None
        clocks.append(fields.pop(end))
    if len(fields) not in (3, 6, 9):
        return None
    return Columns(tuple(fields[:3]), tuple(fields[3:6]), time=finest_clock(table, clocks), guessed=True)


def from_flag(flag: str, names: list[str]) -> Columns:
    words = [word.strip() for word in flag.split(",")]
    header = [name.strip().lower() for name in names]
    if len(words) == 3 and all(word.lower() in header for word in words):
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
    return Columns(acceleration, rotation if len(rotation) == 3 else (), time=place.get("t"), **others)  # type: ignore[arg-type]
