"""Sets of any rhythmic exercise."""

from typing import Any

from edgehar.events.kind import SENSOR_TIME, EventKind
from edgehar.measures.base import Context, Day, Measure, Reading
from edgehar.messages import Event
from edgehar.native.detect import Detection

SET = EventKind(
    "set",
    "a set of an exercise is over",
    {
        "start": SENSOR_TIME,
        "end": SENSOR_TIME,
        "repetitions": "how many",
        # Not `label`: in JSONL, that key is what tells a decision from an event.
        "activity": "its label, if the model is your own",
    },
    dated_by="start",
)


class Repetitions(Measure):
    name = "repetitions"
    readings = (Reading("repetitions", "Repetitions in this set", "level"), Reading("sets", "Sets", "total"))
    events = (SET,)
    flash_bytes = 4500
    uses_gait = True
    rank = 4

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._sets = 0

    def event(self, found: Detection) -> Event:
        self._sets += 1
        start = round(max(found.start, 0), 3)
        end = round(found.end, 3)
        count = round(found.value)
        details: dict[str, Any] = {"start": start, "end": end, "repetitions": count}
        what = str(count)
        if label := self.context.label_between(start, end):
            details["activity"] = label
            what += f" {label}"
        return SET.event(f"a set of {what}, from {start:.1f} s to {end:.1f} s", details)

    def values(self) -> tuple[int, ...]:
        return self.state.count, self._sets

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        counts = [details["repetitions"] for details in day.details_of(SET)]
        return {"sets": len(counts), "repetitions": sum(counts)}


MEASURE = Repetitions
