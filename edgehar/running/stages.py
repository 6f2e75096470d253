"""The time that a source's decisions spend in each stage."""

from __future__ import annotations

from edgehar.events import run_events
from edgehar.messages import Event
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import STAGES
from edgehar.sinks.base import Channel

PROFILE_SPACING = 0.02
"""Seconds, at least, between profiled windows. Live, every window is profiled; flat out, one in hundreds."""


class StageProfile:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._next_from = 0.0
        self._last_decided = 0.0

    def choose(self, now: float) -> None:
        """After a decision: whether the next is timed."""
        classifier = self._channel.classifier
        assert classifier and self._channel.source
        wanted = now >= self._next_from
        self._last_decided = now
        if wanted != bool(classifier.on_stages):
            classifier.profile(self._record if wanted else None, self._channel.source)

    def _record(self, seconds: list[float]) -> None:
        channel = self._channel
        if not channel.stages:  # the first window took five hops to fill, and ran cold
            channel.stages = {name: Histogram() for name in STAGES}
            return
        for histogram, duration in zip(channel.stages.values(), seconds, strict=True):
            histogram.add(duration)
        self._next_from = self._last_decided + PROFILE_SPACING


def profile_event(channel: Channel) -> Event:
    histograms = {**channel.stages, "total": channel.latency}
    stages = {name: histogram.microseconds() for name, histogram in histograms.items()}
    lines = [f"{'µs':<10}" + "".join(f"{name:>9}" for name in stages["total"])]
    lines += [f"{name:<10}" + "".join(f"{value:9.1f}" for value in row.values()) for name, row in stages.items()]
    return run_events.PROFILE.event(f"{channel.name}, time in each stage:\n" + "\n".join(lines), {"stages_us": stages})
