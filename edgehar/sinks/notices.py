"""Events for people, on standard error."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

from edgehar.messages import Event
from edgehar.sinks.base import Channel, Sink


class Notices(Sink):
    def __init__(self, name_sources: bool) -> None:
        self._name_sources = name_sources

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind in ("bout", "finished"):
            return
        whose = f"{channel.name}: " if self._name_sources and channel.name not in event.message else ""
        line = f"edgehar: {whose}{event.message}\n"
        with suppress(OSError):
            if sys.stderr is sys.__stderr__:  # unbuffered: a thread blocked here must hold no lock at exit
                os.write(2, line.encode(errors="replace"))
            else:
                sys.stderr.write(line)
