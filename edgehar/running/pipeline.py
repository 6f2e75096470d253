"""One source's way through a run: blocks in, and decisions, events and minutes out. It has no thread of its own."""

from __future__ import annotations

import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from edgehar.errors import EdgeharError
from edgehar.events import detection_events, run_events, source_events, stream_events
from edgehar.inputs.source import Feed, kept
from edgehar.messages import UNKNOWN, Block, Decision, Event
from edgehar.native.wire import LentBlock
from edgehar.running.run import Run
from edgehar.running.stages import StageProfile
from edgehar.runtime.classifier import Classifier
from edgehar.runtime.core import Core
from edgehar.sinks.base import Channel, time_text

if TYPE_CHECKING:
    import numpy as np

    from edgehar.days.history.recorder import Recorder
    from edgehar.running.long_blocks import BatchSender

FEWEST_TO_ADVISE = 5
"""Decisions that are unknown, before that is worth a word."""
_STATES = {
    source_events.DISCONNECT.name: "reconnecting",
    source_events.SILENT.name: "silent",
    run_events.ERROR.name: "failed",
}


class Pipeline:
    """For one thread at a time. Set `channel.source` before the first block."""

    def __init__(self, run: Run, channel: Channel) -> None:
        self._run = run
        self.channel = channel
        self._core = run.core
        self._successor: Classifier | None = None
        self._recorder: Recorder | None = None
        self._profile = StageProfile(channel) if run.settings.profile else None
        self._batches: BatchSender | None = None
        """If the source goes through in long blocks."""
        self.first_block = 0.0
        self.last_block = 0.0
        """`perf_counter` when each arrived."""

    def event(self, event: Event) -> None:
        """The source's, or the classifier's."""
        channel = self.channel
        if event.kind in _STATES:
            channel.state = _STATES[event.kind]
            self._save_what_there_is()
        elif event.kind == stream_events.GESTURE.name:
            channel.gestures[event.details["gesture"]] += 1
        elif event.kind == detection_events.DETECTION.name:
            channel.detections[event.details["activity"]] += 1
        if channel.summary:
            channel.summary.add_event(event)
        if self._recorder:
            self._recorder.add_event(event)
        if self._batches and self._batches.has_takers:
            self._batches.hold(self._with_time(event))
        elif not (self._batches and event.kind == stream_events.BOUT.name):  # only those that take decisions show them
            self._run.announce(self._with_time(event), channel)

    def _with_time(self, event: Event) -> Event:
        source = self.channel.source
        if not source:
            return event
        t = event.details.get("end", event.details.get("t"))
        last = self.channel.last
        time = source.time_now(last.t if last else 0.0) if t is None else source.time_at(t)
        return replace(event, details={**event.details, "time": time_text(time)}) if time else event

    def push(self, block: Block | LentBlock) -> bool:
        """False once the run's duration is reached."""
        run = self._run
        channel = self.channel
        source = channel.source
        assert source
        self.last_block = block.received
        classifier = channel.classifier or self._begin(source, block)
        channel.state = "running"
        channel.rate = block.rate
        goes_on = True
        if limit := run.settings.duration:
            block = kept(block)
            goes_on = block.t[-1] + 1.5 / block.rate <= limit
            block = block if goes_on else _before(block, limit)
            if not len(block.t):
                return False
        decisions = classifier.push_block(block)
        if (self._successor or self._core is not run.core) and not self._batches:
            decisions = self._hand_over(classifier, kept(block), decisions)
        if run.sample_sinks:
            block = kept(block)
            for sink in run.sample_sinks:
                sink.samples(channel, block)
        if decisions:
            self._send(source, decisions)
            if self._profile:
                self._profile.choose(self.last_block)
        source.slack = classifier.until_due()
        return goes_on

    def _begin(self, source: Feed, block: Block | LentBlock) -> Classifier:
        run = self._run
        channel = self.channel
        self.first_block = block.received
        if run.takes_long_blocks(source):
            from edgehar.running.long_blocks import BatchSender

            self._batches = BatchSender(run, channel)
        classifier = channel.classifier = self._new_classifier(block.rate)
        channel.model = self._core.bundle.identifier
        if run.settings.summary:
            from edgehar.days.summary import Summary

            measures = run.settings.measures
            measured = [measure.name for measure in measures.detectors] if measures else []
            channel.summary = Summary(source.time_at, with_wear="wear" in measured)
        if run.history:
            from edgehar.days.history.recorder import Recorder

            self._recorder = Recorder(run.history, channel.wearer, source, classifier, block.rate, self.event)
            channel.today_follower = self._recorder.today
        if keeper := self._recorder or channel.summary:
            classifier.keep_epochs(keeper.minutes.phase, self._add_epochs)
        if self._profile:
            self._profile.choose(self.last_block)
        return classifier

    def _new_classifier(self, rate: float) -> Classifier:
        self._core = self._run.core
        settings = self._run.settings
        measures = settings.measures
        if self._batches:
            from edgehar.runtime.batch import BatchClassifier

            return BatchClassifier(self._core, rate, settings.smooth, self.event, measures, self._batches.send)
        if measures and self.channel.classifier:  # a successor takes the old classifier's measures over
            measures = measures._replace(detectors=())
        classifier = Classifier(self._core, rate, settings.smooth, self.event, measures)
        classifier.replaying = bool(self.channel.source and self.channel.source.replays)
        return classifier

    def _add_epochs(self, epochs: np.ndarray, growth: dict[str, np.ndarray]) -> None:
        if self.channel.summary:
            self.channel.summary.minutes.add_epochs(epochs, growth)
        if self._recorder:
            self._recorder.add_epochs(epochs, growth)

    def _hand_over(self, old: Classifier, block: Block, decisions: list[Decision]) -> list[Decision]:
        """After a reload the old model goes on deciding until the new one has filled its first window."""
        if self._core is not self._run.core:
            self._successor = self._new_classifier(block.rate)
            self._successor.follow(old)
            return decisions
        successor = self._successor
        assert successor and self.channel.source
        try:
            fresh = successor.push_beside(old, block)
        except EdgeharError as error:
            self.event(run_events.RELOAD_REFUSED.event(f"{error} Keeping the old model for {self.channel.name}."))
            self._successor = None
            return decisions
        if not fresh:
            return decisions
        self._send(self.channel.source, [decision for decision in decisions if decision.t < fresh[0].t])
        successor.take_over(old)
        for decision in fresh:
            decision.steps = old.readings().get("steps")
        self.channel.classifier = successor
        self.channel.model = self._core.bundle.identifier
        if self._recorder:
            self._recorder.classifier = successor
        self._successor = None
        return fresh

    def _send(self, source: Feed, decisions: list[Decision]) -> None:
        channel = self.channel
        for decision in decisions:
            decision.time = source.time_at(decision.t)
            channel.last = decision
            channel.labels[decision.label] += 1
            channel.latency.add(decision.latency_ms / 1e3)
            for sink in self._run.sinks:
                sink.decision(channel, decision)

    def _save_what_there_is(self) -> None:
        """No more samples will fill the epochs' buffer for now."""
        if self.channel.classifier:
            self.channel.classifier.flush_epochs()
        if self._recorder:
            self._recorder.store()

    def finish(self) -> None:
        """At the source's end."""
        channel = self.channel
        source = channel.source
        assert source
        if channel.classifier:
            self._send(source, channel.classifier.finish())
        self.close()
        if not channel.last and not self._run.stopping:
            seconds = self._core.bundle.front_end.seconds
            self.event(run_events.SHORT.event(f"{channel.name} never gave {seconds:g} s without a gap, so no decision"))
        if channel.labels[UNKNOWN] > max(channel.labels.total() / 2, FEWEST_TO_ADVISE):
            self.event(run_events.MOSTLY_UNKNOWN.event(_unknown_advice(channel, self._core)))
        channel.state = "finished"
        finished = run_events.FINISHED.event(f"{channel.name} is finished", source.counts)
        self.event(replace(finished, details=finished.details | channel.readings()))

    def close(self) -> None:
        """However the source has ended, what it gave is kept."""
        if self.channel.classifier:
            self.channel.classifier.flush_epochs()
        if self._recorder:
            self._recorder.finish()
            self._recorder = None
        if self._batches:
            self._batches.flush()
            self._batches = None


def _unknown_advice(channel: Channel, core: Core) -> str:
    share = channel.labels[UNKNOWN] / channel.labels.total()
    said = f"{share:.0%} of {channel.name} was unknown to this model, which knows"
    if core.bundle.front_end.causal:
        return f"{said} only {', '.join(core.bundle.labels)}. To add an activity, record it and run `edgehar teach`."
    command = f"edgehar watch {shlex.quote(channel.name)}"
    return f"{said} {len(core.bundle.labels)} activities in one mounting. For any wrist, type: {command}"


def _before(block: Block, limit: float) -> Block:
    count = int(block.t.searchsorted(limit - 0.5 / block.rate))
    return Block(block.t[:count], block.samples[:count], block.rate, block.received)
