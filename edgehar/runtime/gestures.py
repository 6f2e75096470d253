"""Taught gestures. They come with a bundle, and are not asked for as a measure is."""

from __future__ import annotations

from edgehar.bundle.contents import Bundle
from edgehar.events import stream_events
from edgehar.messages import Event
from edgehar.native.detect import Detection
from edgehar.native.gestures import Spotter


class Gestures:
    name = "spotter"

    def __init__(self, bundle: Bundle) -> None:
        arrays = bundle.arrays
        self._names = bundle.gestures
        self._spotter = Spotter(arrays["gesture_examples"], arrays["gesture_rows"], bundle.front_end.rate)
        self.state = self._spotter.state

    def event(self, found: Detection) -> Event:
        name = self._names[found.kind]
        start = round(found.start, 3)
        end = round(found.end, 3)
        details = {"gesture": name, "start": start, "end": end, "confidence": round(found.confidence, 4)}
        return stream_events.GESTURE.event(f"{name} from {start:.1f} s to {end:.1f} s", details)
