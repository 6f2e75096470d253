"""Whole days, written at the end: a table with a row a minute, and a page with a strip a day."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgehar.common.cells import csv_text
from edgehar.common.pages import joined_pages
from edgehar.common.storage import check_writable, write_atomically
from edgehar.days.report import Report
from edgehar.days.table import STEPS
from edgehar.sinks.base import Sink
from edgehar.sinks.tally import Tally


class Days(Sink):
    def __init__(self, tally: Tally, report: Path | None, epochs: Path | None, about: dict[str, Any]) -> None:
        self._minutes, self._report, self._epochs, self._about = tally.minutes, report, epochs, about
        for path in filter(None, (report, epochs)):
            check_writable(path)

    def _epoch_rows(self) -> Iterator[str]:
        counted = "steps" in self._about["measures"]
        yield "time,t,label,enmo_mg,worn,seconds,source" + ",steps" * counted
        for channel, minutes in self._minutes.items():
            table = minutes.table()
            for n, minute in enumerate(table.minute.tolist()):
                start, t = table.time(60 * minute), 60 * (minute - table.minute[0])
                cells = [
                    start.isoformat() if start else "",
                    t,
                    csv_text(table.label[n]),
                    f"{table.enmo[n]:.1f}",
                    int(table.worn[n]),
                ]
                cells += [f"{table.seconds[n]:.0f}", csv_text(channel.name), *[round(table.sums[n, STEPS])] * counted]
                yield ",".join(map(str, cells))

    def _pages(self) -> Iterator[str]:
        for channel, minutes in self._minutes.items():
            cut_short = {} if channel.state == "finished" else {"complete": False, "cut_short": "its source failed"}
            about = {"name": channel.name, "rate": round(channel.rate, 2), **self._about, **cut_short}
            yield Report(minutes.table(), minutes.events, about).html()

    def close(self) -> None:
        if self._minutes and self._epochs:
            write_atomically(self._epochs, "".join(f"{row}\n" for row in self._epoch_rows()).encode(errors="replace"))
        if self._minutes and self._report:
            write_atomically(self._report, joined_pages(list(self._pages())).encode(errors="replace"))
