"""What a sink is, and what is known of each source for sinks that show it."""

from __future__ import annotations

from collections import Counter
from datetime import datetime
from typing import TYPE_CHECKING, Any

from edgehar.inputs.source import Feed
from edgehar.messages import Block, Decision, Event
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import Classifier

if TYPE_CHECKING:
    from edgehar.days.summary import Summary
    from edgehar.days.today import Today, TodayFollower
    from edgehar.measures.base import Reading


class Channel:
    """One source within a run. Only its own pipeline writes to it."""

    def __init__(self, name: str, wearer: str = "") -> None:
        self.name = name
        self.wearer = wearer
        """In a history. It is empty for a run's only sensor, whatever its port is called after a restart."""
        self.source: Feed | None = None
        self.classifier: Classifier | None = None
        self.model = ""
        """The identifier of the bundle that decides, as `inspect` shows it."""
        self.rate = 0.0
        self.state = "listening"
        self.last: Decision | None = None
        self.labels: Counter[str] = Counter()
        self.gestures: Counter[str] = Counter()
        self.detections: Counter[str] = Counter()
        self.latency = Histogram()
        self.stages: dict[str, Histogram] = {}
        self.summary: Summary | None = None
        """If the run keeps one."""
        self.today_follower: TodayFollower | None = None
        """If the run has a history."""

    @property
    def today(self) -> Today | None:
        return self.today_follower.figures if self.today_follower else None

    def readings(self) -> dict[str, int]:
        return self.classifier.readings() if self.classifier else {}

    def declared_readings(self) -> list[Reading]:
        measuring = self.classifier.measuring if self.classifier else None
        return [reading for measure in measuring.measures for reading in measure.readings] if measuring else []

    def figures(self) -> list[tuple[str, str]]:
        """What a wearer is shown beside the activity: each title and its text."""
        values = self.readings()
        today = self.today
        figures: list[tuple[str, str]] = []
        for reading in self.declared_readings():
            value = values[reading.name]
            if reading.kind == "total" and today:
                value = today.totals.get(reading.name, value)
            if reading.name == "steps" and today:
                figures.insert(0, ("Steps today", f"{value + today.other_steps:,}"))
            elif value or reading.name == "steps":
                figures.append((reading.title, "yes" if reading.kind == "state" else f"{value:,}"))
        if today and today.last_night:
            hours, minutes = divmod(round(today.last_night["sleep_minutes"]), 60)
            figures.append(("Last night", f"{hours} h {minutes:02} min"))
        return figures


class Sink:
    """It formats and sends. It is called from each source's thread, so one that can block goes behind `Detached`."""

    wants_samples = False
    wants_decisions = True
    """If no sink does, a file goes through in long blocks."""
    takes_long_blocks = False
    """It needs nothing of a decision but its fields, so a long file may go through in long blocks all the same."""

    def begin(self, channel: Channel) -> None:
        """Before anything else of that channel. A sender on the network may appear at any time."""

    def end(self, channel: Channel) -> None:
        """After everything else of a channel that is dropped while the run goes on."""

    def samples(self, channel: Channel, block: Block) -> None:
        pass

    def decision(self, channel: Channel, decision: Decision) -> None:
        pass

    def decisions(self, channel: Channel, decisions: list[Decision]) -> None:
        """Several in a row, for a sink that `takes_long_blocks`."""
        for decision in decisions:
            self.decision(channel, decision)

    def event(self, channel: Channel, event: Event) -> None:
        pass

    def close(self) -> None:
        pass


def time_text(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds")


def decision_record(channel: Channel, decision: Decision) -> dict[str, Any]:
    return {
        "t": round(decision.t, 4),
        "label": decision.label,
        "confidence": round(decision.confidence, 4),
        "latency_ms": round(decision.latency_ms, 4),
        "source": channel.name,
        **({"time": time_text(decision.time)} if decision.time else {}),
        **({"model": channel.model} if channel.model else {}),
        **({} if decision.steps is None else {"steps": decision.steps}),
    }


def event_record(channel: Channel, event: Event) -> dict[str, Any]:
    record = {"event": event.kind, "message": event.message, **event.details, "source": channel.name}
    return record | {"model": channel.model} if channel.model else record
