"""What the declaration of a kind of event holds."""

from __future__ import annotations

from typing import Any, NamedTuple

from edgehar.messages import Event

SENSOR_TIME = "seconds of sensor time"


class DatedEvent(NamedTuple):
    """An event of a wearer's day."""

    time: float
    """Seconds on the clock of the minutes: since 1970, or since the first sample."""
    kind: str
    details: dict[str, Any]


class EventKind:
    """`fields` gives the name and meaning of each detail that such an event may carry."""

    __slots__ = ("dated_by", "fields", "meaning", "name")

    def __init__(self, name: str, meaning: str, fields: dict[str, str] | None = None, dated_by: str = "") -> None:
        """An event that belongs to a wearer's day names the field that dates it. Histories and reports keep those."""
        self.name = name
        self.meaning = meaning
        self.fields = fields or {}
        self.dated_by = dated_by

    def event(self, message: str, details: dict[str, Any] | None = None) -> Event:
        details = details or {}
        assert details.keys() <= self.fields.keys(), f"{self.name} does not declare all of {list(details)}"
        return Event(self.name, message, details)
