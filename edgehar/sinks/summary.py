"""Time in each activity, by day, and the longest bouts."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from heapq import nlargest
from typing import Any

from edgehar.messages import Block, Event
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.minutes import Minutes

MOST_BOUTS = 200_000
"""For each source. Totals count older ones too."""


LONGEST_SHOWN = 10
DAYS_ACROSS = 7


def hours(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds / 60), 60))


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


class Summary(Sink):
    wants_samples = True

    def __init__(self) -> None:
        self.bouts: dict[Channel, deque[tuple[str, float, float]]] = defaultdict(lambda: deque(maxlen=MOST_BOUTS))
        self._seconds: dict[Channel, Counter[str]] = defaultdict(Counter)
        self.minutes: dict[Channel, Minutes] = {}

    def _minutes(self, channel: Channel) -> Minutes:
        if channel not in self.minutes:
            self.minutes[channel] = Minutes(lambda t: channel.source.time_at(t) if channel.source else None)
        return self.minutes[channel]

    def samples(self, channel: Channel, block: Block) -> None:
        self._minutes(channel).add_block(block)

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind == "bout":
            activity, start, end = (event.details[name] for name in ("activity", "start", "end"))
            self.bouts[channel].append((activity, start, end))
            self._seconds[channel][activity] += end - start
            self._minutes(channel).add_bout(activity, start, end)

    def record(self, channel: Channel) -> dict[str, Any]:
        return {
            "event": "summary",
            "seconds": {label: round(seconds, 3) for label, seconds in self._seconds[channel].most_common()},
            "bouts": [dict(zip(("activity", "start", "end"), bout, strict=True)) for bout in self.bouts[channel]],
            "gestures": dict(channel.gestures),
            "days": [
                {"day": day, "seconds": {label: round(value, 3) for label, value in seconds.most_common()}}
                for day, seconds in self._minutes(channel).days().items()
            ],
            "source": channel.name,
        }

    def text(self, channel: Channel, with_bouts: bool = True) -> str:
        seconds, bouts = self._seconds[channel], self.bouts[channel]
        counts, total = Counter(bout[0] for bout in bouts), sum(seconds.values()) or 1
        lines = [f"{'activity':<20} {'time':>10} {'share':>6} {'bouts':>6}   {channel.name}"]
        lines += [
            f"{label:<20} {clock(s):>10} {s / total:6.0%} {counts[label]:6}" for label, s in seconds.most_common()
        ]
        lines += [f"{'gesture: ' + name:<38} {count:6}" for name, count in channel.gestures.most_common()]
        if with_bouts:
            lines += _by_day(self._minutes(channel).days()) if total >= 60 else []
            lines += ["", f"{'from':>10} {'to':>10}  the longest bouts"]
            unworn = {minute.number for minute in self._minutes(channel).rows() if not minute.worn}
            for label, start, end in sorted(nlargest(LONGEST_SHOWN, bouts, lambda b: b[2] - b[1]), key=lambda b: b[1]):
                label += " (not worn)" * (self._minutes(channel).number_at((start + end) / 2) in unworn)
                time = channel.source and channel.source.time_at(start)
                lines.append(
                    f"{clock(start):>10} {clock(end):>10}  {label}" + (f", at {time:%Y-%m-%d %H:%M}" if time else "")
                )
        return "\n".join(lines)
