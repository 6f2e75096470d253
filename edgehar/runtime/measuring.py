"""The measures and gestures of one stream."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from edgehar.bundle.contents import Bundle
from edgehar.common.intervals import Interval
from edgehar.measures.base import USUAL_SENSITIVITY, Context, Measure
from edgehar.messages import RESERVED_LABELS, EventHandler
from edgehar.native.detect import Bank, Detection
from edgehar.native.signal import FrontEndStream
from edgehar.runtime.bouts import Bouts


class Measures(NamedTuple):
    """What was asked for."""

    detectors: tuple[type[Measure], ...] = ()
    fall_sensitivity: int = USUAL_SENSITIVITY


NO_MEASURES = Measures()
_NO_ACTIVITY = (*RESERVED_LABELS, "none")


def _has_own_labels(bundle: Bundle) -> bool:
    """It was taught or trained on the user's recordings. Older cards say so only in their credit."""
    card = bundle.card
    return "head" in bundle.arrays or bool(card.get("own_labels")) or "Your own recordings" in str(card.get("credit"))


class Measuring:
    def __init__(
        self, bundle: Bundle, front: FrontEndStream, bouts: Bouts, asked: Measures, on_event: EventHandler
    ) -> None:
        self._front = front
        self._bouts = bouts
        self._on_event = on_event
        self._names_sets = _has_own_labels(bundle)
        self._context = Context(on_event, self._label_between, asked.fall_sensitivity)
        self._detectors: list[Any] = []
        self.bank = Bank(front)
        self.measures: list[Measure] = []
        self.saved_at_end: dict[str, Any] | None = None
        """What `saved` gave before the measures were told of the end, and judged the last minutes early."""
        if bundle.gestures:
            from edgehar.runtime.gestures import Gestures

            self._listen(Gestures(bundle))
        for kind in asked.detectors:
            self._add(kind(self._context))

    def _listen(self, detector: Any) -> None:
        self.bank.add(detector.name, detector.state)
        self._detectors.append(detector)

    def _add(self, measure: Measure) -> None:
        self._listen(measure)
        self.measures.append(measure)

    def take_over(self, earlier: Measuring) -> None:
        """After a change of model, the counts carry on."""
        self.bank.follow(earlier.bank)
        for measure in earlier.measures:
            measure.context = self._context
            self._add(measure)

    def _label_between(self, start: float, end: float) -> str | None:
        if not self._names_sets:
            return None
        seconds: dict[str, float] = defaultdict(float)
        for bout in self._bouts.recent():
            overlap = bout.overlap(Interval(start, end))
            if overlap and bout.label not in _NO_ACTIVITY:
                seconds[bout.label] += overlap
        return max(seconds, key=seconds.__getitem__, default=None)

    def readings(self) -> dict[str, int]:
        found = {}
        for measure in self.measures:
            for reading, value in zip(measure.readings, measure.values(), strict=True):
                found[reading.name] = value
        return found

    def totals(self) -> dict[str, Any]:
        """Pointers to the running totals, by the name of their minute column."""
        return {
            column.name: measure.native.address(column.field)
            for measure in self.measures
            for column in measure.total_columns
        }

    def take(self) -> Iterator[Detection]:
        """Each must be given to `report`, in this order."""
        for found in self.bank.take():
            detector = self._detectors[found.detector]
            if isinstance(detector, Measure):
                detector.notice(found)
            yield found

    def report(self, found: Detection) -> None:
        self._on_event(self._detectors[found.detector].event(found))

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        for measure in self.measures:
            measure.notice_sensor(rate, clipped)

    def saved(self) -> dict[str, Any]:
        """What each measure needs to carry on after a restart, by its name."""
        return self.saved_at_end or {measure.name: measure.saved(self._front.now) for measure in self.measures}

    def end(self) -> None:
        self.saved_at_end = None
        self.saved_at_end = self.saved()
        self.bank.end()
