"""Time in each activity, by day, and the longest bouts."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from heapq import nlargest
from typing import Any

from edgehar.days.page import hours
from edgehar.messages import Event
from edgehar.sinks.base import Channel
from edgehar.sinks.tally import Tally

MOST_BOUTS = 200_000
"""For each source. Totals count older ones too."""
LONGEST_SHOWN = 10
DAYS_ACROSS = 7


def _by_day(days: dict[str, Counter[str]]) -> list[str]:
    labels, names, lines = [label for label, _ in sum(days.values(), Counter[str]()).most_common()], list(days), []
    for first in range(0, len(names), DAYS_ACROSS):
        week = names[first : first + DAYS_ACROSS]
        lines += ["", f"{'hours:minutes':<20}" + "".join(f"{name:>12}" for name in week)]
        lines += [f"{label:<20}" + "".join(f"{hours(days[name][label]):>12}" for name in week) for label in labels]
    return lines


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:04.1f}"


class Summary(Tally):
    def __init__(self) -> None:
        super().__init__()
        self.bouts: dict[Channel, deque[tuple[str, float, float]]] = defaultdict(lambda: deque(maxlen=MOST_BOUTS))

    def event(self, channel: Channel, event: Event) -> None:
        super().event(channel, event)
        if event.kind == "bout":
            self.bouts[channel].append((event.details["activity"], event.details["start"], event.details["end"]))

    def record(self, channel: Channel) -> dict[str, Any]:
        def rounded(seconds: dict[str, float]) -> dict[str, float]:
            return {label: round(value, 3) for label, value in seconds.items()}

        table = self.minutes_of(channel).table()
        return {
            "event": "summary",
            "seconds": rounded(table.activity_seconds()),
            "bouts": [dict(zip(("activity", "start", "end"), bout, strict=True)) for bout in self.bouts[channel]],
            "gestures": dict(channel.gestures),
            "days": [
                {"day": day, "seconds": rounded(table.activity_seconds(rows))} for day, rows in table.day_rows().items()
            ],
            **({"measures": channel.readings()} if channel.readings() else {}),
            "source": channel.name,
        }

    def text(self, channel: Channel, with_bouts: bool = True) -> str:
        minutes, bouts = self.minutes_of(channel), self.bouts[channel]
        table = minutes.table()
        seconds = table.activity_seconds()
        counts, total = Counter(bout[0] for bout in bouts), sum(seconds.values()) or 1
        lines = [f"{'activity':<20} {'time':>10} {'share':>6} {'bouts':>6}   {channel.name}"]
        lines += [
            f"{label:<20} {clock(s):>10} {s / total:6.0%} {counts[label] or '':6}" for label, s in seconds.items()
        ]
        lines += [f"{'gesture: ' + name:<38} {count:6}" for name, count in channel.gestures.most_common()]
        lines += [f"{title.lower():<31} {text:>13}" for title, text in channel.figures()]
        if with_bouts:
            days = {day: Counter(table.activity_seconds(rows)) for day, rows in table.day_rows().items()}
            lines += _by_day(days) if total >= 60 else []
            lines += ["", f"{'from':>10} {'to':>10}  the longest bouts"]
            unworn = set(table.minute[~table.worn].tolist())
            for label, start, end in sorted(nlargest(LONGEST_SHOWN, bouts, lambda b: b[2] - b[1]), key=lambda b: b[1]):
                label += " (not worn)" * (minutes.place((start + end) / 2)[0] // 60 in unworn)
                time = channel.source and channel.source.time_at(start)
                lines.append(
                    f"{clock(start):>10} {clock(end):>10}  {label}" + (f", at {time:%Y-%m-%d %H:%M}" if time else "")
                )
        return "\n".join(lines)
