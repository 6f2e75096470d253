"""Whether the sensor is on a wrist. A report judges it again with hindsight, in `edgehar.days.wear`."""

from edgehar.events.kind import SENSOR_TIME, EventKind
from edgehar.measures.base import Measure, Reading, StateColumn
from edgehar.messages import Event
from edgehar.native.detect import Detection

SIGNS = ("movement", "breathing", "posture")
"""In the order of `ehar_wear_sign`."""
_SINCE = f"when that began, at most 30 minutes ago, in {SENSOR_TIME}"

WORN = EventKind(
    "worn",
    "the sensor is on a wrist again",
    {"t": _SINCE, "sign": "what showed it: `movement`, or a resting wearer's `breathing` or changes of `posture`"},
    dated_by="t",
)
REMOVED = EventKind(
    "removed",
    "the sensor is off the wrist. That withdraws the sleep, steps and sets after `t`, but never a fall",
    {
        "t": _SINCE,
        "still_before": "seconds for which it had shown no life before `t`, while it could have been on a sleeper",
    },
    dated_by="t",
)


class Wear(Measure):
    name = "wear"
    readings = (Reading("worn", "Worn", "state"),)
    events = (WORN, REMOVED)
    state_column = StateColumn("removed_seconds", field="removed", begins=REMOVED, ends=WORN)
    flash_bytes = 4500
    kept_fields = ("removed", "started", "minutes", "pose", "minute_pose", "resting_minutes")
    kept_times = ("minute_start", "last_life", "last_wearer", "changed")

    def event(self, found: Detection) -> Event:
        t = round(found.start, 3)
        if self.events[found.kind] is WORN:
            return WORN.event(f"worn since {t:.0f} s", {"t": t, "sign": SIGNS[round(found.value)]})
        details = {"t": t, "still_before": round(found.start - found.end, 3)}
        return REMOVED.event(f"not worn since {t:.0f} s", details)

    def values(self) -> tuple[int, ...]:
        return (int(not self.state.removed),)


MEASURE = Wear
