"""What a sink is, and what is known of each source for sinks that show it."""

from __future__ import annotations

from collections import Counter
from datetime import datetime
from typing import Any

from edgehar.inputs.source import Feed
from edgehar.messages import Block, Decision, Event
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import Classifier


class Channel:
    """One source within a run. Only its own thread writes to it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.source: Feed | None = None
        self.classifier: Classifier | None = None
        self.rate = 0.0
        self.state = "listening"
        self.last: Decision | None = None
        self.labels: Counter[str] = Counter()
        self.gestures: Counter[str] = Counter()
        self.latency = Histogram()
        self.stages: dict[str, Histogram] = {}


class Sink:
    """Called from each source's thread. One that can block goes behind `Detached`."""

    wants_samples = False

    def samples(self, channel: Channel, block: Block) -> None:
        pass

    def decision(self, channel: Channel, decision: Decision) -> None:
        pass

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
    }


def event_record(channel: Channel, event: Event) -> dict[str, Any]:
    return {"event": event.kind, "message": event.message, **event.details, "source": channel.name}
