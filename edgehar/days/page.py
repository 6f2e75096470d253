"""A report as one self-contained page: the answers, then each day with its night, then what it was made from."""

from __future__ import annotations

from html import escape
from itertools import groupby
from typing import Any

import numpy as np

from edgehar.common.pages import html_page, html_table
from edgehar.days.table import DAY_MINUTES, NOT_WORN, MinuteTable
from edgehar.days.totals import LIGHT, MODERATE, VALID_HOURS

ASLEEP = "asleep"
_COLOURS = {
    "rest": "#b9d3ee", "still": "#7f9fc4", NOT_WORN: "#8a8d91", "unknown": "#d9d9d9", "walk": "#2ca25f",
    "run": "#d7301f", "stairs": "#00441b", "light_activity": "#fed976", "desk_work": "#9e9ac8", "chores": "#fd8d3c",
    "exercise": "#ce1256", "brush_teeth": "#17becf", ASLEEP: "#253494",
}  # fmt: skip
_SPARE_COLOURS = ("#1f77b4", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#ad494a", "#637939", "#e7ba52")
TALLEST_ENMO = 300
"""mg."""
MOST_EVENTS = 200
Row = dict[str, Any]


def hours(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds / 60), 60))


def _duration(minutes: float | None) -> str:
    return "" if minutes is None else "{} h {:02} min".format(*divmod(round(minutes), 60)).removeprefix("0 h ")


def _clock(text: str) -> str:
    return text.replace(", ", "T").partition("T")[2][:5]


def answers(report: Row) -> tuple[str, dict[str, str]]:
    """What the figures are of, and each by its title."""
    days, mean = report["days"], report["averages"]
    if mean["valid_days"]:
        basis, source = (
            f"A day, on average over the {mean['valid_days']} of {mean['days']} days "
            f"that were worn for {VALID_HOURS} hours.",
            mean,
        )
    else:
        basis = f"In all. No day was worn for {VALID_HOURS} hours, so there is no daily average."
        source = {key: sum(day[key] or 0 for day in days) for key in ("steps", "mvpa_minutes", "wear_minutes")}
    found = {
        "steps": f"{source['steps']:,.0f}" if "steps" in report["about"].get("measures", ()) else "",
        "sleep a night": _duration(mean["sleep_minutes"]),
        "moderate or vigorous activity": _duration(source["mvpa_minutes"]),
        "worn": _duration(source["wear_minutes"]),
    }
    return basis, {title: text for title, text in found.items() if text}


def _strip(name: str, table: MinuteTable, rows: np.ndarray, shown: np.ndarray, colours: dict[str, str]) -> str:
    """Labels as a band, under the ENMO of each minute. A day of 25 hours is drawn as long as one of 24."""
    shift = int(table.offset[rows[0]] - table.offset[rows[-1]])
    places = ((table.minute[rows] + table.offset[rows[0]]) - table.day[rows[0]] * DAY_MINUTES).tolist()
    wall, scale = ((table.minute + table.offset)[rows] % DAY_MINUTES).tolist(), DAY_MINUTES / (DAY_MINUTES + shift)
    shapes = []
    for (label, _), group in groupby(range(len(rows)), lambda n: (str(shown[rows[n]]), places[n] - n)):
        first, *rest = group
        tip = f"<title>{escape(label)}, {hours(60 * wall[first])} to {hours(60 * wall[first + len(rest)] + 60)}</title>"
        shapes += [
            f'<rect x="{places[first]}" y="52" width="{len(rest) + 1}" height="36" '
            f'fill="{colours.get(label)}">{tip}</rect>'
        ] * bool(label)
    heights = 48 * (table.enmo[rows] / TALLEST_ENMO).clip(max=1)
    bars = "".join(
        f"M{x}.5 50v-{height:.1f}" for x, height in zip(places, heights.tolist(), strict=True) if height >= 0.05
    )
    marks = ((hour, (60 * hour + shift * (hour > 0)) * scale) for hour in range(0, 25, 3))
    ticks = "".join(
        f'<path d="M{x:.0f} 88v6" stroke="#888"/><text x="{x:.0f}" y="112">{hour:02}:00</text>' for hour, x in marks
    )
    return (
        f'<svg viewBox="-30 0 1500 118" role="img" aria-label="{escape(name)}">'
        '<rect y="52" width="1440" height="36" fill="#f7f7f7" stroke="#dde2e8"/>'
        f'<g transform="scale({scale:.4f} 1)"><g shape-rendering="crispEdges">{"".join(shapes)}</g>'
        f'<path d="{bars}" stroke="#444"/></g><g font-size="18" text-anchor="middle" fill="#555">{ticks}</g></svg>'
    )


