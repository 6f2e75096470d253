"""The messages by which Home Assistant discovers a source's entities."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from edgehar.bundle.contents import Bundle
from edgehar.events import detection_events, stream_events
from edgehar.measures.base import Measure, Reading

PREFIX = "homeassistant"
STATUS_TOPIC = f"{PREFIX}/status"
"""Home Assistant says `online` there when it has started, and then needs each discovery again."""
EXPIRY = 60
"""Seconds without a state, after which a sensor is shown as unavailable."""
_STATE_CLASSES = {"total": "total_increasing", "level": "measurement"}


class Device(NamedTuple):
    """What the entities of one run share."""

    name: str
    identifier: str
    availability_topic: str


class Entities(NamedTuple):
    readings: Sequence[Reading] = ()
    event_types: dict[str, Sequence[str]] | None = None
    """For each kind of event that is an entity, the types that it may have."""


def entities_of(bundle: Bundle, measures: Sequence[type[Measure]]) -> Entities:
    alarms = [measure.alarm.raised_by.name for measure in measures if measure.alarm]
    event_types: dict[str, Sequence[str]] = {name: [name] for name in alarms}
    if bundle.gestures:
        event_types[stream_events.GESTURE.name] = bundle.gestures
    if bundle.operating_points:
        event_types[detection_events.DETECTION.name] = [point.label for point in bundle.operating_points]
    return Entities([reading for measure in measures for reading in measure.readings], event_types)


def discoveries(device: Device, topic: str, word: str, source: str, entities: Entities) -> Iterator[tuple[str, str]]:
    """Each entity's topic and payload. `topic` is the source's own, and `word` is that as one topic level."""

    def entity(component: str, name: str, title: str, **settings: Any) -> tuple[str, str]:
        shared = {
            "name": f"{title} ({source})",
            "unique_id": name,
            "availability_topic": device.availability_topic,
            "device": {"identifiers": [device.identifier], "name": device.name},
            "origin": {"name": "edgehar"},
        }
        return f"{PREFIX}/{component}/{name}/config", json.dumps(shared | settings)

    def state_field(field: str) -> dict[str, Any]:
        template = f"{{{{ value_json.{field} }}}}"
        return {"state_topic": f"{topic}/state", "value_template": template, "expire_after": EXPIRY}

    yield entity("sensor", word, "Activity", icon="mdi:run", **state_field("label"))
    for field, title, kind in entities.readings:
        name = f"{word}_{field}"
        if kind == "state":
            yield entity("binary_sensor", name, title, payload_on="1", payload_off="0", **state_field(field))
        else:
            yield entity("sensor", name, title, state_class=_STATE_CLASSES[kind], **state_field(field))
    for kind, types in (entities.event_types or {}).items():
        title = kind.replace("_", " ").capitalize()
        yield entity("event", f"{word}_{kind}", title, state_topic=f"{topic}/event/{kind}", event_types=list(types))
