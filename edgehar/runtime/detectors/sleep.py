"""Falling asleep and waking."""

from edgehar.messages import Event
from edgehar.native.detect import Detection
from edgehar.runtime.detectors.base import Detector, Reading


class Sleep(Detector):
    name = "sleep"
    readings = (Reading("asleep", "Asleep", "state"),)

    def event(self, found: Detection) -> Event:
        kind = "asleep" if found.kind else "awake"
        return Event(kind, f"{kind} since {found.start:.0f} s", {"t": round(found.start, 3)})

    def values(self) -> tuple[int, ...]:
        return (self.state.asleep,)


DETECTOR = Sleep
