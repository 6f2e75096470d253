"""Time in each activity, and the bouts."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from typing import Any

from edgehar.messages import Event
from edgehar.sinks.base import Channel, Sink

MOST_BOUTS = 200_000
"""For each source. Totals count older ones too."""


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:04.1f}"


class Summary(Sink):
    def __init__(self) -> None:
        self.bouts: dict[Channel, deque[tuple[str, float, float]]] = defaultdict(lambda: deque(maxlen=MOST_BOUTS))
        self._seconds: dict[Channel, Counter[str]] = defaultdict(Counter)

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind == "bout":
            activity, start, end = (event.details[name] for name in ("activity", "start", "end"))
            self.bouts[channel].append((activity, start, end))
            self._seconds[channel][activity] += end - start

    def record(self, channel: Channel) -> dict[str, Any]:
        return {
            "event": "summary",
            "seconds": {label: round(seconds, 3) for label, seconds in self._seconds[channel].most_common()},
            "bouts": [dict(zip(("activity", "start", "end"), bout, strict=True)) for bout in self.bouts[channel]],
            "source": channel.name,
        }

    def text(self, channel: Channel, with_bouts: bool = True) -> str:
        seconds, bouts = self._seconds[channel], self.bouts[channel]
        counts, total = Counter(bout[0] for bout in bouts), sum(seconds.values()) or 1
        lines = [f"{'activity':<20} {'time':>10} {'share':>6} {'bouts':>6}   {channel.name}"]
        lines += [
            f"{label:<20} {clock(s):>10} {s / total:6.0%} {counts[label]:6}" for label, s in seconds.most_common()
        ]
        if with_bouts:
            lines += ["", f"{'from':>10} {'to':>10}  activity"]
            lines += [f"{clock(start):>10} {clock(end):>10}  {label}" for label, start, end in bouts]
        return "\n".join(lines)
