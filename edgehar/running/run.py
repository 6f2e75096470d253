"""What all the sources of a run share."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from edgehar.inputs.source import Feed
from edgehar.messages import Event
from edgehar.runtime.core import Core
from edgehar.sinks.base import Channel, Sink

if TYPE_CHECKING:
    from edgehar.days.history.writer import HistoryWriter
    from edgehar.runtime.measuring import Measures


class RunSettings(NamedTuple):
    smooth: bool = True
    duration: float | None = None
    """Seconds of signal."""
    profile: bool = False
    measures: Measures | None = None
    summary: bool = False
    """Each channel keeps its minutes and bouts."""


class Run:
    def __init__(self, core: Core, settings: RunSettings) -> None:
        self.core = core
        self.settings = settings
        self.channels: list[Channel] = []
        self.sinks: list[Sink] = []
        self.sample_sinks: list[Sink] = []
        self.history: HistoryWriter | None = None
        self.stopping = False
        self._own_channel = Channel("edgehar")

    def add(self, sink: Sink) -> None:
        self.sinks.append(sink)
        if sink.wants_samples:
            self.sample_sinks.append(sink)
        for channel in self.channels:
            sink.begin(channel)

    def add_channel(self, channel: Channel) -> None:
        for sink in self.sinks:
            sink.begin(channel)
        self.channels.append(channel)

    def remove_channel(self, channel: Channel) -> None:
        """Of a sender that has left."""
        self.channels.remove(channel)
        for sink in self.sinks:
            sink.end(channel)

    def announce(self, event: Event, channel: Channel | None = None) -> None:
        for sink in self.sinks:
            sink.event(channel or self._own_channel, event)

    def takes_long_blocks(self, source: Feed) -> bool:
        """Whether it is a file, and nothing needs its decisions one at a time."""
        if not source.replays or self.settings.profile:
            return False
        return all(source.is_long and sink.takes_long_blocks for sink in self.sinks if sink.wants_decisions)
