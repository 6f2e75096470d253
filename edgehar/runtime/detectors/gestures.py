"""Taught gestures. They come with a bundle, and are not asked for as a measure is."""

from __future__ import annotations

from edgehar.bundle.contents import Bundle
from edgehar.messages import Event
from edgehar.native.detect import Detection
from edgehar.native.gestures import Spotter
from edgehar.runtime.detectors.base import Detector


class Gestures(Detector):
    name = "spotter"

    def __init__(self, bundle: Bundle) -> None:
        self._names, arrays = bundle.gestures, bundle.arrays
        self._spotter = Spotter(arrays["gesture_examples"], arrays["gesture_rows"], bundle.front_end.rate)
        self.state = self._spotter.state

    def event(self, found: Detection) -> Event:
        name, start, end = self._names[found.kind], round(found.start, 3), round(found.end, 3)
        details = {"gesture": name, "start": start, "end": end, "confidence": round(found.confidence, 4)}
        return Event("gesture", f"{name} from {start:.1f} s to {end:.1f} s", details)
