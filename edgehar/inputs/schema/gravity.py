"""Whether three columns hold gravity, and in which units. `tools.studies.gravity` fits and scores the constants."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.units import METRIC, MILLI_G, UNITS_HINT, USUAL, G, Unit

SLOW_SECONDS, LONG_SECONDS = 0.5, 10.0  # averages that remove steps, and whole repetitions
CALM, CALM_SHARE = 0.05, 0.2  # a half second is calm if it varies by this share of its size; and how many must be
CALM_SIZE = (0.7, 1.4)  # g: half-way to the next power of two
LEVEL = (0.72, 7.0)  # g. The mean length is at least 1 g, less the gain's error; jumping jacks reach 6
MILLI_G_PRIOR = 0.39  # log of the size error that mg is forgiven: it is far commoner than 512 or 2048 counts
FULL_EVIDENCE_SECONDS, FEWEST_SECONDS = 20.0, 3.0  # before a fading mean counts in full, and a lasting one at all
STEADY = 0.4  # steadiness that linear acceleration does not keep beside a lasting mean
FIELD_SIZES = (20, 600)  # µT or degrees: Earth's field is 25 to 65 µT, and three angles reach 624°
CONSTANT_LENGTH = 0.85  # tightness that a compass keeps at several g. Jumping jacks reach 0.75
EVEN_PACE = 0.78  # steadiness that no exercise keeps at several g. Jumping jacks reach 0.71
FIELD_TURNING, FIELD_SHAKING = 0.15, 0.05  # of the size in a fifth of a second; and of that turning
LEAST_ADC_SIZE, BYTE = 100, 256  # counts
ADC_DEGREES, BYTE_DEGREES = 14, 22  # from the diagonal: a 1 g swing at 20% of mid-scale, and at 50%
ADC_SIZE_ERROR, ADC_STILL, ADC_TURNING = 0.06, 0.01, 0.25  # of 1 g, of the size, and of the turning
NO_GRAVITY = (
    "the signal holds no gravity, which the models need: it looks like linear acceleration. "
    "Use the sensor's total acceleration, or if this is that, give its --units."
)
_NOT_ACCELERATION = "Use the accelerometer's own values (--columns picks them), or if these are those, give --units."


class Verdict(Enum):
    THERE = "there"
    ABSENT = "absent"
    UNDECIDED = "cannot tell"


class Limits(NamedTuple):
    """Ratios, chosen by the study on the open wrist sets."""

    tight: float = 0.7
    lasting: float = 0.5
    faded: float = 0.15


class Gravity(NamedTuple):
    """Sizes are in the samples' own units."""

    seconds: float
    level: float
    """The samples' mean length."""
    size: float
    """Gravity's likeliest length: that of calm moments, or else corrected for the movement."""
    calm: bool
    tightness: float
    """The lower quartile of the lengths over the upper. An arm that swings slowly keeps them near 1 g."""
    steadiness: float
    """The slow part's small lengths over its large ones. Without gravity, each pause takes it to 0."""
    persistence: float
    """What is left of a sample's length after a long average. Linear acceleration averages away."""

    def verdict(self, limits: Limits = Limits()) -> Verdict:  # noqa: B008
        if self.tightness > limits.tight and (self.seconds >= 1 or self.calm):
            return Verdict.THERE
        if min(self.persistence, self.steadiness) <= limits.faded * min(1, self.seconds / FULL_EVIDENCE_SECONDS):
            return Verdict.ABSENT
        lasts = self.persistence > limits.lasting and self.steadiness > STEADY and self.seconds > FEWEST_SECONDS
        return Verdict.THERE if lasts else Verdict.UNDECIDED

    def allows(self, unit: Unit) -> bool:
        return LEVEL[0] < self.level * unit.scale < LEVEL[1]

    def likeliest_unit(self) -> Unit | None:
        def error(unit: Unit) -> float:
            forgiven = MILLI_G_PRIOR if unit == MILLI_G and not self.calm else 0
            return abs(math.log(self.size * unit.scale)) - forgiven

        if self.calm:
            return min((u for u in USUAL if CALM_SIZE[0] < self.size * u.scale < CALM_SIZE[1]), key=error, default=None)
        return G if self.allows(G) else min(filter(self.allows, USUAL), key=error, default=None)


def running_mean(rows: np.ndarray, count: float) -> np.ndarray:
    span = min(max(1, round(count)), len(rows))
    sums = np.cumsum(np.vstack([np.zeros(rows.shape[1]), rows]), axis=0)
    return (sums[span:] - sums[:-span]) / span


def lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _quantiles(values: np.ndarray, outer: float = 0.1) -> list[float]:
    """A low one, the median and a high one, above zero, without what `np.quantile` costs at start-up."""
    return np.sort(values)[(np.array([outer, 0.5, 1 - outer]) * len(values)).astype(int)].clip(1e-12).tolist()


def measure_gravity(rows: np.ndarray, rate: float) -> Gravity:
    span = max(rate * SLOW_SECONDS, 3)
    each = lengths(rows)
    slow = lengths(running_mean(rows, span))
    lower, usual, upper = _quantiles(each, 0.25)
    low, middle, high = _quantiles(slow)
    calm = slow[running_mean(each[:, None] ** 2, span)[:, 0] - slow**2 < (CALM * slow) ** 2]
    is_calm = len(calm) > CALM_SHARE * len(slow)
    # Averaging shrinks a turning arm's gravity, and swinging swells it: this is within 0.85 to 1.25 g in 98% of wrists.
    size = _quantiles(calm)[1] if is_calm else middle**0.65 * max(usual, middle) ** 0.5 / high**0.15
    persistence = _quantiles(lengths(running_mean(rows, LONG_SECONDS * rate)))[1] / usual
    return Gravity(len(rows) / rate, float(each.mean()), size, is_calm, lower / upper, low / high, persistence)


def _is_offset(rows: np.ndarray, rate: float, size_in_g: float) -> bool:
    """An analog sensor sits near mid-scale on every axis, so it seems to point one way whatever it does."""
    slow = running_mean(rows, rate * SLOW_SECONDS)
    widest = math.radians(BYTE_DEGREES if rows.max() < BYTE else ADC_DEGREES)
    if rows.min() <= 0 or _quantiles(slow.sum(1) / lengths(slow))[0] < math.sqrt(3) * math.cos(widest):
        return False
    turning = math.sqrt(max(slow.var(0).sum() - lengths(slow).var(), 0))
    still = lengths(rows).std() < ADC_STILL * lengths(slow).mean()
    return abs(size_in_g - 1) > ADC_SIZE_ERROR or not (still or lengths(slow).std() < ADC_TURNING * turning)


def _is_field(rows: np.ndarray, rate: float) -> bool:
    """No hand turns a sensor briskly without shaking it. A compass does not feel the shaking."""
    span = max(1, min(round(rate / 5), len(rows) - 1))
    turning = lengths(rows[span:] - rows[:-span]).mean() if len(rows) > 1 else 0
    return bool(turning > FIELD_TURNING * lengths(rows).mean() and lengths(rows).std() < FIELD_SHAKING * turning)


def unit_from_gravity(rows: np.ndarray, rate: float, gravity: Gravity) -> Unit:
    """Raises only on evidence against every usual unit, with what the columns look like instead."""
    whole = not (rows % 1).any()
    unit = gravity.likeliest_unit()
    if gravity.verdict() is Verdict.ABSENT or (gravity.level < LEVEL[0] and not gravity.calm):
        raise EdgeharError(NO_GRAVITY)
    if not whole and FIELD_SIZES[0] < gravity.size < FIELD_SIZES[1]:
        even = gravity.tightness > Limits().tight and gravity.steadiness > EVEN_PACE  # as a walk in other units is
        if even or gravity.tightness > CONSTANT_LENGTH or not gravity.allows(METRIC):
            said = f"these values, with a length of {gravity.size:.4g}, look like angles or a magnetometer's"
            raise EdgeharError(f"{said}, not acceleration. {_NOT_ACCELERATION}")
        unit = METRIC  # counts have no fractions
    if whole and gravity.size > LEAST_ADC_SIZE and _is_offset(rows, rate, gravity.size * (unit or MILLI_G).scale):
        raise EdgeharError(
            "these look like analog (ADC) counts, with an offset at mid-scale. Subtract each axis's zero in the "
            "sketch, or if there is none, give --units."
        )
    if not unit:
        other = " It may hold no gravity, or be a magnetometer, in gauss." if gravity.size < CALM_SIZE[0] else ""
        raise EdgeharError(f"gravity reads {gravity.size:.4g}, which fits no usual units.{other} {UNITS_HINT}")
    if unit not in (G, METRIC) and _is_field(rows, rate):
        raise EdgeharError(f"these values turn but never shake, as a magnetometer's do. {_NOT_ACCELERATION}")
    return unit
