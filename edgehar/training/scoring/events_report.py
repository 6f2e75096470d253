"""One self-contained page on a model's events. It draws its own SVG, so that it needs no training packages."""

from __future__ import annotations

import math
from html import escape
from typing import Any, NamedTuple

from edgehar.common.intervals import Interval
from edgehar.common.pages import html_page, html_table
from edgehar.messages import UNKNOWN
from edgehar.teaching.detecting.points import curve_of, rate_text
from edgehar.teaching.detecting.scoring import EventScore
from edgehar.teaching.detecting.traces import Timeline, Trace
from edgehar.training.scoring.events import EventEvaluation

MOST_TIMELINES = 40
MOST_MISTAKES = 15
"""Of each kind."""
COLOURS = {"found": "#0072b2", "missed": "#e69f00", "right": "#009e73", "false": "#d7301f", "unknown": "#c5cbd3"}
KEY = {
    "found": "an occurrence that was found",
    "missed": "one that was missed",
    "right": "a right report",
    "false": "a false alarm",
    "unknown": "unknown time",
}
PLOT = {"left": 46, "top": 26, "width": 250, "height": 160}
"""Pixels."""
TIMELINE_WIDTH = 820
LABEL_WIDTH = 140
LANE_HEIGHT = 26
STYLE = "th, td { white-space: nowrap; } .timeline { overflow-x: auto; } .timeline svg { min-width: 800px; }"
"""A phone scrolls what could not be read if it shrank."""
TICK_SECONDS = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 43200, 86400, 604800)


class Lane(NamedTuple):
    """One label in one recording."""

    label: str
    truth: list[Interval]
    reported: list[Interval]
    score: EventScore


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" font-size="12">{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" stroke="#dde2e8"/>'


def _svg(width: int, height: int, name: str, shapes: list[str]) -> str:
    size = f'width="{width}" viewBox="0 0 {width} {height}"'
    return f'<svg {size} role="img" aria-label="{escape(name)}">{"".join(shapes)}</svg>'


def _curve(label: str, curve: list[dict[str, Any]], own: dict[str, Any]) -> str:
    """Recall against false alarms. The scale is logarithmic, but for its first step, which begins at 0."""
    left, top, width, height = PLOT.values()
    ticks = [0, 0.1, 1, 10, 100, 1000]

    def x_of(per_hour: float) -> float:
        steps = per_hour / ticks[1] if per_hour < ticks[1] else 1 + math.log10(per_hour / ticks[1])
        return left + width * min(steps / (len(ticks) - 1), 1)

    def y_of(recall: float) -> float:
        return top + height * (1 - recall)

    shapes = [_text(left, 14, label, "start"), _text(left + width / 2, top + height + 34, "false alarms an hour")]
    for tick in ticks:
        shapes += [_line(x_of(tick), top, x_of(tick), top + height), _text(x_of(tick), top + height + 16, f"{tick:g}")]
    for recall in (0, 0.25, 0.5, 0.75, 1):
        y = y_of(recall)
        shapes += [_line(left, y, left + width, y), _text(left - 8, y + 4, f"{recall:.0%}", "end")]
    if curve:
        steps = "".join(f"H{x_of(each['false_per_hour']):.1f}V{y_of(each['recall']):.1f}" for each in curve)
        first = f"M{x_of(curve[0]['false_per_hour']):.1f} {y_of(curve[0]['recall']):.1f}"
        shapes.append(f'<path d="{first}{steps}H{left + width}" fill="none" stroke="#0072b2" stroke-width="2"/>')
    x = x_of(own["false_per_hour"])
    y = y_of(own["recall"])
    fewest, most = map(x_of, own["false_per_hour_interval"])
    lowest, highest = map(y_of, own["recall_interval"])
    shapes.append(f'<path d="M{fewest:.1f} {y:.1f}H{most:.1f}M{x:.1f} {lowest:.1f}V{highest:.1f}" stroke="#d7301f"/>')
    shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="#d7301f"/>')
    return _svg(left + width + 24, top + height + 44, f"recall against false alarms, for {label}", shapes)


def _curves(evaluation: EventEvaluation, scores: dict[str, dict[str, Any]]) -> str:
    plots = [
        _curve(label, [] if score["by"] == "gestures" else curve_of(Timeline(evaluation.traces, label)), score)
        for label, score in scores.items()
        if score["recall"] is not None and score["hours"]
    ]
    if not plots:
        return "<p>This takes both occurrences and time between them.</p>"
    note = (
        "The dot is the model as it is, with its 95% intervals. The line is the best that any operating point does on "
        "these recordings; it is chosen on them, so it is optimistic."
    )
    return f"<p>{note}</p>{''.join(plots)}"


def _lanes(evaluation: EventEvaluation, trace: Trace) -> list[Lane]:
    lanes = []
    for label, point in evaluation.points.items():
        timeline = Timeline([trace], label)
        reports = timeline.reports(point)
        if timeline.truth or reports.intervals:
            lanes.append(Lane(label, timeline.truth, reports.intervals, timeline.score_of(reports)))
    return lanes


