"""Each day's totals, and their averages over the valid days and nights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from edgehar.common.intervals import Interval, runs
from edgehar.days import intensity
from edgehar.days.rhythm import rhythm
from edgehar.days.scored import AWAKE, EXCLUDED, FAULTY, ScoredMinutes, reasons_text
from edgehar.days.states import state_seconds
from edgehar.days.thresholds import Thresholds
from edgehar.measures import all_measures
from edgehar.measures.base import Day
from edgehar.measures.sleep import SLEEP_SECONDS

Row = dict[str, Any]
DAY_SECONDS = 86400
AVERAGED_DAYS = (
    "wear_minutes",
    "steps",
    "peak_cadence_30",
    "enmo_mg",
    "inactive_minutes",
    "light_minutes",
    "mvpa_minutes",
    "vigorous_minutes",
    "mvpa_in_bouts_minutes",
    "inactive_in_bouts_minutes",
    "intensity_gradient",
)
AVERAGED_NIGHTS = ("sleep_minutes", "wake_after_onset_minutes", "efficiency")
_THREE_DECIMALS = ("efficiency", "intensity_gradient")


def _minutes(seconds: np.ndarray) -> float:
    return round(float(seconds.sum()) / 60, 1)


def measure_columns(scored: ScoredMinutes) -> dict[str, np.ndarray]:
    """Every minute column that a measure declares. Totals are 0 in the minutes that do not count."""
    columns = {}
    for measure in all_measures():
        for column in measure.total_columns:
            columns[column.name] = scored.table[column.name].round().astype(int) * scored.counted
        state = measure.state_column
        if state is SLEEP_SECONDS:
            columns[state.name] = scored.asleep
        elif state:
            columns[state.name] = state_seconds(state, scored.table, scored.events)
    return columns


def _measure_totals(day: Day, measured: set[str]) -> Row:
    totals: Row = {}
    for measure in sorted(all_measures(), key=lambda measure: measure.rank):
        own = measure.day_totals(day)
        totals |= own if measure.name in measured else dict.fromkeys(own)
    return totals


def measure_total_names() -> list[str]:
    return list(_measure_totals(Day(defaultdict(lambda: np.zeros(0)), []), set()))


def _wear_totals(scored: ScoredMinutes, rows: np.ndarray, valid_hours: float) -> Row:
    recorded = scored.table.seconds[rows]
    worn = _minutes(scored.seconds[rows])
    valid = worn >= 60 * valid_hours
    midnight = DAY_SECONDS * int(scored.table.day[rows[0]])
    unseen = scored.unseen(Interval(scored.from_local(midnight), scored.from_local(midnight + DAY_SECONDS)))
    reason = f"worn for {worn // 6 / 10:g} of the {valid_hours:g} hours needed: {reasons_text(unseen) or 'a short day'}"
    return {
        "valid": valid,
        "reason": None if valid else reason,
        "recorded_minutes": _minutes(recorded),
        "wear_minutes": worn,
        "faulty_minutes": _minutes(recorded[scored.left_out[rows] == FAULTY]),
        "excluded_minutes": _minutes(recorded[scored.left_out[rows] == EXCLUDED]),
    }


class _Intensities:
    """The epochs' intensities. Bouts are found across midnight, and counted on the day on which they begin."""

    def __init__(self, scored: ScoredMinutes, limits: Thresholds) -> None:
        self._scored = scored
        self._limits = limits
        self._enmo, seconds = scored.epochs(limits.epoch_seconds)
        self._worn = seconds * scored.counted[:, None]
        self._awake = self._worn * (1 - scored.asleep / scored.table.seconds.clip(1e-9))[:, None]
        self._bouts = {
            "mvpa": self._in_bouts(
                self._enmo >= limits.moderate_mg, limits.mvpa_bout_minutes, intensity.MVPA_BOUT_SHARE
            ),
            "inactive": self._in_bouts(
                self._enmo < limits.light_mg, limits.inactive_bout_minutes, intensity.INACTIVE_BOUT_SHARE
            ),
        }

    def _in_bouts(self, meets: np.ndarray, minutes: int, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Which epochs lie in a bout, and which begin one. An epoch without signal is a break."""
        scored = self._scored
        meets = meets & (self._worn > 0)
        inside = np.zeros(meets.shape, bool)
        begins = np.zeros(meets.shape, bool)
        awake = np.flatnonzero(scored.state == AWAKE)
        for rows in np.split(awake, np.flatnonzero(np.diff(scored.table.minute[awake]) > 1) + 1):
            own = intensity.in_bouts(meets[rows].ravel(), self._limits.epoch_seconds, minutes, share)
            inside[rows] = own.reshape(-1, meets.shape[1])
            for first, _ in runs(own):
                begins[rows[0] + first // meets.shape[1], first % meets.shape[1]] = True
        return inside, begins

    def totals(self, rows: np.ndarray) -> Row:
        limits = self._limits
        enmo = self._enmo[rows]
        worn = self._worn[rows]
        awake = self._awake[rows]
        totals = {
            "enmo_mg": round(float((enmo * worn).sum() / worn.sum()), 1) if worn.any() else None,
            "inactive_minutes": _minutes(awake[enmo < limits.light_mg]),
            "light_minutes": _minutes(awake[(enmo >= limits.light_mg) & (enmo < limits.moderate_mg)]),
            "mvpa_minutes": _minutes(awake[enmo >= limits.moderate_mg]),
            "vigorous_minutes": _minutes(awake[enmo >= limits.vigorous_mg]) if limits.vigorous_mg else None,
        }
        for name, (inside, begins) in self._bouts.items():
            totals[f"{name}_bouts"] = int(begins[rows].sum())
            totals[f"{name}_in_bouts_minutes"] = _minutes(awake[inside[rows]])
        gradient = intensity.intensity_gradient(enmo.ravel(), worn.ravel())
        totals["intensity_gradient"] = round(gradient.slope, 3) if gradient else None
        totals["intensity_intercept"] = round(gradient.intercept, 3) if gradient else None
        return totals


def day_totals(scored: ScoredMinutes, thresholds: Thresholds, measured: set[str]) -> list[Row]:
    """What was not measured is None."""
    table = scored.table
    labels = list(scored.activity_seconds())
    columns = measure_columns(scored)
    intensities = _Intensities(scored, thresholds)
    event_minutes = np.array([event.time // 60 for event in scored.events])
    days = []
    for name, rows in table.day_rows().items():
        first, last = event_minutes.searchsorted([table.minute[rows[0]], table.minute[rows[-1]] + 1])
        day = Day({column: values[rows] for column, values in columns.items()}, scored.events[first:last])
        activities = scored.activity_seconds(rows)
        totals = {"day": name, **_wear_totals(scored, rows, thresholds.valid_day_hours), **intensities.totals(rows)}
        totals |= _measure_totals(day, measured)
        totals |= {f"minutes_{label}": round(activities.get(label, 0) / 60, 1) for label in labels}
        days.append(totals)
    return days


def _means(rows: Sequence[Row], names: Sequence[str]) -> Row:
    means = {}
    for name in names:
        values = [row[name] for row in rows if row[name] is not None]
        means[name] = round(float(np.mean(values)), 3 if name in _THREE_DECIMALS else 1) if values else None
    return means


def averages(scored: ScoredMinutes, days: list[Row], nights: list[Row], naps: list[Row]) -> Row:
    """None where no day, or no night, is valid."""
    table = scored.table
    valid_days = [day for day in days if day["valid"]]
    valid_nights = [night for night in nights if night["valid"]]
    day_rows = table.day_rows()
    rows = np.concatenate([np.zeros(0, int), *(day_rows[day["day"]] for day in valid_days)])
    daily = rhythm((table.minute + table.offset)[rows], scored.enmo[rows], scored.seconds[rows])
    if not scored.dated:
        daily |= {"m10_start": None, "l5_start": None}
    counts = {
        "days": len(days),
        "valid_days": len(valid_days),
        "nights": len(nights),
        "valid_nights": len(valid_nights),
        "naps": len(naps),
    }
    return counts | _means(valid_days, AVERAGED_DAYS) | _means(valid_nights, AVERAGED_NIGHTS) | daily
