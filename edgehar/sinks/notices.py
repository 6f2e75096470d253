"""Events for people, on standard error."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import partial

from edgehar.messages import Event, Repeats
from edgehar.sinks.base import Channel, Sink


class Notices(Sink):
    def __init__(self, name_sources: bool) -> None:
        self._name_sources = name_sources
        self._repeats: dict[Channel, Repeats] = {}

    def event(self, channel: Channel, event: Event) -> None:
        if channel not in self._repeats:
            self._repeats[channel] = Repeats(
                partial(self._say, channel), *["gap"] * bool(channel.source and channel.source.replays)
            )
        if event.kind not in ("bout", "finished"):
            self._repeats[channel](event)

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