def _timeline(trace: Trace, lanes: list[Lane]) -> str:
    recording = trace.recording
    first = recording.recorded[0].start
    last = recording.recorded[-1].end
    height = LANE_HEIGHT * len(lanes)

    def x_of(seconds: float) -> float:
        return LABEL_WIDTH + TIMELINE_WIDTH * (seconds - first) / (last - first)

    def bar(span: Interval, y: float, tall: float, kind: str) -> str:
        width = max(1.5, x_of(span.end) - x_of(span.start))
        title = f"{KEY[kind]}, {clock_text(span.start)} to {clock_text(span.end)}"
        place = f'x="{x_of(span.start):.1f}" y="{y}" width="{width:.1f}" height="{tall}"'
        return f'<rect {place} fill="{COLOURS[kind]}"><title>{title}</title></rect>'

    shapes = [bar(span, 0, height, "unknown") for span in recording.labelled(UNKNOWN)]
    step = next((seconds for seconds in TICK_SECONDS if (last - first) / seconds < 10), last - first)
    for number in range(math.ceil(first / step), int(last / step) + 1):
        x = x_of(number * step)
        shapes += [_line(x, 0, x, height), _text(x, height + 14, clock_text(number * step))]
    for row, lane in enumerate(lanes):
        y = row * LANE_HEIGHT + 2
        missed = set(lane.score.misses)
        false = set(lane.score.false_alarms)
        shapes.append(_text(LABEL_WIDTH - 8, y + 14, lane.label[:20], "end"))
        shapes += [bar(span, y, 10, "missed" if span in missed else "found") for span in lane.truth]
        shapes += [bar(span, y + 11, 10, "false" if span in false else "right") for span in lane.reported]
    picture = _svg(LABEL_WIDTH + TIMELINE_WIDTH + 20, height + 20, f"timeline of {recording.name}", shapes)
    return f"<p class=day>{escape(recording.name)}</p><div class=timeline>{picture}</div>"


def _timelines(recordings: list[tuple[Trace, list[Lane]]]) -> str:
    def mistakes(recording: tuple[Trace, list[Lane]]) -> int:
        return sum(lane.score.missed + lane.score.false for lane in recording[1])

    eventful = sorted((each for each in recordings if each[1]), key=mistakes, reverse=True)[:MOST_TIMELINES]
    key = "".join(
        f'<span class=key><span style="color:{COLOURS[kind]}">■</span> {text}</span> ' for kind, text in KEY.items()
    )
    note = "Annotations are above, and the model's reports below. Recordings with the most mistakes come first."
    if hidden := len(recordings) - len(eventful):
        note += f" {hidden} with fewer, or with no events, are not drawn."
    return f"<p>{note}</p><p>{key}</p>" + "".join(_timeline(*each) for each in eventful)


def _during(trace: Trace, span: Interval) -> str:
    nearest = max(trace.recording.annotations, key=span.overlap, default=None)
    return nearest.label if nearest and nearest.overlap(span) else "none"


def _mistakes(recordings: list[tuple[Trace, list[Lane]]]) -> str:
    false = [(trace, span) for trace, lanes in recordings for lane in lanes for span in lane.score.false_alarms]
    missed = [(trace, span) for trace, lanes in recordings for lane in lanes for span in lane.score.misses]
    rows = []
    for kind, cases in (("false alarm", false), ("missed", missed)):
        for trace, span in sorted(cases, key=lambda case: -case[1].seconds)[:MOST_MISTAKES]:
            when = [f"{clock_text(span.start)} ({span.start:.0f} s)", f"{span.seconds:.0f}"]
            rows.append([trace.recording.name, kind, span.label, *when, _during(trace, span)])
    if not rows:
        return "<p>There were none.</p>"
    header = ["recording", "mistake", "label", "from its first sample", "seconds", "annotated as"]
    return f"<p>The longest of each kind.</p>{html_table(header, rows)}"


def _score_row(label: str, score: dict[str, Any]) -> list[object]:
    recall = rate = ""
    if score["recall"] is not None:
        recall = "{:.0%} ({:.0%} to {:.0%})".format(score["recall"], *score["recall_interval"])
    if score["false_per_hour"] is not None:
        rate = "{} ({} to {})".format(*map(rate_text, [score["false_per_hour"], *score["false_per_hour_interval"]]))
    delay = "" if score["delay"] is None else f"{score['delay']:.1f}"
    counts = [score[name] for name in ("found", "missed", "false")]
    return [label, score["by"], *counts, recall, rate, delay, score["splits"], score["merges"]]


def events_page(evaluation: EventEvaluation, scores: dict[str, Any]) -> str:
    """`scores` is what `eval --events --json` prints."""
    header = ["label", "by", "found", "missed", "false", "recall", "false an hour", "delay (s)", "splits", "merges"]
    hours = sum(trace.recording.seconds for trace in evaluation.traces) / 3600
    lead = f"<p>Scored on {hours:.1f} hours of signal. In brackets are 95% intervals.</p>"
    warnings = [text for text in (scores.get("leak"), *scores.get("regressions", ())) if text]
    lead += "".join(f"<p class=warning>{escape(text)}</p>" for text in warnings)
    sections = {}
    for title, own in (("Scores", scores), ("The baseline's scores", scores.get("baseline"))):
        if own:
            sections[title] = html_table(header, [_score_row(*each) for each in own["events"].items()])
    recordings = [(trace, _lanes(evaluation, trace)) for trace in evaluation.traces]
    sections["Recall against false alarms"] = _curves(evaluation, scores["events"])
    sections["The worst mistakes"] = _mistakes(recordings)
    sections["Timelines"] = _timelines(recordings)
    return html_page(f"Events in {scores['data']}", lead, sections, STYLE)
