"""Events for people, on standard error."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import partial

from edgehar.events import run_events, source_events, stream_events
from edgehar.messages import Event, Repeats
from edgehar.sinks.base import Channel, Sink

_UNSAID = (stream_events.BOUT.name, run_events.FINISHED.name)
LONGEST_HOLE = 2.1
"""Seconds. Once many holes have been reported together, only a longer gap is worth its own line."""


def _is_of_a_hole(event: Event) -> bool:
    if event.kind == source_events.LOSS.name:
        return event.details.keys() == {"lost"}
    return event.kind == stream_events.GAP.name and event.details["seconds"] <= LONGEST_HOLE


class Notices(Sink):
    wants_decisions = False

    def __init__(self, name_sources: bool) -> None:
        self._name_sources = name_sources
        self._repeats: dict[Channel, Repeats] = {}
        self._with_many_holes: set[Channel] = set()

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind in _UNSAID or (channel in self._with_many_holes and _is_of_a_hole(event)):
            return
        if event.kind == stream_events.HOLES.name:
            self._with_many_holes.add(channel)
        if channel not in self._repeats:
            is_file = channel.source and channel.source.replays
            said_once = [stream_events.GAP.name] if is_file else []
            self._repeats[channel] = Repeats(partial(self._say, channel), *said_once)
        self._repeats[channel](event)

    def end(self, channel: Channel) -> None:
        if repeats := self._repeats.pop(channel, None):
            repeats.close()
        self._with_many_holes.discard(channel)

    def close(self) -> None:
        for repeats in self._repeats.values():
            repeats.close()

    def _say(self, channel: Channel, event: Event) -> None:
        whose = f"{channel.name}: " if self._name_sources and channel.name not in event.message else ""
        line = f"edgehar: {whose}{event.message}\n"
        with suppress(OSError):
            if sys.stderr is sys.__stderr__:  # unbuffered: a thread blocked here must hold no lock at exit
                os.write(2, line.encode(errors="replace"))
            else:
                sys.stderr.write(line)
