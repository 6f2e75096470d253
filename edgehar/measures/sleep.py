"""Falling asleep and waking."""

from typing import Any

from edgehar.events.kind import SENSOR_TIME, EventKind
from edgehar.measures.base import Day, Measure, Reading, StateColumn
from edgehar.messages import Event
from edgehar.native.detect import Detection

AWAKE = EventKind("awake", "the wearer has woken", {"t": f"when, in {SENSOR_TIME}"}, dated_by="t")
ASLEEP = EventKind("asleep", "the wearer has fallen asleep", {"t": f"when, in {SENSOR_TIME}"}, dated_by="t")
SLEEP_SECONDS = StateColumn("sleep_seconds", field="asleep", begins=ASLEEP, ends=AWAKE)


class Sleep(Measure):
    name = "sleep"
    readings = (Reading("asleep", "Asleep", "state"),)
    events = (AWAKE, ASLEEP)
    state_column = SLEEP_SECONDS
    flash_bytes = 3000
    kept_fields = (
        "asleep", "epochs", "pose", "activity", "started",
        "seconds", "unjudged", "still_epochs", "active_epochs", "worn",
    )  # fmt: skip
    kept_times = ("epoch_start",)
    rank = 2

    def event(self, found: Detection) -> Event:
        kind = self.events[found.kind]
        return kind.event(f"{kind.name} since {found.start:.0f} s", {"t": round(found.start, 3)})

    def values(self) -> tuple[int, ...]:
        return (self.state.asleep,)

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        return {"sleep_minutes": round(float(day.minutes[SLEEP_SECONDS.name].sum()) / 60, 1)}


MEASURE = Sleep
