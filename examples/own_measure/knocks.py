"""A measure of your own: knocks on the sensor. In a clone:

cp examples/own_measure/ehar_knocks.[ch] csrc/detect/
cp examples/own_measure/knocks.py edgehar/measures/
pip install -e .
edgehar watch --measure knocks,steps
"""

from typing import Any

from edgehar.events.kind import SENSOR_TIME, EventKind
from edgehar.measures.base import Day, Measure, Reading, TotalColumn
from edgehar.messages import Event
from edgehar.native.detect import Detection

KNOCK = EventKind("knock", "the sensor was knocked", {"t": SENSOR_TIME, "size": "g"}, dated_by="t")


class Knocks(Measure):
    name = "knocks"
    readings = (Reading("knocks", "Knocks", "total"),)
    events = (KNOCK,)
    total_columns = (TotalColumn("knocks", field="total"),)
    flash_bytes = 300

    def event(self, found: Detection) -> Event:
        return KNOCK.event(
            f"a knock at {found.start:.1f} s", {"t": round(found.start, 3), "size": round(found.value, 2)}
        )

    def values(self) -> tuple[int, ...]:
        return (round(self.state.total),)

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        return {"knocks": int(day.minutes["knocks"].sum())}


MEASURE = Knocks
