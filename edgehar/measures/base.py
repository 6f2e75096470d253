"""What a measure declares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from edgehar.events.kind import DatedEvent, EventKind
from edgehar.messages import Event
from edgehar.native.detect import Detection, DetectorState

USUAL_SENSITIVITY = 3


class Reading(NamedTuple):
    """A number that every output shows while its measure runs."""

    name: str
    title: str
    kind: str
    """`total` if it only grows, `state` if it is 0 or 1, and else `level`."""


class TotalColumn(NamedTuple):
    """A minute column: by how much a running total grew, in whole numbers."""

    name: str
    field: str
    """The `double` in the C state that holds the total."""


class StateColumn(NamedTuple):
    """A minute column: the seconds spent in a state. They are worked out from its events, which may come late."""

    name: str
    field: str
    """The `int` in the C state that is 1 during it."""
    begins: EventKind
    ends: EventKind


class Alarm(NamedTuple):
    """An event that someone should see at once."""

    title: str
    raised_by: EventKind
    ended_by: EventKind
    reading: str
    """The name of the one that is 1 in between."""


class Day(NamedTuple):
    """What a day's totals are made from."""

    minutes: Mapping[str, np.ndarray]
    """Each measure's columns, by name."""
    events: list[DatedEvent]

    def details_of(self, kind: EventKind) -> list[dict[str, Any]]:
        return [event.details for event in self.events if event.kind == kind.name]


class Context(NamedTuple):
    """What a measure's Python side may know of its stream. The C sides share an `ehar_context`."""

    on_event: Callable[[Event], None]
    label_between: Callable[[float, float], str | None]
    """The commonest activity between two times, if the model is the user's own."""
    fall_sensitivity: int


class Measure:
    name: ClassVar[str]
    """Its C pair is csrc/detect/ehar_NAME, with the state `ehar_NAME` and its `ehar_NAME_defaults`."""
    readings: ClassVar[tuple[Reading, ...]] = ()
    events: ClassVar[tuple[EventKind, ...]] = ()
    """In the order of the kinds of its C detections."""
    total_columns: ClassVar[tuple[TotalColumn, ...]] = ()
    state_column: ClassVar[StateColumn | None] = None
    alarm: ClassVar[Alarm | None] = None
    flash_bytes: ClassVar[int]
    """Of its code and weights on a Cortex-M4, at most. A test holds it to that. Its RAM is its state's size."""
    uses_gait: ClassVar[bool] = False
    """It asks the shared context for the gait, whose code then takes flash too."""
    kept_fields: ClassVar[tuple[str, ...]] = ()
    """Of its C state, that a history keeps across a restart. They come from a file, so none may index an array."""
    kept_times: ClassVar[tuple[str, ...]] = ()
    """Likewise, but they are seconds of sensor time, which starts again."""
    rank: ClassVar[int] = 100
    """Where its totals stand among a day's. Lower is earlier."""

    def __init__(self, context: Context, **settings: Any) -> None:
        self.context = context
        self.native = DetectorState(self.name, **settings)
        self.state = self.native.c

    def notice(self, found: Detection) -> None:
        """Called at once. Note here what `event` needs of the C state."""

    def event(self, found: Detection) -> Event:
        """Called in the same order. In a file, the C state may be hours further on by then."""
        raise NotImplementedError

    def values(self) -> tuple[int, ...]:
        """One for each of `readings`."""
        return ()

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        """By name. The same names are given for every day, an empty one too."""
        return {}

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        """Called at the start, and when the rate changes or the sensor is seen to clip at 2 g."""

    def saved(self, now: float) -> dict[str, Any]:
        """Its kept fields as JSON can hold them, with times counted from `now`."""
        fields = {name: self.native.plain(name) for name in self.kept_fields}
        return fields | {name: getattr(self.state, name) - now for name in self.kept_times}

    def restore(self, saved: dict[str, Any], then: float) -> bool:
        """`then` is when it was saved, in this stream's time. False, with nothing changed, if it does not fit."""
        trial = DetectorState(self.name)
        try:
            fields = {name: saved[name] for name in self.kept_fields}
            fields |= {name: saved[name] + then for name in self.kept_times}
            for name, value in fields.items():
                setattr(trial.c, name, value)
        except (LookupError, TypeError, ValueError, OverflowError):
            return False
        for name, value in fields.items():
            setattr(self.state, name, value)
        return bool(fields)
