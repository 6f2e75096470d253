"""Each day's totals, and their averages over the valid days."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.days.minutes import DatedEvent
from edgehar.days.table import MinuteTable

LIGHT, MODERATE = 44.8, 100.6
"""mg of ENMO at an adult's wrist: Hildebrand et al., Scand J Med Sci Sports 27 (2017),
and Med Sci Sports Exerc 46 (2014)."""
VALID_HOURS = 16
"""Of wear in a day, as is GGIR's default."""
PEAK_MINUTES = 30
"""Peak cadence is the mean of that many minutes with the most steps, in any order (Tudor-Locke et al., 2012)."""
AVERAGED = ("wear_minutes", "steps", "peak_cadence_30", "enmo_mg", "inactive_minutes", "light_minutes", "mvpa_minutes")


def _minutes(seconds: np.ndarray) -> float:
    return round(float(seconds.sum()) / 60, 1)


def day_totals(
    table: MinuteTable, asleep: np.ndarray, events: list[DatedEvent], measured: set[str]
) -> list[dict[str, Any]]:
    """What was not measured is None."""
    days, names = [], list(table.activity_seconds())
    for name, rows in table.day_rows().items():
        worn, enmo, activities = table.seconds[rows] * table.worn[rows], table.enmo[rows], table.activity_seconds(rows)
        awake, steps = worn - asleep[rows], np.sort(table.steps[rows])[::-1]
        own = [each for each in events if table.minute[rows[0]] <= each.time // 60 <= table.minute[rows[-1]]]
        sets = [each.details["repetitions"] for each in own if each.kind == "set"]
        measures: dict[str, dict[str, Any]] = {
            "steps": {
                "steps": int(steps.sum()),
                "peak_cadence_1": int(steps[0]),
                "peak_cadence_30": round(float(steps[:PEAK_MINUTES].sum()) / PEAK_MINUTES, 1),
            },
            "sleep": {"sleep_minutes": _minutes(asleep[rows])},
            "falls": {"falls": sum(each.kind == "fall" for each in own)},
            "repetitions": {"sets": len(sets), "repetitions": sum(sets)},
        }
        days.append(
            {
                "day": name,
                "valid": bool(worn.sum() >= VALID_HOURS * 3600),
                "recorded_minutes": _minutes(table.seconds[rows]),
                "wear_minutes": _minutes(worn),
                "enmo_mg": round(float(enmo @ worn / worn.sum()), 1) if worn.any() else None,
                "inactive_minutes": _minutes(awake[enmo < LIGHT]),
                "light_minutes": _minutes(awake[(enmo >= LIGHT) & (enmo < MODERATE)]),
                "mvpa_minutes": _minutes(awake[enmo >= MODERATE]),
                **{
                    key: value if kind in measured else None
                    for kind, own in measures.items()
                    for key, value in own.items()
                },
                **{f"minutes_{label}": round(activities.get(label, 0) / 60, 1) for label in names},
            }
        )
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
