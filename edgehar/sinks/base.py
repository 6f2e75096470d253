"""What a sink is, and what is known of each source for sinks that show it."""

from __future__ import annotations

from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

from edgehar.inputs.source import Feed
from edgehar.messages import Block, Decision, Event
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import Classifier


class Today(NamedTuple):
    other_steps: int
    """Add the run's total to this for today's: it is those of earlier runs, less this run's before midnight."""
    last_night: dict[str, Any] | None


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
        self.today: Today | None = None
        """Set by the history's thread, where there is one."""

    def readings(self) -> dict[str, int]:
        return self.classifier.readings() if self.classifier else {}

    def figures(self) -> list[tuple[str, str]]:
        """What a wearer is shown beside the activity: each title and its text."""
        measuring, values = self.classifier and self.classifier.measuring, self.readings()
        found = {
            each.title: ("yes" if values[each.name] else "no") if each.kind == "state" else f"{values[each.name]:,}"
            for detector in (measuring.measures if measuring else ())
            for each in detector.readings
            if values[each.name] or each.name == "steps"
        }
        if self.today and found.pop("Steps", None):
            found = {"Steps today": f"{values['steps'] + self.today.other_steps:,}", **found}
        if self.today and (night := self.today.last_night):
            found["Last night"] = "{} h {:02} min".format(*divmod(round(night["sleep_minutes"]), 60))
        return list(found.items())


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
        **({} if decision.steps is None else {"steps": decision.steps}),
    }


def event_record(channel: Channel, event: Event) -> dict[str, Any]:
    return {"event": event.kind, "message": event.message, **event.details, "source": channel.name}
