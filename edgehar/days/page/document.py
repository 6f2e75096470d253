"""The page: its warnings, the answers, each day with its night, the tables, and what it was made from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from edgehar.common.intervals import Interval
from edgehar.common.pages import html_page, html_table
from edgehar.days.page import strips
from edgehar.days.page.summary import SPOILED, Row, answers, duration, hours, out_of_calibration, time_of_day
from edgehar.days.scored import SLEEP_AND_WEAR, ScoredMinutes
from edgehar.days.totals import measure_total_names
from edgehar.measures.falls import FALL, MOVING_AGAIN
from edgehar.measures.repetitions import SET

MOST_EVENTS = 200
_SHOWN_TOTALS = ("steps", "peak_cadence_1", "peak_cadence_30", "sleep_minutes")
Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""For each field, its heading and how to show it."""
_STYLE = """
:root { color-scheme: light dark; --text: #1c2430; --soft: #56606e; --panel: #eef2f7; --line: #dde2e8;
  --alarm: #b3230f; --alarm-panel: #fdecea; --paper: #fff; }
@media screen and (prefers-color-scheme: dark) {
  :root { --text: #e3e7ee; --soft: #a3adba; --panel: #242b35; --line: #38414d;
    --alarm: #ff9a8a; --alarm-panel: #3b2220; --paper: #14181e; }
}
body { color: var(--text); background: var(--paper); }
h1 { font-size: clamp(22px, 5vw, 30px); line-height: 1.2; }
h1, p, dd { overflow-wrap: anywhere; }
th, td { padding: 3px 8px; border-color: var(--line); }
td { white-space: nowrap; }
th:first-child, td:first-child { position: sticky; left: 0; background: var(--paper); }
.answers { margin-top: 14px; }
.answers div { flex-basis: 8.5em; background: var(--panel); }
.answers b { font-size: clamp(20px, 5vw, 26px); }
.answers small { display: block; color: var(--alarm); }
.warning { margin: 0 0 6px; padding: 5px 10px; font-size: 14px; background: var(--alarm-panel); }
.mark { color: var(--alarm); }
.band i, .key i { print-color-adjust: exact; }
dl { display: grid; grid-template-columns: fit-content(45%) 1fr; gap: 2px 1em; font-size: 14px; }
dt { color: var(--soft); }
dd { margin: 0; }
"""


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def _yes_or_no(value: bool) -> str:
    return "yes" if value else "no"


_DAYS: Columns = {
    "day": ("day", str),
    "valid": ("valid", _yes_or_no),
    "steps": ("steps", _whole),
    "peak_cadence_30": ("peak cadence", _whole),
    "enmo_mg": ("ENMO (mg)", _whole),
    "inactive_minutes": ("inactive (min)", _whole),
    "inactive_in_bouts_minutes": ("of it in bouts", _whole),
    "light_minutes": ("light (min)", _whole),
    "mvpa_minutes": ("moderate or vigorous (min)", _whole),
    "mvpa_in_bouts_minutes": ("bouts of it (min)", _whole),
    "intensity_gradient": ("intensity gradient", "{:.2f}".format),
}
_NAPS: Columns = {
    "night": ("day", str),
    "onset": ("onset", time_of_day),
    "waking": ("waking", time_of_day),
    "sleep_minutes": ("sleep", duration),
}
_NIGHTS: Columns = {
    **_NAPS,
    "night": ("night of", str),
    "valid": ("valid", _yes_or_no),
    "wake_after_onset_minutes": ("awake after onset", duration),
    "missing_minutes": ("missing", duration),
    "efficiency": ("efficiency", "{:.0%}".format),
}


def _table(columns: Columns, rows: Sequence[Row]) -> str:
    if not rows:
        return ""
    cells = ([show(row[name]) if row[name] is not None else "" for name, (_, show) in columns.items()] for row in rows)
    return html_table([heading for heading, _ in columns.values()], cells)


def _reasons(rows: Sequence[Row], name: str) -> str:
    items = "".join(f"<li>{escape(row[name])}: {escape(row['reason'])}.</li>" for row in rows if not row["valid"])
    return f"<p>Left out of the averages:</p><ul>{items}</ul>" if items else ""


def _facts(facts: dict[str, object]) -> str:
    items = "".join(f"<dt>{escape(name)}</dt><dd>{escape(str(value))}</dd>" for name, value in facts.items())
    return f"<dl>{items}</dl>"


def _activities(days: Sequence[Row]) -> str:
    names = [name for day in days[:1] for name in day if name.startswith("minutes_")]
    header = ["hours:minutes", *(name.removeprefix("minutes_").replace("_", " ") for name in names)]
    return html_table(header, ([day["day"], *(hours(60 * day[name]) for name in names)] for day in days))


