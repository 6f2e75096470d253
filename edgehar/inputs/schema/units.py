"""Units by name."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from edgehar.errors import EdgeharError

STANDARD_GRAVITY = 9.80665
DEGREE = math.pi / 180


class Unit(NamedTuple):
    name: str
    scale: float
    """g, or rad/s, for one of it."""


G, METRIC, MILLI_G = Unit("g", 1.0), Unit("m/s2", 1 / STANDARD_GRAVITY), Unit("mg", 1e-3)
RADIANS, DEGREES = Unit("rad/s", 1.0), Unit("deg/s", DEGREE)
UNITS_HINT = "Give them with --units g, mg, m/s2, or the number of counts in 1 g."


def _counts(per_g: float) -> Unit:
    return Unit(f"counts, {per_g:g} to 1 g", 1 / per_g)


# 1024 counts cannot be told from mg, and is within the calibration error of most sensors.
USUAL = (G, METRIC, MILLI_G, *map(_counts, (64, 100, 128, 256, 512, 2048, 4096, 8192, 16384)))
_ACCELERATION_NAMES = (
    (r"gs?|gforce|g0", G),
    (r"mg|millig", MILLI_G),
    (r"(m|meters?|metres?)(per)?(s2|ss|ssquared|s2nd)|mps2", METRIC),
)
_ROTATION_NAMES = (
    (r"(rad|rads|radians?)(per)?s1?|rps", RADIANS),
    (r"(deg|degs|degrees?|[°º])(per)?s1?|dps|os|ds", DEGREES),
    (r"mdps|mdegs", Unit("mdeg/s", DEGREE / 1000)),
)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9°º]|(?<=s)ec(onds?)?", "", name.lower().replace("²", "2"))


def acceleration_unit(name: str) -> Unit | None:
    return next((unit for names, unit in _ACCELERATION_NAMES if re.fullmatch(names, _plain(name))), None)


def rotation_unit(name: str) -> Unit | None:
    return next((unit for names, unit in _ROTATION_NAMES if re.fullmatch(names, _plain(name))), None)


def parse_units(text: str) -> Unit:
    if unit := acceleration_unit(text):
        return unit
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) > 0:
        return _counts(float(text))
    raise EdgeharError(f"unknown units {text!r}. {UNITS_HINT}")


def parse_gyro_units(text: str) -> Unit:
    if unit := rotation_unit(text):
        return unit
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) > 0:
        return Unit(f"counts, {text} to 1 deg/s", DEGREE / float(text))
    raise EdgeharError(f"unknown gyroscope units {text!r}. Use rad/s, deg/s, or the number of counts in 1 deg/s.")
