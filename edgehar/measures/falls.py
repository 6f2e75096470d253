"""Falls. Tested on staged falls only: nobody's safety should rest on it."""

from __future__ import annotations

from collections import deque
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.events import stream_events
from edgehar.events.kind import SENSOR_TIME, EventKind
from edgehar.measures.base import USUAL_SENSITIVITY, Alarm, Context, Day, Measure, Reading
from edgehar.messages import Event
from edgehar.native.detect import RATE, Detection, DetectorState

FALL = EventKind(
    "fall",
    "the wearer may have fallen",
    {
        "t": f"the impact, in {SENSOR_TIME}",
        "confidence": "0 to 1",
        "stayed_down": "whether they have hardly moved since",
        "doubtful": "there, and true, if the sensor seemed to be off the wrist",
    },
    dated_by="t",
)
MOVING_AGAIN = EventKind(
    "moving_again", "the wearer moves after a fall", {"t": SENSOR_TIME, "fall": "that fall's `t`"}, dated_by="t"
)
SLOWEST_RATE = 0.95 * RATE  # Hz: the detector's own, less a sensor's tolerance
SENSITIVITIES = range(1, 6)
THRESHOLD_STEP = 1.25  # log-odds from one sensitivity to the next
_COST = "so fewer falls will be found. docs/measures-results.md says how many."


def threshold_for(sensitivity: int) -> float:
    if sensitivity not in SENSITIVITIES:
        raise EdgeharError(f"the fall sensitivity is a whole number from 1 to 5, not {sensitivity!r}.")
    usual = DetectorState("falls")
    return float(usual.settings.threshold + THRESHOLD_STEP * (USUAL_SENSITIVITY - sensitivity))


class Falls(Measure):
    name = "falls"
    readings = (Reading("falls", "Falls", "total"), Reading("down", "Down after a fall", "state"))
    events = (FALL, MOVING_AGAIN)
    alarm = Alarm("Fall", raised_by=FALL, ended_by=MOVING_AGAIN, reading="down")
    flash_bytes = 11_000
    kept_fields = ("down", "has_fallen", "old_misses", "new_misses")
    kept_times = ("impact", "misses_since")
    rank = 3

    def __init__(self, context: Context) -> None:
        super().__init__(context, threshold=threshold_for(context.fall_sensitivity))
        self._falls = 0
        self._doubtful: deque[bool] = deque()
        self._told: set[str] = set()

    def notice(self, found: Detection) -> None:
        self._doubtful.append(bool(self.state.doubtful))

    def event(self, found: Detection) -> Event:
        is_doubtful = self._doubtful.popleft()
        impact = round(found.start, 3)
        if self.events[found.kind] is MOVING_AGAIN:
            t = round(found.end, 3)
            return MOVING_AGAIN.event(f"moving again, {t - impact:.0f} s after the fall", {"t": t, "fall": impact})
        self._falls += 1
        since = "has stayed down" if found.value else "has moved a little since, and counts as down until moving again"
        details = {"t": impact, "confidence": round(found.confidence, 4), "stayed_down": bool(found.value)}
        if is_doubtful:
            details["doubtful"] = True
            since += ", but the sensor seemed to be off the wrist"
        return FALL.event(f"a fall at {impact:.1f} s. The wearer {since}", details)

    def values(self) -> tuple[int, ...]:
        return self._falls, self.state.down

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        return {"falls": len(day.details_of(FALL))}

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        if clipped:
            self._tell_once("clips at 2 g")
        if rate < SLOWEST_RATE:
            self._tell_once("sends under 20 samples a second")

    def _tell_once(self, limit: str) -> None:
        if limit not in self._told:
            self._told.add(limit)
            self.context.on_event(stream_events.FALL_SENSITIVITY.event(f"the sensor {limit}, {_COST}"))


MEASURE = Falls
