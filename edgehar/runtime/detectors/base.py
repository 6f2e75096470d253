"""The Python side of a detector: it turns what the C side found into events and readings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from edgehar.messages import Event
from edgehar.native.detect import Detection, DetectorState

USUAL_SENSITIVITY = 3


class Reading(NamedTuple):
    """A number that every sink shows while a detector runs."""

    name: str
    title: str
    kind: str
    """`total` if it only grows, `state` if it is 0 or 1, and else `level`."""


class Context(NamedTuple):
    """What a detector may know of its stream."""

    on_event: Callable[[Event], None]
    label_between: Callable[[float, float], str | None]
    """The commonest activity between two times, if the model was taught it."""
    fall_sensitivity: int


class Detector:
    name: ClassVar[str]
    """Its C pair is csrc/detect/ehar_NAME."""
    readings: ClassVar[tuple[Reading, ...]] = ()

    def __init__(self, context: Context, **settings: Any) -> None:
        self.context, self._native = context, DetectorState(self.name, **settings)
        self.state = self._native.c

    def event(self, found: Detection) -> Event:
        raise NotImplementedError

    def values(self) -> tuple[int, ...]:
        """One for each of `readings`."""
        return ()

    def notice_sensor(self, rate: float, clipped: bool) -> None:
        """Called at the start, and when the rate changes or the sensor is seen to clip at 2 g."""
