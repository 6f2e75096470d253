"""Units by name, and from the size of gravity."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError

STANDARD_GRAVITY = 9.80665
DEGREE = math.pi / 180


class Unit(NamedTuple):
    name: str
    scale: float
    """g, or rad/s, for one of it."""


G, METRIC, MILLI_G = Unit("g", 1.0), Unit("m/s2", 1 / STANDARD_GRAVITY), Unit("mg", 1e-3)
RADIANS, DEGREES = Unit("rad/s", 1.0), Unit("deg/s", DEGREE)
UNITS_CURE = "Give them with --units g, mg, m/s2, or the number of counts in 1 g."


def _counts(per_g: float) -> Unit:
    return Unit(f"counts, {per_g:g} to 1 g", 1 / per_g)


# 1024 counts cannot be told from mg, and is within the calibration error of most sensors.
_USUAL = (G, METRIC, MILLI_G, *map(_counts, (64, 100, 128, 256, 512, 2048, 4096, 8192, 16384)))
_ACCELERATION_NAMES = {"g": G, "gforce": G, "mg": MILLI_G, "millig": MILLI_G, "ms2": METRIC, "mss": METRIC}
_ROTATION_NAMES = {"rads": RADIANS, "rps": RADIANS, "degs": DEGREES, "dps": DEGREES, "°s": DEGREES, "ºs": DEGREES}
_FASTEST_TURN = 35.0
"""rad/s: the end of the widest common gyroscope range."""


class NoGravity(EdgeharError):
    pass


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9°º]|(?<=s)ec", "", name.lower().replace("²", "2"))


def acceleration_unit(name: str) -> Unit | None:
    return _ACCELERATION_NAMES.get(_plain(name))


def rotation_unit(name: str) -> Unit | None:
    return _ROTATION_NAMES.get(_plain(name))


def parse_units(text: str) -> Unit:
    if unit := acceleration_unit(text):
        return unit
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) > 0:
        return _counts(float(text))
    raise EdgeharError(f"unknown units {text!r}. {UNITS_CURE}")


def parse_gyro_units(text: str) -> Unit:
    if unit := rotation_unit(text):
        return unit
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) > 0:
        return Unit(f"counts, {text} to 1 deg/s", DEGREE / float(text))
    raise EdgeharError(f"unknown gyroscope units {text!r}. Use rad/s, deg/s, or the number of counts in 1 deg/s.")


class Gravity(NamedTuple):
    size: float
    """Of the acceleration's slow part, in the samples' own units."""
    present: bool


def measure_gravity(acceleration: np.ndarray, rate: float) -> Gravity:
    """Gravity is what is left after averaging over half a second, and it keeps its size."""
    rows = acceleration[np.isfinite(acceleration).all(1)].astype(np.float64)
    if not len(rows):
        return Gravity(0.0, False)
    span = min(max(1, round(rate / 2)), len(rows))
    sums = np.cumsum(np.vstack([np.zeros(3), rows]), axis=0)
    sizes = np.sort(np.linalg.norm(sums[span:] - sums[:-span], axis=1)) / span
    low, size, high = sizes[[len(sizes) // 4, len(sizes) // 2, 3 * len(sizes) // 4]]
    whole = np.sort(np.linalg.norm(rows, axis=1))[len(rows) // 2]
    return Gravity(float(size), bool(size > 0.55 * whole and high - low < 0.3 * size))


def guess_units(acceleration: np.ndarray, rate: float) -> Unit:
    gravity = measure_gravity(acceleration, rate)
    if not gravity.present or gravity.size < 0.3:
        raise NoGravity(
            "the signal holds no steady gravity, which the models need: it looks like linear acceleration. "
            "Use the sensor's total acceleration, or if this is that, give its --units."
        )
    unit = min(_USUAL, key=lambda unit: abs(math.log(gravity.size * unit.scale)))
    if not 0.7 < gravity.size * unit.scale < 1.4:
        raise EdgeharError(f"gravity reads {gravity.size:.4g}, which fits no usual units. {UNITS_CURE}")
    return unit


def guess_gyro_units(rotation: np.ndarray, acceleration: Unit) -> Unit | None:
    """Libraries that give m/s² give rad/s, and those that give g give deg/s. Raw counts cannot be guessed."""
    if acceleration not in (G, METRIC):
        return None
    too_fast = np.abs(rotation[np.isfinite(rotation)]).max(initial=0) > _FASTEST_TURN
    return DEGREES if acceleration == G or too_fast else RADIANS
