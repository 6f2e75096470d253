"""Bouts and the intensity gradient, from epochs of ENMO."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

MVPA_BOUT_SHARE = 0.8
INACTIVE_BOUT_SHARE = 0.9
"""Of a bout's epochs, that must have its intensity. These are GGIR's defaults."""
LONGEST_BREAK_SECONDS = 60
"""Within a bout, as in GGIR."""
GRADIENT_EDGES_MG = np.r_[np.arange(0, 4001, 25), 8000]
"""The bins of Rowlands et al. (Med Sci Sports Exerc 50, 2018)."""


class Gradient(NamedTuple):
    slope: float
    intercept: float


def _window_sums(values: np.ndarray, length: int) -> np.ndarray:
    """Of each `length` values in a row, by the first of them."""
    totals = np.r_[0, np.cumsum(values, dtype=np.int32)]
    return totals[length:] - totals[:-length]


def _covered(starts: np.ndarray, length: int) -> np.ndarray:
    """Which epochs lie in a window that starts where `starts` is true."""
    return _window_sums(np.pad(starts, length - 1), length) > 0


def in_bouts(meets: np.ndarray, epoch_seconds: int, minutes: int, share: float) -> np.ndarray:
    """Which of these consecutive epochs lie in a bout, by GGIR's fourth definition.

    A bout is made of windows of `minutes`. Each begins and ends with an epoch that `meets` the intensity, has that
    `share` of such epochs, and has no break of over a minute.
    """
    length = minutes * 60 // epoch_seconds
    long_break = LONGEST_BREAK_SECONDS // epoch_seconds + 1
    if len(meets) < length:
        return np.zeros(len(meets), bool)
    barred = np.zeros(len(meets), bool)
    if len(meets) >= long_break:
        barred = _covered(_window_sums(meets, long_break) == 0, long_break)
    enough = _window_sums(meets, length) >= share * length - 1e-9
    unbroken = _window_sums(barred, length) == 0
    ends_meet = meets[: len(enough)] & meets[length - 1 :]
    return _covered(enough & unbroken & ends_meet, length)


def intensity_gradient(enmo_mg: np.ndarray, seconds: np.ndarray) -> Gradient | None:
    """The line through the log of the minutes at each intensity, against the log of that intensity."""
    minutes = np.histogram(enmo_mg, GRADIENT_EDGES_MG, weights=seconds / 60)[0]
    middles = (GRADIENT_EDGES_MG[1:] + GRADIENT_EDGES_MG[:-1]) / 2
    reached = minutes > 1e-6
    if reached.sum() < 2:
        return None
    slope, intercept = np.polyfit(np.log(middles[reached]), np.log(minutes[reached]), 1)
    return Gradient(float(slope), float(intercept))
