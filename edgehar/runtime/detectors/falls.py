"""Falls. Tested on staged falls only: nobody's safety should rest on it."""

from __future__ import annotations

from edgehar.errors import EdgeharError
from edgehar.messages import Event
from edgehar.native.detect import RATE, Detection, DetectorState
from edgehar.runtime.detectors.base import USUAL_SENSITIVITY, Context, Detector, Reading

SENSITIVITIES = range(1, 6)
THRESHOLD_STEP = 1.25  # log-odds from one sensitivity to the next
_COST = "so fewer falls will be found. docs/measures-results.md says how many."


def threshold_for(sensitivity: int) -> float:
    if sensitivity not in SENSITIVITIES:
        raise EdgeharError(f"the fall sensitivity is a whole number from 1 to 5, not {sensitivity!r}.")
    usual = DetectorState("falls")
    return float(usual.settings.threshold + THRESHOLD_STEP * (USUAL_SENSITIVITY - sensitivity))


class Falls(Detector):
    name = "falls"
    readings = (Reading("falls", "Falls", "total"), Reading("down", "Down after a fall", "state"))

    def __init__(self, context: Context) -> None:
        super().__init__(context, threshold=threshold_for(context.fall_sensitivity))
        self._falls, self._told = 0, set[str]()

    def event(self, found: Detection) -> Event:
        impact, t = round(found.start, 3), round(found.end, 3)
        if found.kind:
            return Event("moving_again", f"moving again, {t - impact:.0f} s after the fall", {"t": t, "fall": impact})
        self._falls += 1
        since = "has stayed down" if found.value else "has moved since"
        details = {"t": impact, "confidence": round(found.confidence, 4), "stayed_down": bool(found.value)}
        return Event("fall", f"a fall at {impact:.1f} s. The wearer {since}", details)

    def values(self) -> tuple[int, ...]:
        return self._falls, self.state.down

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        limits = {"sends under 20 samples a second": rate < 0.95 * RATE, "clips at 2 g": clipped}
        for limit in sorted({limit for limit, holds in limits.items() if holds} - self._told):
            self._told.add(limit)
            self.context.on_event(Event("fall_sensitivity", f"the sensor {limit}, {_COST}"))


DETECTOR = Falls
