"""Each day as a strip: what each minute was, under how much the wrist moved."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from html import escape
from itertools import cycle, groupby

import numpy as np

from edgehar.common.intervals import Interval, covered_seconds
from edgehar.days.page.summary import Row, duration, hours, time_of_day
from edgehar.days.scored import ASLEEP, EXCLUDED, FAULTY, ScoredMinutes
from edgehar.days.table import DAY_MINUTES, NO_CLOCK, NOT_WORN

NAP = "nap"
_COLOURS = {
    "rest": "#b9d3ee",
    "still": "#7f9fc4",
    "unknown": "#c9ccd1",
    "walk": "#2ca25f",
    "run": "#d7301f",
    "stairs": "#0b6b35",
    "light_activity": "#fed976",
    "desk_work": "#9e9ac8",
    "chores": "#fd8d3c",
    "exercise": "#ce1256",
    "brush_teeth": "#17becf",
    ASLEEP: "#3346c4",
    NAP: "#a23fd0",
}
_SPARE_COLOURS = ("#1f77b4", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#ad494a", "#637939", "#e7ba52")
_HATCHED = {NOT_WORN: "#8a8d91", FAULTY: "#e0452f", EXCLUDED: "#c79a1c"}
"""What is not counted is hatched, so that it stands out without its colour too."""
TALLEST_ENMO = 300
"""mg."""
TICK_HOURS = 4
STYLE = """
.strip { position: relative; margin-bottom: 40px; }
.strip svg { display: block; width: 100%; height: 32px; stroke: var(--soft); }
.band { position: relative; height: 24px; background: var(--panel); }
.band i { position: absolute; height: 100%; }
.strip > span { position: absolute; top: 58px; transform: translateX(-50%); font-size: 12px; color: var(--soft); }
.strip > span:first-of-type { transform: none; }
.strip > span:last-of-type { transform: translateX(-100%); white-space: nowrap; }
.key i { display: inline-block; width: 1.3em; height: .8em; margin-right: .3em; }
"""


def _backgrounds(labels: Sequence[str]) -> dict[str, str]:
    spare = cycle(_SPARE_COLOURS)
    hatch = "repeating-linear-gradient(135deg,{} 0 2px,transparent 2px 5px)"
    return {
        label: hatch.format(_HATCHED[label]) if label in _HATCHED else _COLOURS.get(label) or next(spare)
        for label in labels
    }


def _band(shown: np.ndarray, places: list[int], clock: list[int], length: int, classes: dict[str, str]) -> str:
    pieces = []
    for (label, _), group in groupby(range(len(places)), lambda row: (shown[row], places[row] - row)):
        rows = list(group)
        if label:
            tip = f"{label.replace('_', ' ')}, {hours(60 * clock[rows[0]])} to {hours(60 * clock[rows[-1]] + 60)}"
            place = f"left:{100 * places[rows[0]] / length:.2f}%;width:{100 * len(rows) / length + 0.01:.2f}%"
            pieces.append(f'<i class="{classes[label]}" style="{place}" title="{escape(tip)}"></i>')
    return f'<div class="band">{"".join(pieces)}</div>'


def _strip(scored: ScoredMinutes, rows: np.ndarray, shown: np.ndarray, classes: dict[str, str]) -> str:
    """A day of 23 or 25 hours is drawn as long as one of 24."""
    table = scored.table
    day = int(table.day[rows[0]])
    extra_minutes = int(table.offset[rows[0]] - table.offset[rows[-1]])
    length = DAY_MINUTES + extra_minutes
    places = (table.minute[rows] + table.offset[rows[0]] - day * DAY_MINUTES).tolist()
    undated = table.clock == NO_CLOCK
    clock = (table.minute[rows] + table.offset[rows] - (0 if undated else day * DAY_MINUTES)).tolist()
    heights = 32 * (scored.enmo[rows] / TALLEST_ENMO).clip(max=1) * (scored.seconds[rows] > 0)
    bars = "".join(f"M{x}.5 32v-{y:.1f}" for x, y in zip(places, heights.tolist(), strict=True) if y >= 0.05)
    ticks = []
    for hour in range(0, 25, TICK_HOURS):
        text = f"+{24 * day + hour} h" if undated else f"{hour:02}:00"
        left = 100 * (60 * hour + (extra_minutes if hour else 0)) / length
        ticks.append(f'<span style="left:{left:.1f}%">{text}</span>')
    return (
        f'<div class="strip" role="img" aria-label="{escape(table.day_name(day))}">'
        f'<svg viewBox="0 0 {length} 32" preserveAspectRatio="none"><path d="{bars}"/></svg>'
        f"{_band(shown[rows], places, clock, length, classes)}{''.join(ticks)}</div>"
    )


def _sleep_text(sleep: Row) -> str:
    return f"{duration(sleep['sleep_minutes'])} from {time_of_day(sleep['onset'])} to {time_of_day(sleep['waking'])}"


def _caption(report: Row, day: Row) -> str:
    parts = [f"{day['steps']:,} steps"] if day["steps"] else []
    parts += [f"{day['mvpa_minutes']:.0f} min moderate or vigorous", f"worn {duration(day['wear_minutes'])}"]
    unworn = day["recorded_minutes"] - day["wear_minutes"] - day["faulty_minutes"] - day["excluded_minutes"]
    if unworn >= 1:
        parts.append(f"not worn {duration(unworn)}")
    parts += [f"a nap of {_sleep_text(nap)}" for nap in report["naps"] if nap["night"] == day["day"]][:3]
    for night in report["nights"]:
        if night["night"] == day["day"]:
            parts.append(f"that night's sleep: {_sleep_text(night)}{'' if night['valid'] else ', not seen whole'}")
    mark = "" if day["valid"] else ' <span class="mark">not averaged</span>'
    return f'<p class="day"><b>{escape(day["day"])}</b>{mark} {" · ".join(parts)}</p>'


def day_strips(report: Row, scored: ScoredMinutes, naps: Sequence[Interval]) -> str:
    table = scored.table
    napping = covered_seconds(naps, 60.0 * table.minute, 60.0 * table.minute + 60) > 0
    shown = np.where(scored.state == "awake", table.label, scored.state)
    shown[(shown == ASLEEP) & napping] = NAP
    labels = sorted(set(shown) - {""})
    classes = {label: f"label{number}" for number, label in enumerate(labels)}
    # Pages may be joined into one, so each has colours under a class of its own.
    backgrounds = _backgrounds(labels)
    scope = f"colours{zlib.crc32(repr(backgrounds).encode()):x}"
    style = "".join(f".{scope} .{classes[label]}{{background:{backgrounds[label]}}}" for label in labels)
    key = " ".join(
        f'<span class="key"><i class="{classes[label]}"></i>{escape(label.replace("_", " "))}</span>'
        for label in labels
    )
    lead = (
        "<p>Each minute has the colour of its commonest activity, and is blank without signal. Hatched time is not "
        f"counted. The bars show how much the wrist moved (ENMO, up to {TALLEST_ENMO} mg).</p>"
    )
    if table.clock == NO_CLOCK:
        lead += "<p>The file has no dates, so times are hours since its first sample.</p>"
    days = zip(report["days"], table.day_rows().values(), strict=True)
    strips = "".join(_caption(report, day) + _strip(scored, rows, shown, classes) for day, rows in days)
    return f'<div class="{scope}"><style>{style}</style>{lead}<p>{key}</p>{strips}</div>'
