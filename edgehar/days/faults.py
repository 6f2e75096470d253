"""What the table of minutes shows of a faulty sensor: stuck, frozen, saturated, or out of calibration."""

from __future__ import annotations

import numpy as np

from edgehar.common.intervals import runs
from edgehar.days.table import MinuteTable

STUCK = "stuck"
FROZEN = "frozen"
SATURATED = "saturated"

FLAT_RANGE = 1e-4
"""g. An axis with a smaller range in a minute gave one value."""
LEAST_SECONDS = 20
"""Of signal in a minute, for it to be judged."""
MOVING_DEVIATION = 0.05
"""g, of both other axes. A wrist cannot move that much without changing the third, even in steps of 31 mg."""
LEAST_STUCK_MINUTES = 2
END_OF_RANGE = 1.9
"""g. The narrowest sensors end at 2 g, where no posture holds an axis."""
AT_THE_END = 0.95
"""An axis whose root mean square is this share of its extreme has stayed there. A sine wave's is 0.71."""
LARGEST_ENMO = 5.0
"""g, over an epoch. A sensor that is shaken hard by hand stays under it."""
FROZEN_ERROR = 0.25
"""g. One value that far from gravity is no sensor at rest, however badly calibrated."""
FROZEN_MINUTES = 10
FINE_STEP = 0.008
"""g. A sensor with finer steps shows its own noise, so one value for that many minutes is a fault."""
TURN_MINUTES = 2

CALM_DEVIATION = 0.1
"""g, over the three axes together."""
CALMEST_SHARE = 0.25
"""Of the minutes, that show gravity where too few are calm."""
SWING_PULL = 2.0
"""1/g. A swinging arm lengthens the mean by up to this times its variance, in the walks of `wisdm` and `dsads`."""


def _flat_axes(table: MinuteTable) -> np.ndarray:
    return (table["high"] - table["low"] < FLAT_RANGE) & (table.seconds >= LEAST_SECONDS)[:, None]


def unchanging(table: MinuteTable) -> np.ndarray:
    """The minutes that hold one value. Whatever its length, it is no movement."""
    return _flat_axes(table).sum(1) == 3


def _stuck(table: MinuteTable, flat: np.ndarray) -> np.ndarray:
    """An axis is stuck for as long as it keeps a value that it kept while the wrist moved."""
    stuck = np.zeros(len(table), bool)
    moving_axes = (table.axis_sd > MOVING_DEVIATION).sum(1)
    for axis in range(3):
        # With two axes stuck, only one is left to move.
        witnessed = moving_axes >= np.where(flat.sum(1) == 2, 1, 2)
        for first, end in runs(flat[:, axis]):
            count = witnessed[first:end].sum()
            stuck[first:end] |= count >= max(LEAST_STUCK_MINUTES, (end - first) / 10)
    return stuck


def _shows_its_noise(table: MinuteTable, flat_runs: list[tuple[int, int]]) -> bool:
    """False of a coarse sensor, and of one that holds its value to save power. Both often give one value at rest."""
    edges = np.array(flat_runs)
    if (edges[:, 1] - edges[:, 0] < FROZEN_MINUTES).any() or (edges[1:, 0] - edges[:-1, 1] <= TURN_MINUTES).any():
        return False
    steps = np.diff(np.unique(table["low"][table.seconds > 0, 0]))
    return bool(((steps > FLAT_RANGE) & (steps < FINE_STEP)).any())


def _frozen(table: MinuteTable, flat: np.ndarray) -> np.ndarray:
    held = flat.sum(1) == 3
    if held.any() and _shows_its_noise(table, runs(held)):
        return held
    return held & (np.abs(np.linalg.norm(table.axis_mean, axis=1) - 1) > FROZEN_ERROR)


def _level(table: MinuteTable) -> np.ndarray:
    """g: each minute's root mean square."""
    return np.sqrt((table.axis_mean**2 + table.axis_sd**2).sum(1))


def _saturated(table: MinuteTable) -> np.ndarray:
    extreme = np.maximum(np.abs(table["low"]), np.abs(table["high"]))
    stays = np.hypot(table.axis_mean, table.axis_sd) > AT_THE_END * extreme
    at_the_end = (stays & (extreme > END_OF_RANGE)).any(1) & (table.seconds >= LEAST_SECONDS)
    too_large = table["epoch_enmo"] > LARGEST_ENMO * table["epoch_seconds"].clip(min=1)
    return at_the_end | too_large.any(1)


def find_faults(table: MinuteTable) -> np.ndarray:
    """Each minute's fault, or an empty text. A fault takes the minutes in which it began and ended too."""
    flat = _flat_axes(table)
    faults = np.full(len(table), "", object)
    adjacent = np.diff(table.minute) == 1
    for name, found in ((STUCK, _stuck(table, flat)), (FROZEN, _frozen(table, flat)), (SATURATED, _saturated(table))):
        faults[found] = name
        faults[:-1][found[1:] & adjacent] = name
        faults[1:][found[:-1] & adjacent] = name
    return faults


def calm_minutes(table: MinuteTable, usable: np.ndarray) -> np.ndarray:
    """The rows, of those that are `usable`, that show gravity best."""
    rows = np.flatnonzero(usable & (table.seconds >= LEAST_SECONDS))
    if not len(rows):
        return rows
    movement = np.linalg.norm(table.axis_sd[rows], axis=1)
    return rows[movement <= max(CALM_DEVIATION, float(np.quantile(movement, CALMEST_SHARE)))]


def gravity_error(table: MinuteTable, usable: np.ndarray) -> float:
    """g by which gravity reads wrong in the median calm minute, at the least. Negative where it mostly reads low.

    Turning shortens a minute's mean, and moving raises its root mean square, so gravity lies between the two,
    but for the pull of a swinging arm.
    """
    rows = calm_minutes(table, usable)
    if not len(rows):
        return 0.0
    swing = SWING_PULL * (table.axis_sd[rows] ** 2).sum(1)
    by_minute = np.linalg.norm(table.axis_mean[rows], axis=1) - swing
    # A hand that keeps turning hides gravity in a minute's mean, but not in each second's.
    by_second = (table["second_length"] - SWING_PULL * table["second_variance"])[rows] / table.seconds[rows]
    too_high = (np.maximum(by_minute, by_second) - 1).clip(0)
    too_low = (1 - _level(table)[rows]).clip(0)
    return float(np.median(too_high + too_low)) * (1 if too_high.sum() >= too_low.sum() else -1)
