"""A wearer's days and nights, as Python objects, JSON and a page."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.common.storage import write_atomically
from edgehar.days.nights import Sleeps
from edgehar.days.page.document import report_page
from edgehar.days.scored import ScoredMinutes, Temperature, wear_measured
from edgehar.days.settings import Analysis
from edgehar.days.table import MinuteTable
from edgehar.days.totals import averages, day_totals, measure_columns
from edgehar.days.warnings import as_warnings, find_warnings
from edgehar.days.wear import VAN_HEES_MINUTES
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures
from edgehar.messages import Event, EventHandler


class Report:
    """Made by `report`. `days`, `nights`, `naps`, `minutes` and `events` are lists of flat dictionaries, for pandas."""

    def __init__(
        self,
        table: MinuteTable,
        events: list[DatedEvent],
        about: dict[str, Any],
        *,
        analysis: Analysis | None = None,
        warnings: Sequence[Event] = (),
        temperature: Temperature | None = None,
        on_event: EventHandler = lambda _: None,
    ) -> None:
        """`warnings` are those of the reading. `on_event` is told the others, which the table shows."""
        analysis = analysis or Analysis()
        self._thresholds = analysis.thresholds
        measures = set(about.get("measures", ()))
        measured = wear_measured(table, events, "wear" in measures)
        scored = ScoredMinutes(table, events, measured, analysis.wear_rule, analysis.exclusions, temperature)
        self._scored = scored
        self._sleeps = Sleeps(scored, scored.intervals_of(analysis.diary))
        found = find_warnings(scored, analysis, self._sleeps.sleepless, about.get("calibration_note", ""))
        for warning in found:
            on_event(warning)
        rules = {"wear_rule": analysis.wear_rule, "non_wear_minutes": VAN_HEES_MINUTES}
        self.about = {"complete": True, **about, "thresholds": self._thresholds.as_dict() | rules}
        self.about["warnings"] = as_warnings([*found, *warnings])
        self.days = day_totals(scored, self._thresholds, measures)
        self.nights = self._sleeps.nights
        self.naps = self._sleeps.naps
        self.averages = averages(scored, self.days, self.nights, self.naps)
        self.events = [
            {"time": table.time_text(each.time), "event": each.kind, **each.details}
            for each in scored.events
            if each.details
        ]

    @cached_property
    def minutes(self) -> list[dict[str, Any]]:
        scored = self._scored
        table = scored.table
        columns = {
            "time": [table.time_text(60 * minute) for minute in table.minute.tolist()],
            "label": table.label.tolist(),
            "enmo_mg": scored.enmo.round(1).tolist(),
            "worn": scored.counted.tolist(),
            "state": scored.state.tolist(),
            "seconds": table.seconds.round(2).tolist(),
        }
        for name, values in measure_columns(scored).items():
            columns[name] = values.round(2).tolist()
        for measure in all_measures():
            if measure.name not in self.about.get("measures", ()):
                columns |= {column.name: [None] * len(table) for column in measure.total_columns}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def epochs(self) -> Iterator[dict[str, Any]]:
        """Those with signal, of the length that the report was made with."""
        scored = self._scored
        table = scored.table
        length = self._thresholds.epoch_seconds
        enmo, seconds = scored.epochs(length)
        counted_steps = "steps" in self.about.get("measures", ())
        steps = (table.steps * scored.counted).tolist()
        for row, minute in enumerate(table.minute.tolist()):
            for number, column in enumerate(np.flatnonzero(seconds[row]).tolist()):
                yield {
                    "time": table.time_text(60 * minute + length * column),
                    "seconds": round(float(seconds[row, column]), 2),
                    "enmo_mg": round(float(enmo[row, column]), 2),
                    "state": scored.state[row],
                    "label": table.label[row],
                    "steps": (0 if number else steps[row]) if counted_steps else None,
                }

    def as_dict(self) -> dict[str, Any]:
        """What `edgehar report --json` prints: all but the minutes."""
        return {name: getattr(self, name) for name in ("about", "averages", "days", "nights", "naps", "events")}

    def html(self) -> str:
        return report_page(self.as_dict(), self._scored, self._sleeps.nap_periods)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page."""
        write_atomically(Path(path), self.html().encode(errors="replace"))
