"""The measures' alarms, such as a fall, as banners with their clock times."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from edgehar.measures import all_measures
from edgehar.measures.base import Alarm
from edgehar.messages import Event
from edgehar.sinks.base import Channel


def _declared() -> list[Alarm]:
    return [measure.alarm for measure in all_measures() if measure.alarm]


def _clock(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds)
    return moment.strftime("%H:%M:%S" if moment.date() == datetime.now().date() else "%H:%M:%S on %Y-%m-%d")


def plain_figures(channel: Channel) -> list[tuple[str, str]]:
    """Without those that a banner stands for."""
    names = {alarm.reading for alarm in _declared()}
    titles = {reading.title for reading in channel.declared_readings() if reading.name in names}
    return [(title, text) for title, text in channel.figures() if title not in titles]


class Alarms:
    def __init__(self) -> None:
        self._latest: dict[str, float] = {}
        """For each kind of event, when it last happened in this run, in seconds since 1970."""

    def add(self, event: Event) -> bool:
        """Whether it raises or ends an alarm."""
        if not any(event.kind in (alarm.raised_by.name, alarm.ended_by.name) for alarm in _declared()):
            return False
        time = event.details.get("time")
        self._latest[event.kind] = (datetime.fromisoformat(time) if time else datetime.now()).timestamp()
        return True

    def banners(self, channel: Channel) -> list[dict[str, Any]]:
        """The latest of each alarm. The history has those from before a restart."""
        today = channel.today
        latest = {event.kind: event.time for event in today.events} if today else {}
        latest |= self._latest
        banners = []
        for alarm in _declared():
            raised = latest.get(alarm.raised_by.name)
            ended = latest.get(alarm.ended_by.name, 0.0)
            active = bool(channel.readings().get(alarm.reading))
            if raised is None and not active:
                continue
            text = "before today." if raised is None else f"at {_clock(raised)}."
            if active:
                text += " Check on the wearer."
            elif raised is not None and ended >= raised:
                text += f" {alarm.ended_by.name.replace('_', ' ').capitalize()} at {_clock(ended)}."
            banners.append({"title": alarm.title, "text": text, "active": active})
        return banners
