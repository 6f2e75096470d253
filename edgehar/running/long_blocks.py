"""Sends a file's batches of decisions to the sinks, with each event in its turn among them."""

from __future__ import annotations

from bisect import bisect_right
from datetime import datetime, timedelta, timezone
from itertools import repeat
from time import perf_counter

import numpy as np

from edgehar.inputs.source import Feed
from edgehar.messages import Decision, Event
from edgehar.running.run import Run
from edgehar.runtime.batch import Decided
from edgehar.sinks.base import Channel

STEADY_CLOCK = 1e-4
"""Seconds by which the file's clock may move against sensor time, over a batch that is dated from its start."""


class BatchSender:
    def __init__(self, run: Run, channel: Channel) -> None:
        self._run = run
        self._channel = channel
        self._sinks = [sink for sink in run.sinks if sink.wants_decisions]
        self._events: list[tuple[float, Event]] = []
        """Each with the time of the last decision before it."""
        self._last_sent = perf_counter()

    @property
    def has_takers(self) -> bool:
        return bool(self._sinks)

    def hold(self, event: Event) -> None:
        classifier = self._channel.classifier
        self._events.append((classifier.decided_until if classifier else 0.0, event))

    def send(self, decided: Decided) -> None:
        channel = self._channel
        assert channel.classifier
        labels = channel.classifier.labels
        for label, count in zip(labels, np.bincount(decided.label, minlength=len(labels)).tolist(), strict=True):
            if count:
                channel.labels[label] += count
        decisions = self._as_decisions(decided if self._sinks else Decided(*(column[-1:] for column in decided)))
        channel.last = decisions[-1] if decisions else channel.last
        times = [decision.t for decision in decisions]
        sent = 0
        for after, event in self._events:
            before_it = max(bisect_right(times, after), sent)
            self._send_decisions(decisions[sent:before_it])
            sent = before_it
            self._run.announce(event, channel)
        self._events.clear()
        self._send_decisions(decisions[sent:])
        self._last_sent = perf_counter()

    def flush(self) -> None:
        """Events that no decision will follow."""
        for _, event in self._events:
            self._run.announce(event, self._channel)
        self._events.clear()

    def _send_decisions(self, decisions: list[Decision]) -> None:
        for sink in self._sinks if decisions else ():
            sink.decisions(self._channel, decisions)

    def _as_decisions(self, decided: Decided) -> list[Decision]:
        """Each has an equal share of the time that its batch took as its latency."""
        channel = self._channel
        assert channel.classifier and channel.source
        if not len(decided.t):
            return []
        times = decided.t.tolist()
        labels = [channel.classifier.labels[index] for index in decided.label.tolist()]
        latency = repeat(1e3 * (perf_counter() - self._last_sent) / len(times))
        steps = decided.steps.tolist() if "steps" in channel.readings() else repeat(None)
        dates = _dates(channel.source, times)
        return list(map(Decision, times, labels, decided.confidence.tolist(), latency, dates, steps))


def _dates(source: Feed, times: list[float]) -> list[datetime | None]:
    first = source.time_at(times[0])
    last = source.time_at(times[-1])
    if not (first and last):
        return [None] * len(times)
    offset = first.utcoffset()
    moved = (last - first).total_seconds() - (times[-1] - times[0])
    if offset != last.utcoffset() or abs(moved) > STEADY_CLOCK:
        return [source.time_at(t) for t in times]
    if offset is not None:
        first = first.replace(tzinfo=timezone(offset))
    return [first + timedelta(0, t - times[0]) for t in times]
