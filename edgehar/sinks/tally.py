"""The base of the sinks that need each source's minutes."""

from __future__ import annotations

from edgehar.days.minutes import Minutes
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.base import Channel, Sink


class Tally(Sink):
    wants_samples = True

    def __init__(self) -> None:
        self.minutes: dict[Channel, Minutes] = {}

    def new_minutes(self, channel: Channel) -> Minutes:
        return Minutes(lambda t: channel.source.time_at(t) if channel.source else None)

    def minutes_of(self, channel: Channel) -> Minutes:
        if channel not in self.minutes:
            self.minutes[channel] = self.new_minutes(channel)
        return self.minutes[channel]

    def samples(self, channel: Channel, block: Block) -> None:
        self.minutes_of(channel).add_block(block)

    def decision(self, channel: Channel, decision: Decision) -> None:
        if decision.steps:
            self.minutes_of(channel).add_steps(decision.t, decision.steps)

    def event(self, channel: Channel, event: Event) -> None:
        if channel.classifier:
            self.minutes_of(channel).add_event(event)
        if event.kind == "finished" and channel.last:
            self.minutes_of(channel).add_steps(channel.last.t, channel.readings().get("steps", 0))
