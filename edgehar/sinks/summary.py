"""A source's summary, as a line of JSON or as text."""

from __future__ import annotations

from collections import Counter
from typing import Any

from edgehar.events import run_events
from edgehar.sinks.base import Channel

LONGEST_SHOWN = 10
DAYS_ACROSS = 7


def _hours(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours}:{minutes:02}"


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:04.1f}"


def _by_day(days: dict[str, dict[str, float]], labels: list[str]) -> list[str]:
    names = list(days)
    lines = []
    for first in range(0, len(names), DAYS_ACROSS):
        week = names[first : first + DAYS_ACROSS]
        lines += ["", f"{'hours:minutes':<20}" + "".join(f"{name:>12}" for name in week)]
        for label in labels:
            lines.append(f"{label:<20}" + "".join(f"{_hours(days[name].get(label, 0)):>12}" for name in week))
    return lines


def summary_record(channel: Channel) -> dict[str, Any]:
    details = channel.summary.details() if channel.summary else {"seconds": {}, "bouts": [], "days": []}
    details["gestures"] = dict(channel.gestures)
    if readings := channel.readings():
        details["measures"] = readings
    return {"event": run_events.SUMMARY.name, **details, "source": channel.name}


def summary_text(channel: Channel, with_bouts: bool = True) -> str:
    summary = channel.summary
    seconds = summary.seconds() if summary else {}
    counts = summary.bout_counts() if summary else Counter()
    total = sum(seconds.values()) or 1
    lines = [f"{'activity':<20} {'time':>10} {'share':>6} {'bouts':>6}   {channel.name}"]
    for label, own in seconds.items():
        lines.append(f"{label:<20} {_clock(own):>10} {own / total:6.0%} {counts[label] or '':6}")
    lines += [f"{'gesture: ' + name:<38} {count:6}" for name, count in channel.gestures.most_common()]
    lines += [f"{title.lower():<31} {text:>13}" for title, text in channel.figures()]
    if not (with_bouts and summary):
        return "\n".join(lines)
    if total >= 60:
        lines += _by_day(summary.seconds_by_day(), list(seconds))
    lines += ["", f"{'from':>10} {'to':>10}  the longest bouts"]
    for bout, worn in summary.longest_bouts(LONGEST_SHOWN):
        line = f"{_clock(bout.start):>10} {_clock(bout.end):>10}  {bout.label}"
        if not worn:
            line += " (not worn)"
        if time := channel.source and channel.source.time_at(bout.start):
            line += f", at {time:%Y-%m-%d %H:%M}"
        lines.append(line)
    return "\n".join(lines)
