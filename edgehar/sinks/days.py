"""Whole days, written at the end: a table with a row a minute, and a page with a strip a day."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgehar.common.cells import csv_text
from edgehar.common.pages import joined_pages
from edgehar.common.storage import check_writable, write_atomically
from edgehar.days.report import Report
from edgehar.days.settings import Analysis
from edgehar.days.summary import wear_rule_of_a_run
from edgehar.measures import find_measures
from edgehar.sinks.base import Channel, Sink


class Days(Sink):
    wants_decisions = False

    def __init__(self, channels: list[Channel], page: Path | None, epochs: Path | None, about: dict[str, Any]) -> None:
        self._channels = channels
        self._page = page
        self._epochs = epochs
        self._about = about
        for path in filter(None, (page, epochs)):
            check_writable(path)

    def _reports(self) -> Iterator[tuple[Channel, Report]]:
        analysis = Analysis(wear_rule=wear_rule_of_a_run("wear" in self._about["measures"]))
        for channel in self._channels:
            if channel.summary:
                about = {"name": channel.name, "rate": round(channel.rate, 2), **self._about}
                if channel.state != "finished":
                    about |= {"complete": False, "cut_short": "its source failed"}
                minutes = channel.summary.minutes
                yield channel, Report(minutes.table(), minutes.events, about, analysis=analysis)

    def _epoch_rows(self, reports: list[tuple[Channel, Report]]) -> Iterator[list[Any]]:
        totals = [column.name for each in find_measures(self._about["measures"]) for column in each.total_columns]
        yield ["time", "t", "label", "enmo_mg", "worn", "seconds", "source", *totals]
        for channel, report in reports:
            assert channel.summary
            table = channel.summary.minutes.table()
            starts = (60 * table.minute).tolist()
            for start, row in zip(starts, report.minutes, strict=True):
                time = table.time(start)
                cells = [time.isoformat() if time else "", start - starts[0], csv_text(row["label"])]
                cells += [f"{row['enmo_mg']:.1f}", int(row["worn"]), f"{row['seconds']:.0f}", csv_text(channel.name)]
                yield cells + [row[name] for name in totals]

    def close(self) -> None:
        reports = list(self._reports())
        if reports and self._epochs:
            text = "".join(",".join(map(str, row)) + "\n" for row in self._epoch_rows(reports))
            write_atomically(self._epochs, text.encode(errors="replace"))
        if reports and self._page:
            page = joined_pages([report.html() for _, report in reports])
            write_atomically(self._page, page.encode(errors="replace"))