def _rhythm(mean: Row, dated: bool) -> str:
    facts: dict[str, object] = {}
    if mean["m10_mg"] is not None:
        for name, title in (("m10", "10 most active hours (M10)"), ("l5", "5 least active hours (L5)")):
            facts[title] = f"{mean[f'{name}_mg']:.1f} mg" + (f", from {mean[f'{name}_start']}" if dated else "")
        facts["relative amplitude"] = mean["relative_amplitude"]
    facts["interdaily stability (IS)"] = mean["interdaily_stability"]
    facts["intradaily variability (IV)"] = mean["intradaily_variability"]
    known = {name: value for name, value in facts.items() if value is not None}
    return _facts(known) if known else ""


def _other_totals(days: Sequence[Row]) -> str:
    """Whatever a measure declares that the page does not show elsewhere."""
    names = [name for name in measure_total_names() if name not in _SHOWN_TOTALS and any(day[name] for day in days)]
    columns: Columns = {name: (name.replace("_", " "), str) for name in ("day", *names)}
    return _table(columns, days) if names else ""


def _event_text(event: Row) -> str:
    if event["event"] == SET.name:
        return f"a set of {event['repetitions']} {event.get('activity', 'repetitions')}"
    if event["event"] == FALL.name:
        return "a doubtful fall" if event.get("doubtful") else "a possible fall"
    names = [value for name, value in event.items() if isinstance(value, str) and name not in ("time", "event")]
    return ": ".join([event["event"].replace("_", " "), *names])


def _events(events: Sequence[Row], dated: bool) -> str:
    """Falls come first. Sleep and wear are in the strips."""
    own = [each for each in events if each["event"] not in SLEEP_AND_WEAR]
    if not own:
        return ""
    own.sort(key=lambda each: each["event"] not in (FALL.name, MOVING_AGAIN.name))
    rows = [
        [each["time"][:19].replace("T", " ") if dated else time_of_day(each["time"]), _event_text(each)]
        for each in own[:MOST_EVENTS]
    ]
    notes = ""
    if any(each.get("doubtful") for each in own):
        notes += "<p>A fall is doubtful if the sensor then failed, or lay as if taken off. A wearer may lie so too.</p>"
    if len(own) > MOST_EVENTS:
        notes += f"<p>And {len(own) - MOST_EVENTS} more, which --json lists.</p>"
    return html_table(["time", "what"], rows) + notes


def _made_from(about: Row) -> str:
    facts = {
        name.replace("_", " "): ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in about.items()
        if value and name not in ("thresholds", "complete", "warnings")
    }
    limits = about["thresholds"]
    method = (
        f"ENMO is the acceleration's length less 1 g, averaged over {limits['epoch_seconds']} s. Time awake is light "
        f"from {limits['light_mg']:g} mg, and moderate or vigorous from {limits['moderate_mg']:g} mg. Its bouts last "
        f"{limits['mvpa_bout_minutes']} minutes, and those of inactivity {limits['inactive_bout_minutes']}. "
        f"Time not worn was found by the {limits['wear_rule']} rule. A day is valid if it was worn for "
        f"{limits['valid_day_hours']:g} hours, and a night if it was seen whole, with half an hour each side. "
        "Peak cadence is the mean steps in the day's 30 busiest minutes. Sleep and falls are estimated from movement "
        "alone, and falls were tested on staged ones only. This is no medical device."
    )
    return f"{_facts(facts)}<p>{escape(method)}</p>"


def _as_sentence(message: str) -> str:
    """One that begins with a file's name is left as it is."""
    return message[0].upper() + message[1:] if message.partition(" ")[0].isalpha() else message


def _lead(report: Row) -> str:
    about = report["about"]
    messages = [] if about["complete"] else [f"This report is cut short: {about.get('cut_short', '')}."]
    messages += [warning["message"] for warning in about["warnings"]]
    warnings = "".join(f'<p class="warning">{escape(_as_sentence(message))}</p>' for message in messages)
    basis, figures = answers(report)
    tiles = "".join(f"<div><b>{value}</b>{title}<small>{note}</small></div>" for title, value, note in figures)
    return f'{warnings}<div class="answers">{tiles}</div><p>{basis}</p>'


def report_page(report: Row, scored: ScoredMinutes, naps: Sequence[Interval]) -> str:
    about = report["about"]
    caution = f'<p class="mark">ENMO, and all that rests on it, is {SPOILED}.</p>' if out_of_calibration(report) else ""
    rhythm = _rhythm(report["averages"], scored.dated)
    sections = {
        "Each day": strips.day_strips(report, scored, naps),
        "Nights": _table(_NIGHTS, report["nights"]) + _reasons(report["nights"], "night"),
        "Naps": _table(_NAPS, report["naps"]),
        "Days": caution + _table(_DAYS, report["days"]) + _reasons(report["days"], "day"),
        "Daily rhythm": caution + rhythm if rhythm else "",
        "Activities": _activities(report["days"]),
        "Other measures": _other_totals(report["days"]),
        "Falls, sets and other events": _events(report["events"], scored.dated),
        "What this was made from": _made_from(about),
    }
    title = f"Days and nights: {about['name']}" if about.get("name") else "Activity by day"
    shown = {name: content for name, content in sections.items() if content}
    return html_page(title, _lead(report), shown, _STYLE + strips.STYLE)
