"""What is wrong with a stream's signal, as events."""

from __future__ import annotations

from edgehar.events import stream_events
from edgehar.messages import Event
from edgehar.native.signal import FrontEndStream

MANY_HOLES = 10
NOTABLE_LOSS = 0.005
"""The share of the signal from which holes are more than a radio's ordinary few."""
_FAULTS = (stream_events.STUCK_AXIS, stream_events.SATURATED_AXIS, stream_events.NO_GRAVITY, stream_events.TOO_LARGE)


class SignalQuality:
    """Each method reads the front end as it stands, so it is called as soon as that has something to tell."""

    def __init__(self, front: FrontEndStream) -> None:
        self._front = front
        self.faults: dict[str, str] = {}
        self._holes = 0
        self._lost_seconds = 0.0
        self._said_holes = False
        self._restarts = 0
        self._dropped = 0

    def gap_events(self) -> list[Event]:
        state = self._front.state
        now = self._front.now
        bridged = not state.restarted
        details = {"t": round(now, 3), "seconds": round(state.gap, 3), "bridged": bridged}
        events = [stream_events.GAP.event(f"{state.gap:.2f} s of signal is missing after {now:.1f} s", details)]
        if state.timeline.restarts != self._restarts:
            self._restarts = state.timeline.restarts
            message = f"the sensor's clock started again at {now:.1f} s, and is being followed"
            events.append(stream_events.CLOCK_RESTART.event(message, {"t": round(now, 3)}))
        elif state.gap <= state.longest_listener_hole + state.period:
            events += self._count_hole(state.gap, now)
        return events

    def _count_hole(self, seconds: float, now: float) -> list[Event]:
        self._holes += 1
        self._lost_seconds += seconds
        share = self._lost_seconds / (now + seconds)
        if self._said_holes or self._holes < MANY_HOLES or share < NOTABLE_LOSS:
            return []
        self._said_holes = True
        message = (
            f"{share:.1%} of the signal is being lost, in {self._holes} holes so far. "
            "Move the sensor nearer, check its cable, or lower its rate."
        )
        return [stream_events.HOLES.event(message, {"holes": self._holes, "share": round(share, 4)})]

    def fault_events(self) -> list[Event]:
        before = self.faults
        self.faults = self._front.faults()
        details = {"t": round(self._front.now, 3)}
        fresh = [kind for kind in _FAULTS if self.faults.get(kind.name) not in (None, before.get(kind.name))]
        return [kind.event(self.faults[kind.name], dict(details)) for kind in fresh]

    def dropped_events(self) -> list[Event]:
        state = self._front.state
        count = state.dropped + state.timeline.strays - self._dropped
        if not count:
            return []
        self._dropped += count
        message = f"{count} samples were dropped: not finite, not later than the one before, or with a wild stamp"
        return [stream_events.DROPPED.event(message, {"samples": count})]
