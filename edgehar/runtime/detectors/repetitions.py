"""Sets of any rhythmic exercise."""

from edgehar.messages import Event
from edgehar.native.detect import Detection
from edgehar.runtime.detectors.base import Context, Detector, Reading


class Repetitions(Detector):
    name = "repetitions"
    readings = (Reading("repetitions", "Repetitions in this set", "level"), Reading("sets", "Sets", "total"))

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._sets = 0

    def event(self, found: Detection) -> Event:
        self._sets += 1
        start, end, count = round(max(found.start, 0), 3), round(found.end, 3), round(found.value)
        # Not `label`: in JSONL, that key is what tells a decision from an event.
        named = {"activity": label} if (label := self.context.label_between(start, end)) else {}
        message = f"a set of {count}{f' {label}' * bool(label)}, from {start:.1f} s to {end:.1f} s"
        return Event("set", message, {"start": start, "end": end, "repetitions": count, **named})

    def values(self) -> tuple[int, ...]:
        return self.state.count, self._sets


DETECTOR = Repetitions
