"""Unnamed numbers that are plainly no sensor's axes: dates, times of day, flags, quaternions and magnitudes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from edgehar.inputs.schema.columns import AXES
from edgehar.inputs.schema.dates import DAY, MONTHS
from edgehar.inputs.schema.gravity import lengths

CLOCK_LIMITS, CLOCK_SECONDS = (24, 60, 60), (3600, 60, 1)
YEARS, LONGEST_MONTH = range(2000, 2040), 31  # later years would be 1 g at 2048 counts
ROUNDING = 0.01  # of a length that is worked out from numbers with two decimals


def _is_time_of_day(rows: np.ndarray) -> bool:
    parts = np.abs(rows)  # dashes between them read as signs
    steps = np.diff(parts @ CLOCK_SECONDS) % DAY
    return bool((parts < CLOCK_LIMITS).all() and not (parts[:, :2] % 1).any() and 0 < steps.max() <= 1)


def _is_fixed(rows: np.ndarray) -> bool:
    """As a date is. A coarse sensor that lies flat is fixed too, but with two zeros."""
    return bool(np.count_nonzero(rows[0]) > 1 and not (np.ptp(rows, axis=0).any() or (rows[0] % 1).any()))


def _is_date(rows: np.ndarray) -> bool:
    low, middle, year = np.sort(np.abs(rows[0]))
    return _is_fixed(rows) and 0 < low <= len(MONTHS) and middle <= LONGEST_MONTH and year in YEARS


def _is_quaternion(rows: np.ndarray) -> bool:
    """All four have a length of 1, and far more exactly than three do, as an accelerometer's at rest would."""
    whole, *parts = (np.abs(np.linalg.norm(each, axis=1) - 1) for each in (rows, rows[:, 1:], rows[:, :-1]))
    return bool(whole.max() < ROUNDING and all(part.mean() > AXES * whole.mean() + ROUNDING / 2 for part in parts))


def _ends_in_magnitude(rows: np.ndarray) -> bool:
    return bool(np.ptp(rows[:, -1]) and np.allclose(rows[:, -1], lengths(rows[:, :-1]), ROUNDING, ROUNDING))


def without_extras(table: np.ndarray, fields: list[int]) -> list[int]:
    """A date always goes. The others go only if three neighbours that vary are left."""
    rows = table[np.isfinite(table[:, fields]).all(1)]
    if len(rows) < AXES:
        return fields

    def runs(among: list[int], size: int, test: Callable[[np.ndarray], bool]) -> list[range]:
        spans = (range(first, first + size) for first in among)
        return [span for span in spans if set(span) <= set(among) and test(rows[:, span])]

    dates = {n for span in runs(fields, AXES, _is_date) for n in span}
    extras = {span[-1] for span in runs(fields, AXES + 1, _ends_in_magnitude)}
    for size, test in ((AXES, _is_time_of_day), (AXES, _is_fixed), (AXES + 1, _is_quaternion)):
        extras.update(*runs(fields, size, test))
    rest = [n for n in fields if n not in extras]
    if runs(rest, AXES, lambda own: bool(np.ptp(own, axis=0).all())):
        return rest
    return [n for n in fields if n not in dates]


def whole_among_fractions(table: np.ndarray, fields: list[int]) -> set[int]:
    """Such as a pulse or a signal strength. Three in a row may be a sensor's counts."""
    whole = {n for n in fields if not np.nansum(table[:, n] % 1) and np.nanmax(np.abs(table[:, n])) > 1}
    counts = {n + axis for n in whole for axis in range(AXES) if {n + 1, n + 2} <= whole}
    return whole - counts if len(fields) - len(whole) >= AXES else set()
