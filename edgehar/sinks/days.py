"""Whole days, written at the end: a table with a row a minute, and a page with a strip a day."""

from __future__ import annotations

from collections import Counter
from html import escape
from itertools import groupby
from pathlib import Path

from edgehar.common.cells import csv_text
from edgehar.common.pages import html_page, html_table
from edgehar.common.storage import check_writable, write_atomically
from edgehar.sinks.minutes import DAY_MINUTES, NOT_WORN, Minute, Minutes
from edgehar.sinks.summary import Summary, hours

_COLOURS = {
    "rest": "#b9d3ee", "still": "#7f9fc4", NOT_WORN: "#55595f", "unknown": "#d9d9d9", "walk": "#2ca25f",
    "run": "#d7301f", "stairs": "#00441b", "light_activity": "#fed976", "desk_work": "#9e9ac8", "chores": "#fd8d3c",
    "exercise": "#ce1256", "brush_teeth": "#17becf",
}  # fmt: skip
_SPARE_COLOURS = (
    "#1f77b4",
    "#ff7f0e",
    "#9467bd",
    "#8c564b",
    "#e377c2",
    "#bcbd22",
    "#393b79",
    "#ad494a",
    "#637939",
    "#e7ba52",
)
TALLEST_ENMO = 300
"""mg."""


def _shown(minute: Minute) -> str:
    return minute.label if minute.worn else NOT_WORN


def _strip(name: str, minutes: list[Minute], colours: dict[str, str]) -> str:
    """Labels as a band, under the ENMO of each minute."""
    shapes = ['<rect y="52" width="1440" height="36" fill="#f7f7f7" stroke="#dde2e8"/>']
    for (label, _), group in groupby(enumerate(minutes), lambda item: (_shown(item[1]), item[1].number - item[0])):
        run = [minute.number % DAY_MINUTES for _, minute in group]
        tip = f"<title>{escape(label)}, {hours(60 * run[0])} to {hours(60 * run[-1] + 60)}</title>"
        shapes += (
            [f'<rect x="{run[0]}" y="52" width="{len(run)}" height="36" fill="{colours[label]}">{tip}</rect>']
            if label
            else []
        )
    bars = "".join(
        f"M{each.number % DAY_MINUTES}.5 50v-{48 * min(each.enmo / TALLEST_ENMO, 1):.1f}" for each in minutes
    )
    ticks = (
        f'<path d="M{60 * hour} 88v6" stroke="#888"/><text x="{60 * hour}" y="112">{hour:02}:00</text>'
        for hour in range(0, 25, 3)
    )
    return (
        f'<p style="margin:.6em 0 0"><b>{escape(name)}</b></p>'
        f'<svg viewBox="-30 0 1500 118" role="img" aria-label="{escape(name)}">'
        f'<g shape-rendering="crispEdges">{"".join(shapes)}</g><path d="{bars}" stroke="#444"/>'
        f'<g font-size="18" text-anchor="middle" fill="#555">{"".join(ticks)}</g></svg>'
    )


def _section(minutes: Minutes) -> str:
    days = minutes.days()
    labels = [label for label, _ in sum(days.values(), Counter[str]()).most_common()]
    colours = {label: _COLOURS.get(label) or _SPARE_COLOURS[n % len(_SPARE_COLOURS)] for n, label in enumerate(labels)}
    key = " ".join(
        f'<span style="white-space:nowrap;margin-right:.8em">'
        f'<span style="color:{colour}">■</span> {escape(label)}</span>'
        for label, colour in colours.items()
    )
    by_day = groupby(minutes.rows(), lambda minute: minute.number // DAY_MINUTES)
    strips = "".join(_strip(minutes.day_name(day), list(own), _COLOURS | colours) for day, own in by_day)
    table = html_table(
        ["hours:minutes", *labels], ([day, *(hours(own[label]) for label in labels)] for day, own in days.items())
    )
    return f'<p>{key}</p>{strips}<div style="overflow-x:auto;margin-top:1em;font-size:14px">{table}</div>'


class Days(Summary):
    def __init__(self, report: Path | None, epochs: Path | None) -> None:
        super().__init__()
        self._report, self._epochs = report, epochs
        for path in filter(None, (report, epochs)):
            check_writable(path)

    def _epoch_rows(self) -> str:
        lines = ["time,t,label,enmo_mg,worn,seconds,source"]
        for channel, minutes in self.minutes.items():
            rows = minutes.rows()
            for minute in rows:
                start, t = minutes.start_of(minute.number), 60 * (minute.number - rows[0].number)
                cells = [
                    start.isoformat() if start else "",
                    t,
                    csv_text(minute.label),
                    f"{minute.enmo:.1f}",
                    int(minute.worn),
                ]
                lines.append(",".join(map(str, [*cells, f"{minute.signal_seconds:.0f}", csv_text(channel.name)])))
        return "\n".join(lines) + "\n"

    def close(self) -> None:
        if self.minutes and self._epochs:
            write_atomically(self._epochs, self._epoch_rows().encode(errors="replace"))
        if self.minutes and self._report:
            lead = (
                "<p>Each minute has the colour of its commonest label, and is blank without signal. The bars above are "
                f"its movement (ENMO, up to {TALLEST_ENMO} mg). An hour or more without movement is not worn.</p>"
            )
            sections = {channel.name: _section(minutes) for channel, minutes in self.minutes.items()}
            write_atomically(self._report, html_page("Activity by day", lead, sections).encode(errors="replace"))
