"""Runs of one label."""

from __future__ import annotations

from collections import deque

from edgehar.common.intervals import Interval
from edgehar.events import stream_events
from edgehar.messages import Event, EventHandler

RECENT = 64


class Bouts:
    """Reports each as it ends. Times are seconds of sensor time."""

    __slots__ = ("_hop", "_on_event", "_recent", "label", "latest", "start", "window")

    def __init__(self, window: float, hop: float, on_event: EventHandler) -> None:
        self.window = window
        self._hop = hop
        self._on_event = on_event
        self.label: str | None = None
        self.start = 0.0
        self.latest = 0.0
        self._recent: deque[Interval] = deque(maxlen=RECENT)

    def settled(self) -> Interval | None:
        """The part of the open bout that no later decision can take from it."""
        if self.label is None:
            return None
        return Interval(self.start, max(self.start, self.latest - self.window / 2), self.label)

    def recent(self) -> list[Interval]:
        """The last few, with the open one."""
        if self.label is None:
            return list(self._recent)
        return [*self._recent, Interval(self.start, self.latest, self.label)]

    def change(self, label: str | None, t: float) -> None:
        """A change is dated half-way between the centres of the two windows that disagree."""
        boundary = t - self.window
        if self.label is not None:
            boundary = t if label is None else t - (self.window + self._hop) / 2
            self._recent.append(Interval(self.start, boundary, self.label))
            details = {"activity": self.label, "start": round(self.start, 3), "end": round(boundary, 3)}
            message = f"{self.label} from {self.start:.1f} s to {boundary:.1f} s"
            self._on_event(stream_events.BOUT.event(message, details))
        self.label = label
        self.start = boundary

    def close(self) -> None:
        self.change(None, self.latest)

    def follow(self, earlier: Bouts) -> None:
        self.label = earlier.label
        self.start = earlier.start
        self.latest = earlier.latest


def bout_of(event: Event) -> Interval:
    return Interval(event.details["start"], event.details["end"], event.details["activity"])
