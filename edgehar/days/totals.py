"""Each day's totals, and their averages over the valid days."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.days.states import state_seconds
from edgehar.days.table import MinuteTable
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures
from edgehar.measures.base import Day
from edgehar.measures.sleep import SLEEP_SECONDS

LIGHT, MODERATE = 44.8, 100.6
"""mg of ENMO at an adult's wrist: Hildebrand et al., Scand J Med Sci Sports 27 (2017),
and Med Sci Sports Exerc 46 (2014)."""
VALID_HOURS = 16
"""Of wear in a day, as is GGIR's default."""
AVERAGED = ("wear_minutes", "steps", "peak_cadence_30", "enmo_mg", "inactive_minutes", "light_minutes", "mvpa_minutes")


def _minutes(seconds: np.ndarray) -> float:
    return round(float(seconds.sum()) / 60, 1)


def measure_columns(table: MinuteTable, asleep: np.ndarray, events: list[DatedEvent]) -> dict[str, np.ndarray]:
    """Every minute column that a measure declares."""
    columns = {}
    for measure in all_measures():
        for column in measure.total_columns:
            columns[column.name] = table[column.name].round().astype(int)
        if state := measure.state_column:
            columns[state.name] = asleep if state is SLEEP_SECONDS else state_seconds(state, table, events)
    return columns


def _measure_totals(day: Day, measured: set[str]) -> dict[str, Any]:
    totals: dict[str, Any] = {}
    for measure in sorted(all_measures(), key=lambda measure: measure.rank):
        own = measure.day_totals(day)
        totals |= own if measure.name in measured else dict.fromkeys(own)
    return totals


def _intensity_totals(seconds: np.ndarray, worn: np.ndarray, asleep: np.ndarray, enmo: np.ndarray) -> dict[str, Any]:
    awake = worn - asleep
    return {
        "valid": bool(worn.sum() >= VALID_HOURS * 3600),
        "recorded_minutes": _minutes(seconds),
        "wear_minutes": _minutes(worn),
        "enmo_mg": round(float(enmo @ worn / worn.sum()), 1) if worn.any() else None,
        "inactive_minutes": _minutes(awake[enmo < LIGHT]),
        "light_minutes": _minutes(awake[(enmo >= LIGHT) & (enmo < MODERATE)]),
        "mvpa_minutes": _minutes(awake[enmo >= MODERATE]),
    }


def day_totals(
    table: MinuteTable, asleep: np.ndarray, events: list[DatedEvent], measured: set[str]
) -> list[dict[str, Any]]:
    """What was not measured is None."""
    labels = list(table.activity_seconds())
    columns = measure_columns(table, asleep, events)
    events = sorted(events, key=lambda event: event.time)
    event_minutes = np.array([event.time // 60 for event in events])
    days = []
    for name, rows in table.day_rows().items():
        first, last = event_minutes.searchsorted([table.minute[rows[0]], table.minute[rows[-1]] + 1])
        day = Day({column: values[rows] for column, values in columns.items()}, events[first:last])
        seconds = table.seconds[rows]
        activities = table.activity_seconds(rows)
        totals = {"day": name, **_intensity_totals(seconds, seconds * table.worn[rows], asleep[rows], table.enmo[rows])}
        totals |= _measure_totals(day, measured)
        totals |= {f"minutes_{label}": round(activities.get(label, 0) / 60, 1) for label in labels}
        days.append(totals)
    return days


def averages(days: list[dict[str, Any]], nights: list[dict[str, Any]]) -> dict[str, Any]:
    """None where no day is valid, or there is no night."""

    def mean(rows: list[dict[str, Any]], key: str) -> float | None:
        values = [row[key] for row in rows if row[key] is not None]
        return round(float(np.mean(values)), 3 if key == "efficiency" else 1) if values else None

    valid = [day for day in days if day["valid"]]
    counts = {"days": len(days), "valid_days": len(valid), "nights": len(nights)}
    return (
        counts
        | {key: mean(valid, key) for key in AVERAGED}
        | {key: mean(nights, key) for key in ("sleep_minutes", "efficiency")}
    )
