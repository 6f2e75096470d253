"""What a column's name says: its sensor, axis and unit."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from edgehar.inputs.schema.units import acceleration_unit, rotation_unit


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
    ("linear", r"lin(?!e$)|useracc|bodyacc|withoutg|freeacc|(no|minus|excl|excluding)grav|gravity(free|removed)"),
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
_ANGLES = ("roll", "pitch", "yaw", "heading")
_AXIS_FIRST = r"()([xyz])(acc.*|gyr.*|mag.*|raw|value)"
_TEMPERATURE = r"(?i)(deg(rees)?|°|\*)? ?(c|f|k|celsius)"
_OTHER_SIGNALS = (
    r"(?i)pressure|baro|altitude|heart|pulse|temp(?!s)|light|lux|humid|quat|proxim"
    r"|(?<![a-z])(hr|bpm|ppg|bvp|ecg|emg|eda|gsr|spo2|q[wxyz0-3])(?![a-z])"
)
_UNIT_SUFFIX = re.compile(r"(?<=\w)[\s_.-]+(m/?s\^?2|m_s2|mg|g|rad[/_]?s|deg[/_]?s|dps|[mun]?s|sec)$", re.IGNORECASE)


def _single_role(words: list[str], unit: str) -> Role | None:
    """Of a name that has no axis."""
    joined = "".join(words)
    if re.fullmatch(_TEMPERATURE, unit):
        return None
    if kind := next((kind for kind, pattern in _SINGLE if re.fullmatch(pattern, joined)), None):
        return Role(kind, unit=unit)
    if joined in _ANGLES:
        return Role("angles", _ANGLES.index(joined) % 3)
    speaks_of_time = {"timestamp", "time", "stamp"} & set(words)
    is_no_clock = {"zone", "step", "delta", "diff", "interval"} & set(words)
    return Role("stamp", unit=unit) if speaks_of_time and not is_no_clock else None


def _sensor_kind(group: str, unit: str) -> str:
    """A unit says more than a name does, whatever the language."""
    kind = kind_of(group)
    if rotation_unit(unit):
        return "rotation"
    if acceleration_unit(unit) and kind in ("rotation", "unknown"):
        return "acceleration"
    return next((other for other, units in OTHER_UNITS if not group and re.fullmatch(units, unit)), kind)


@lru_cache(maxsize=4096)
def any_role_of(name: str) -> Role | None:
    """As `role_of`, but also of an axis whose kind is `other` or `unknown`."""
    name = unicodedata.normalize("NFKC", name).replace("μ", "u").strip()
    unit = ""
    if match := re.search(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]$", name) or _UNIT_SUFFIX.search(name):
        name = name[: match.start()]
        unit = match[1].strip()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = [word for word in re.findall(r"[^\W_]+", spaced) if word != "axis"]
    if role := _single_role(words, unit):
        return role
    axes = [word for word in words if word in ("x", "y", "z")]
    joined = "".join(words)
    if len(axes) == 1:
        axis = axes[0]
        group = "".join(word for word in words if word != axis)
    elif match := re.fullmatch(r"(.*)([xyz])(\d*)", joined) or re.fullmatch(_AXIS_FIRST, joined):
        axis = match[2]
        group = match[1] + match[3]
    else:
        return None
    return Role(_sensor_kind(group, unit), "xyz".index(axis), unit, group)


def role_of(name: str) -> Role | None:
    role = any_role_of(name)
    return None if role and role.kind in ("other", "unknown") else role


def kind_of(group: str) -> str:
    """The sensor that a name, without its axis and in lower case, speaks of."""
    return next((kind for kind, pattern in _KINDS if re.search(pattern, group.strip("0123456789"))), "unknown")


def is_other_signal(name: str) -> bool:
    """Whether a name is of some sensor's signal, but not of acceleration, a clock, a counter or a label."""
    if role := role_of(name):
        return role.kind in ("rotation", "magnetometer", "angles")
    return bool(re.search(_OTHER_SIGNALS, name))
