"""The non-parametric measures of the daily rhythm (Van Someren et al., Chronobiol Int 16, 1999)."""

from __future__ import annotations

from typing import Any

import numpy as np

DAY_MINUTES = 1440
MOST_ACTIVE_HOURS = 10
LEAST_ACTIVE_HOURS = 5
LEAST_HOUR_SECONDS = 1800
"""Of wear, for an hour's mean to count."""
LEAST_PROFILE_MINUTES = 23 * 60
"""Of the clock's 1440, that some day must have shown. Without the nights, say, L5 would be found in the daytime."""
FEWEST_DAYS = 2
"""For IS and IV. One day is always as stable as can be."""
FIELDS = (
    "m10_mg",
    "m10_start",
    "l5_mg",
    "l5_start",
    "relative_amplitude",
    "interdaily_stability",
    "intradaily_variability",
)


def _window_means(profile: np.ndarray, hours: int) -> np.ndarray:
    """From each minute of the average day, round the clock."""
    window = np.ones(60 * hours)
    wrapped = np.r_[profile, profile[: len(window) - 1]]
    known = np.isfinite(wrapped)
    return np.convolve(np.where(known, wrapped, 0), window, "valid") / np.convolve(known, window, "valid")


def _extremes(clock_minute: np.ndarray, enmo_mg: np.ndarray, seconds: np.ndarray) -> dict[str, Any]:
    of_day = clock_minute % DAY_MINUTES
    worn = np.bincount(of_day, seconds, DAY_MINUTES)
    if np.count_nonzero(worn) < LEAST_PROFILE_MINUTES:
        return {}
    profile = np.bincount(of_day, enmo_mg * seconds, DAY_MINUTES) / np.where(worn > 0, worn, np.nan)
    active = _window_means(profile, MOST_ACTIVE_HOURS)
    restful = _window_means(profile, LEAST_ACTIVE_HOURS)
    m10 = float(active.max())
    l5 = float(restful.min())
    return {
        "m10_mg": round(m10, 2),
        "m10_start": "{:02}:{:02}".format(*divmod(int(active.argmax()), 60)),
        "l5_mg": round(l5, 2),
        "l5_start": "{:02}:{:02}".format(*divmod(int(restful.argmin()), 60)),
        "relative_amplitude": round((m10 - l5) / (m10 + l5), 3) if m10 else None,
    }


def _regularity(clock_minute: np.ndarray, enmo_mg: np.ndarray, seconds: np.ndarray) -> dict[str, Any]:
    hours, hour_of_minute = np.unique(clock_minute // 60, return_inverse=True)
    worn = np.bincount(hour_of_minute, seconds)
    counted = worn >= LEAST_HOUR_SECONDS
    means = np.bincount(hour_of_minute, enmo_mg * seconds)[counted] / worn[counted]
    hours = hours[counted]
    changes = np.diff(means)[np.diff(hours) == 1]
    if len(np.unique(hours // 24)) < FEWEST_DAYS or not len(changes) or not means.var():
        return {}
    # Each hour stands for its time of day's mean, so a time of day that is often missing weighs less.
    of_day = hours % 24
    usual = np.bincount(of_day, means)[of_day] / np.bincount(of_day)[of_day]
    return {
        "interdaily_stability": round(float(usual.var() / means.var()), 3),
        "intradaily_variability": round(float(np.mean(changes**2) / means.var()), 3),
    }


def rhythm(clock_minute: np.ndarray, enmo_mg: np.ndarray, seconds: np.ndarray) -> dict[str, Any]:
    """Of minutes by the local clock, with the `seconds` that each was worn. None where they are too few."""
    found = dict.fromkeys(FIELDS)
    if len(clock_minute):
        found |= _extremes(clock_minute, enmo_mg, seconds)
        found |= _regularity(clock_minute, enmo_mg, seconds)
    return found
