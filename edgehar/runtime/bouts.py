"""Runs of one label."""

from __future__ import annotations

from collections import deque

from edgehar.events import stream_events
from edgehar.messages import EventHandler

RECENT = 64


class Bouts:
    """Reports each as it ends. Times are seconds of sensor time."""

    __slots__ = ("_hop", "_on_event", "_recent", "label", "latest", "start", "window")

    def __init__(self, window: float, hop: float, on_event: EventHandler) -> None:
        self.window, self._hop, self._on_event = window, hop, on_event
        self.label: str | None = None
        self.start = self.latest = 0.0
        self._recent: deque[tuple[str, float, float]] = deque(maxlen=RECENT)

    @property
    def settled(self) -> float:
        """The open bout lasts at least until then."""
        return max(self.start, self.latest - self.window / 2)

    def recent(self) -> list[tuple[str, float, float]]:
        """The last few, with the open one."""
        return [*self._recent, *([(self.label, self.start, self.latest)] if self.label else [])]

    def change(self, label: str | None, t: float) -> None:
        """A change is dated half-way between the centres of the two windows that disagree."""
        boundary = t - self.window
        if self.label is not None:
            boundary = t if label is None else t - (self.window + self._hop) / 2
            self._recent.append((self.label, self.start, boundary))
            details = {"activity": self.label, "start": round(self.start, 3), "end": round(boundary, 3)}
            self._on_event(
                stream_events.BOUT.event(f"{self.label} from {self.start:.1f} s to {boundary:.1f} s", details)
            )
        self.label, self.start = label, boundary

    def close(self) -> None:
        self.change(None, self.latest)

    def follow(self, earlier: Bouts) -> None:
        self.label, self.start, self.latest = earlier.label, earlier.start, earlier.latest
