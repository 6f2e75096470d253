"""A wearer's days and nights, as Python objects, JSON and a page."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from edgehar.common.storage import write_atomically
from edgehar.days.nights import find_nights, sleep_seconds
from edgehar.days.page import report_page
from edgehar.days.table import UNMOVED_MINUTES, MinuteTable
from edgehar.days.totals import LIGHT, MODERATE, VALID_HOURS, averages, day_totals, measure_columns
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures, dated_kinds

THRESHOLDS = {
    "light_mg": LIGHT,
    "moderate_mg": MODERATE,
    "valid_day_hours": VALID_HOURS,
    "non_wear_minutes": UNMOVED_MINUTES,
}


class Report:
    """Made by `report`. `days`, `nights`, `minutes` and `events` are lists of flat dictionaries, for pandas."""

    def __init__(self, table: MinuteTable, events: list[DatedEvent], about: dict[str, Any]) -> None:
        self._table = table
        self._events = events
        self._asleep = sleep_seconds(table, events)
        self.about = {"complete": True, **about, "thresholds": THRESHOLDS}
        self.days = day_totals(table, self._asleep, events, set(about.get("measures", ())))
        self.nights = find_nights(table, self._asleep)
        self.averages = averages(self.days, self.nights)
        self.events = [
            {"time": table.time_text(each.time), "event": each.kind, **each.details}
            for each in sorted(events, key=lambda each: each.time)
            if each.kind in dated_kinds() and each.details
        ]

    @cached_property
    def minutes(self) -> list[dict[str, Any]]:
        table = self._table
        columns = {
            "time": [table.time_text(60 * minute) for minute in table.minute.tolist()],
            "label": table.label.tolist(),
            "enmo_mg": table.enmo.round(1).tolist(),
            "worn": table.worn.tolist(),
            "seconds": table.seconds.round(2).tolist(),
        }
        for name, values in measure_columns(table, self._asleep, self._events).items():
            columns[name] = values.round(2).tolist()
        for measure in all_measures():
            if measure.name not in self.about.get("measures", ()):
                columns |= {column.name: [None] * len(table) for column in measure.total_columns}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def as_dict(self) -> dict[str, Any]:
        """What `edgehar report --json` prints: all but the minutes."""
        return {name: getattr(self, name) for name in ("about", "averages", "days", "nights", "events")}

    def html(self) -> str:
        return report_page(self.as_dict(), self._table, self._asleep)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page."""
        write_atomically(Path(path), self.html().encode(errors="replace"))
