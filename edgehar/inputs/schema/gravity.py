"""Whether three columns are an accelerometer's, and in which units, from how gravity behaves in them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.units import METRIC, MILLI_G, UNITS_HINT, USUAL, G, Unit

CALM = 0.05
"""Of gravity's size: a half second that varies less shows that size truly."""
MOST_GAIN_ERROR = 0.17
NO_GRAVITY = (
    "the signal holds no gravity, which the models need: it looks like linear acceleration. "
    "Use the sensor's total acceleration, or if this is that, give its --units."
)
_NOT_ACCELERATION = "Use the accelerometer's own values (--columns picks them), or if these are those, give --units."


def running_mean(rows: np.ndarray, count: float) -> np.ndarray:
    span = min(max(1, round(count)), len(rows))
    sums = np.cumsum(np.vstack([np.zeros(rows.shape[1]), rows]), axis=0)
    return (sums[span:] - sums[:-span]) / span


def lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _quantiles(values: np.ndarray, outer: float = 0.1) -> np.ndarray:
    """A low one, the median and a high one, without what `np.quantile` costs at start-up."""
    return np.sort(values)[(np.array([outer, 0.5, 1 - outer]) * len(values)).astype(int)]


class Gravity(NamedTuple):
    size: float
    """Of the acceleration's slow part, in the samples' own units."""
    steadiness: float
    """That part's small lengths beside its large ones: 1 at rest, and 0.2 in a hard gesture."""
    lasting: float
    """What is left of a sample's length after averaging over 4 s. Linear acceleration averages away."""
    calm: bool
    """The size was taken from calm moments, so it is not swollen by the swing of an arm."""
    mostly_kept: bool = False
    """The slow part keeps its size for half of the time, as it does when an arm turns right over."""
    likely_size: float = 0.0
    """The size, corrected for movement: within 0.85 to 1.25 g in 98% of real wrists' lively recordings."""

    @property
    def present(self) -> bool:
        lasts = self.lasting > 0.25 and self.steadiness > 0.17 and self.lasting * (self.steadiness + 0.4) > 0.41
        return lasts or self.mostly_kept

    @property
    def plain(self) -> bool:
        return self.steadiness > 0.7 and self.lasting > 0.8

    def fits(self, unit: Unit) -> bool:
        """Units a power of two apart leave little room. Running can double the size in g or m/s²."""
        size = self.size * unit.scale
        if self.calm or not size:
            return 0.7 < size < 1.4
        toward_mg = math.log(self.likely_size * unit.scale) * math.copysign(1, unit.scale - MILLI_G.scale)
        if unit != MILLI_G and 0.4 < unit.scale / MILLI_G.scale < 2.5 and toward_mg > 0.15:
            return False  # as likely a hard movement in mg, which is far commoner
        if self.mostly_kept and 0.7 < size < 1.4:
            return True
        if unit in (G, METRIC):
            return 0.72 < size < 1.5 + 1.6 * min(1, 2.5 * (1 - self.steadiness))
        return 0.76 < self.likely_size * unit.scale < 1.36


def measure_gravity(rows: np.ndarray, rate: float) -> Gravity:
    slow = running_mean(rows, max(rate / 2, 3))
    sizes = lengths(slow)
    low, size, high = _quantiles(sizes)
    if not high:
        return Gravity(0.0, 0.0, 0.0, False)
    unrest = running_mean(np.einsum("ij,ij->i", rows, rows)[:, None], max(rate / 2, 3))[:, 0] - sizes**2
    calm = sizes[unrest < (CALM * sizes) ** 2]
    whole = max(_quantiles(lengths(rows))[1], 1e-12)
    lasting = _quantiles(lengths(running_mean(rows, 4 * rate)))[1] / whole
    kept = bool(lasting > 0.11 and size > 0.55 * whole and np.ptp(_quantiles(sizes, 0.25)) < 0.3 * size)
    likely = (
        size**0.65 * max(whole, size) ** 0.5 / high**0.15
    )  # averaging shrinks a turning arm's gravity, and swinging swells it
    if trusted := len(calm) > 0.2 * len(sizes):
        size = likely = _quantiles(calm)[1]
    return Gravity(float(size), float(low / high), float(lasting), trusted, kept, float(likely))


def _is_offset(rows: np.ndarray, rate: float, size_in_g: float) -> bool:
    """An analog sensor sits near mid-scale on every axis, so it seems to point one way whatever it does."""
    slow = running_mean(rows, rate / 2)
    if rows.min() <= 0 or _quantiles(slow.sum(1) / lengths(slow))[0] < math.sqrt(3) * math.cos(math.radians(14)):
        return False
    along = lengths(rows).std()
    turning = math.sqrt(max(slow.var(0).sum() - lengths(slow).var(), 0))
    still = along < 0.01 * lengths(slow).mean()
    return abs(size_in_g - 1) > 0.06 or not (still or lengths(slow).std() < 0.25 * turning)


def _is_field(rows: np.ndarray, rate: float) -> bool:
    """No hand turns a sensor briskly without shaking it. A compass does not feel the shaking."""
    span = max(1, min(round(rate / 5), len(rows) - 1))
    turning = lengths(rows[span:] - rows[:-span]).mean()
    return bool(turning > 0.15 * lengths(rows).mean() and lengths(rows).std() < 0.05 * turning)


def unit_from_gravity(rows: np.ndarray, rate: float, gravity: Gravity) -> Unit:
    """Raises with what the columns look like instead."""
    whole = not (rows % 1).any()
    if not gravity.present or gravity.size < 0.2:
        raise EdgeharError(NO_GRAVITY)
    reads = f"a length of {gravity.size:.4g}"
    if not whole and 20 < gravity.size < 600 and not gravity.fits(METRIC):
        raise EdgeharError(
            f"these values, with {reads}, look like angles or a magnetometer's, not acceleration. {_NOT_ACCELERATION}"
        )
    fitting = [unit for unit in USUAL if gravity.fits(unit)]
    unit = min(fitting, key=lambda unit: abs(math.log(gravity.likely_size * unit.scale)), default=None)
    if whole and gravity.size > 100 and _is_offset(rows, rate, gravity.size * (unit or MILLI_G).scale):
        raise EdgeharError(
            "these look like analog (ADC) counts, with an offset at mid-scale. Subtract each axis's zero in the "
            "sketch, or if there is none, give --units."
        )
    if not unit:
        raise EdgeharError(NO_GRAVITY if gravity.size < 8 and not gravity.plain else _misfit(gravity))
    if unit not in (G, METRIC) and _is_field(rows, rate):
        raise EdgeharError(f"these values turn but never shake, as a magnetometer's do. {_NOT_ACCELERATION}")
    return unit


def _misfit(gravity: Gravity) -> str:
    other = " It may be a magnetometer, in gauss." if gravity.size < 0.7 else ""
    return f"gravity reads {gravity.size:.4g}, which fits no usual units.{other} {UNITS_HINT}"
