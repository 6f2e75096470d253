"""The detectors of one stream."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from edgehar.bundle.contents import Bundle
from edgehar.messages import RESERVED_LABELS, EventHandler
from edgehar.native.detect import Bank, Detection
from edgehar.native.signal import FrontEndStream
from edgehar.runtime.bouts import Bouts
from edgehar.runtime.detectors.base import USUAL_SENSITIVITY, Context, Detector


class Measures(NamedTuple):
    """What was asked for."""

    detectors: tuple[type[Detector], ...] = ()
    fall_sensitivity: int = USUAL_SENSITIVITY


NO_MEASURES = Measures()


class Measuring:
    def __init__(
        self, bundle: Bundle, front: FrontEndStream, bouts: Bouts, asked: Measures, on_event: EventHandler
    ) -> None:
        self._bouts, self._on_event, self._taught = bouts, on_event, "head" in bundle.arrays
        self._context = Context(on_event, self._label_between, asked.fall_sensitivity)
        self.bank, self._detectors = Bank(front), list[Detector]()
        self.steps: Detector | None = None
        if bundle.gestures:
            from edgehar.runtime.detectors.gestures import Gestures

            self._add(Gestures(bundle))
        for kind in asked.detectors:
            self._add(kind(self._context))

    def _add(self, detector: Detector) -> None:
        self.bank.add(detector.name, detector.state)
        self._detectors.append(detector)
        self.steps = detector if detector.name == "steps" else self.steps

    @property
    def measures(self) -> list[Detector]:
        return [detector for detector in self._detectors if detector.readings]

    def take_over(self, earlier: Measuring) -> None:
        """After a change of model, the counts carry on."""
        for detector in earlier.measures:
            detector.context = self._context
            self._add(detector)

    def _label_between(self, start: float, end: float) -> str | None:
        seconds: Counter[str] = Counter()
        for label, first, last in self._bouts.recent() if self._taught else ():
            seconds[label] += max(0.0, min(last, end) - max(first, start)) * (label not in RESERVED_LABELS)  # type: ignore[assignment]
        return max(+seconds, key=seconds.__getitem__, default=None)

    def readings(self) -> dict[str, int]:
        return {
            r.name: value for each in self._detectors for r, value in zip(each.readings, each.values(), strict=True)
        }

    def report(self, found: Detection) -> None:
        self._on_event(self._detectors[found.detector].event(found))

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        for detector in self._detectors:
            detector.notice_sensor(rate, clipped)