def _caption(day: Row, night: Row | None) -> str:
    parts = [f"{day['steps']:,} steps"] * (day["steps"] is not None) if day["steps"] else []
    parts += [f"{day['mvpa_minutes']:.0f} min moderate or vigorous", f"worn {_duration(day['wear_minutes'])}"]
    if night:
        parts.append(
            f"that night, {_duration(night['sleep_minutes'])} of sleep "
            f"from {_clock(night['onset'])} to {_clock(night['waking'])}"
        )
    return f'<p class="day"><b>{escape(day["day"])}</b> {" · ".join(parts)}</p>'


def day_strips(report: Row, table: MinuteTable, asleep: np.ndarray) -> str:
    shown = np.where(table.worn, np.where(asleep > table.seconds / 2, ASLEEP, table.label), NOT_WORN)
    labels, nights = sorted(set(shown) - {""}), {night["night"]: night for night in report["nights"]}
    colours = {label: _COLOURS.get(label) or _SPARE_COLOURS[n % len(_SPARE_COLOURS)] for n, label in enumerate(labels)}
    key = " ".join(
        f'<span class="key"><span style="color:{c}">■</span> {escape(label)}</span>' for label, c in colours.items()
    )
    lead = (
        "<p>Each minute has the colour of its commonest activity, and is blank without signal. "
        f"The bars above show how much the wrist moved (ENMO, up to {TALLEST_ENMO} mg).</p><p>{key}</p>"
    )
    days = zip(report["days"], table.day_rows().items(), strict=True)
    return lead + "".join(
        _caption(day, nights.get(name)) + _strip(name, table, rows, shown, colours) for day, (name, rows) in days
    )


def _tables(report: Row) -> dict[str, str]:
    def cell(value: object) -> object:
        return "" if value is None else f"{value:.0f}" if isinstance(value, float) else value

    columns = {
        "day": "day",
        "valid": "valid",
        "steps": "steps",
        "peak_cadence_30": "peak cadence",
        "enmo_mg": "ENMO (mg)",
    }
    columns |= {
        f"{name}_minutes": f"{title} (min)"
        for name, title in (("inactive", "inactive"), ("light", "light"), ("mvpa", "moderate or vigorous"))
    }
    days = (
        [cell(("no", "yes")[day[key]] if key == "valid" else day[key]) for key in columns] for day in report["days"]
    )
    labels = [key for day in report["days"][:1] for key in day if key.startswith("minutes_")]
    activities = ([day["day"], *(hours(60 * day[key]) for key in labels)] for day in report["days"])
    nights = [
        [
            n["night"],
            _clock(n["onset"]),
            _clock(n["waking"]),
            _duration(n["sleep_minutes"]),
            _duration(n["wake_after_onset_minutes"]),
            f"{n['efficiency']:.0%}",
        ]
        for n in report["nights"]
    ]
    events = [
        [
            each["time"][:19].replace("T", " "),
            "a possible fall"
            if each["event"] == "fall"
            else f"a set of {each['repetitions']} {each.get('activity', 'repetitions')}",
        ]
        for each in sorted(report["events"], key=lambda each: each["event"])
        if each["event"] in ("fall", "set")
    ]
    more = f"<p>And {len(events) - MOST_EVENTS} more, which --json lists.</p>" * (len(events) > MOST_EVENTS)
    return {
        "Nights": (
            nights and html_table(["night of", "onset", "waking", "sleep", "awake after onset", "efficiency"], nights)
        )
        or "",
        "Days": html_table(list(columns.values()), days),
        "Activities": html_table(["hours:minutes", *(key.removeprefix("minutes_") for key in labels)], activities),
        "Falls and sets": (events and html_table(["time", "what"], events[:MOST_EVENTS]) + more) or "",
    }


def report_page(report: Row, table: MinuteTable, asleep: np.ndarray) -> str:
    about, (basis, found) = report["about"], answers(report)
    warning = f'<p class="warning">This report is cut short: {escape(about.get("cut_short", ""))}.</p>' * (
        not about["complete"]
    )
    tiles = "".join(f"<div><b>{text}</b>{title}</div>" for title, text in found.items())
    facts = [
        [key.replace("_", " "), ", ".join(value) if isinstance(value, list) else value]
        for key, value in about.items()
        if value and key not in ("thresholds", "complete")
    ]
    method = (
        f"<p>ENMO is the acceleration's length less 1 g. A minute awake is light from {LIGHT} mg, "
        "and moderate or vigorous "
        f"from {MODERATE} mg. An hour without movement is not worn. "
        f"A day is valid if it was worn for {VALID_HOURS} hours. "
        "Peak cadence is the mean steps in the day's 30 busiest minutes. "
        "Sleep and falls are estimated from movement alone, "
        "and falls were tested on staged ones only. This is no medical device.</p>"
    )
    sections = {"Each day": day_strips(report, table, asleep), **_tables(report)}
    sections["What this was made from"] = html_table(["", ""], facts) + method
    title = f"Days and nights: {about['name']}" if about.get("name") else "Activity by day"
    return html_page(
        title, f'{warning}<div class="answers">{tiles}</div><p>{basis}</p>', {k: v for k, v in sections.items() if v}
    )
