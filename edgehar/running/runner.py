"""Classifies several sources at once, each on its own thread, so that one failing leaves the rest alone."""

from __future__ import annotations

import queue
import shlex
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from edgehar.errors import Absent, EdgeharError
from edgehar.events import run_events, source_events
from edgehar.inputs.source import Feed, kept
from edgehar.messages import UNKNOWN, Block, Decision, Event, EventHandler
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import STAGES, Classifier
from edgehar.runtime.core import Core
from edgehar.sinks.base import Channel, Sink, time_text
from edgehar.sinks.lines import OutputFailed
from edgehar.system.watchdog import Watchdog

if TYPE_CHECKING:
    from edgehar.runtime.measuring import Measures

PROFILE_SPACING = 0.02
"""Seconds, at least, between profiled windows. Live, every window is profiled; flat out, one in hundreds."""
FEWEST_TO_ADVISE = 5
STOP_SECONDS = 3.0
RETRY_SECONDS = 1.0
_STATES = {"disconnect": "reconnecting", "silent": "silent", "error": "failed"}


class RunSettings(NamedTuple):
    smooth: bool = True
    duration: float | None = None
    profile: bool = False
    measures: Measures | None = None


class _Worker:
    def __init__(self, runner: Runner, channel: Channel, make_source: Callable[[str, EventHandler], Feed]) -> None:
        self._runner, self.channel = runner, channel
        self._make_source = make_source
        self._core = runner.core
        self._successor: Classifier | None = None
        self._profile_from = self._last_decided = 0.0
        self.first_block = self.last_block = 0.0
        self.error: EdgeharError | None = None
        self.finished = False
        self.absence: Absent | None = None
        """Why it has never sent a sample."""
        self._attempts = 0

    def _event(self, event: Event) -> None:
        self.channel.state = _STATES.get(event.kind, self.channel.state)
        if event.kind == "gesture":
            self.channel.gestures[event.details["gesture"]] += 1
        source, last = self.channel.source, self.channel.last
        t = event.details.get("end", event.details.get("t"))
        if source and (time := source.time_now(last.t if last else 0.0) if t is None else source.time_at(t)):
            event = replace(event, details={**event.details, "time": time_text(time)})
        self._runner.announce(event, self.channel)

    def run(self) -> None:
        try:
            while not self._attempt():
                self._attempts += 1
        except EdgeharError as error:
            self.error, self.channel.state = error, "failed"
        except Exception as error:  # a defect here must not take the other sources down
            self.error = EdgeharError(f"{self.channel.name} failed unexpectedly ({error!r}). Please report this.")
        finally:
            self.finished = True
            self._runner.wake(self)

    @property
    def beats(self) -> tuple[int, int]:
        return self._attempts, self.channel.source.beats if self.channel.source else 0

    def _attempt(self) -> bool:
        """False to try again: a sensor that is not there yet is waited for as long as another is at work."""
        try:
            with self._make_source(self.channel.name, self._event) as source:
                self.channel.source = source
                if not self._runner.stopping:
                    self._consume(source)
        except Absent as error:
            told, self.absence = self.absence, error
            if self._runner.has_work() and str(told) != str(error):
                self._event(source_events.WAITING.event(f"{error} Trying again meanwhile."))
            if self._runner.has_work():
                time.sleep(RETRY_SECONDS)
                return False
        if self.absence:
            raise self.absence
        return True

    def _consume(self, source: Feed) -> None:
        runner, channel, limit = self._runner, self.channel, self._runner.settings.duration
        for block in source.blocks():
            self.last_block, last = block.received, False
            if channel.classifier is None:
                self.first_block, channel.classifier = block.received, self._new_classifier(block.rate)
                self.absence = None
                self._start_profile(source)
            channel.state, channel.rate = "running", block.rate
            reloading = self._successor or self._core is not runner.core
            if limit or reloading or runner.sample_sinks:
                block = kept(block)
                last = bool(limit and block.t[-1] + 1.5 / block.rate > limit)
                if last and not len((block := _before(block, limit or 0)).t):
                    break
            decisions = channel.classifier.push_block(block)
            if reloading:
                decisions = self._hand_over(kept(block), decisions)
            for sink in runner.sample_sinks:
                sink.samples(channel, kept(block))
            if decisions:
                self._emit(decisions)
                self._start_profile(source)
            if last:
                break
            source.slack = channel.classifier.until_due()
        if self.absence:
            return
        if channel.classifier:
            self._emit(channel.classifier.finish())
        if not channel.last and not runner.stopping:
            seconds = self._core.bundle.front_end.seconds
            self._event(
                run_events.SHORT.event(
                    f"{channel.name} never gave {seconds:g} s without a gap, so no decision",
                )
            )
        if channel.labels[UNKNOWN] > max(channel.labels.total() / 2, FEWEST_TO_ADVISE):
            self._event(run_events.MOSTLY_UNKNOWN.event(_unknown_advice(channel, self._core)))
        channel.state = "finished"
        self._event(Event("finished", f"{channel.name} is finished", source.counts | channel.readings()))

    def _new_classifier(self, rate: float) -> Classifier:
        self._core, (smooth, *_, measures) = self._runner.core, self._runner.settings
        if measures and self.channel.classifier:  # a successor takes the old classifier's detectors over
            measures = measures._replace(detectors=())
        classifier = Classifier(self._core, rate, smooth, self._event, measures)
        classifier.replaying = bool(self.channel.source and self.channel.source.replays)
        return classifier

    def _hand_over(self, block: Block, decisions: list[Decision]) -> list[Decision]:
        """After a reload the old model goes on deciding until the new one has filled its first window."""
        old = self.channel.classifier
        assert old
        if self._core is not self._runner.core:
            self._successor = self._new_classifier(block.rate)
            self._successor.follow(old)
            return decisions
        assert self._successor
        try:
            fresh = self._successor.push_beside(old, block)
        except EdgeharError as error:
            self._event(run_events.RELOAD_REFUSED.event(f"{error} Keeping the old model for {self.channel.name}."))
            self._successor = None
            return decisions
        if fresh:
            self._successor.take_over(old)
            for decision in fresh:
                decision.steps = old.readings().get("steps")
            self.channel.classifier, self._successor = self._successor, None
        return [decision for decision in decisions if not fresh or decision.t < fresh[0].t] + fresh

    def _emit(self, decisions: list[Decision]) -> None:
        channel = self.channel
        for decision in decisions:
            decision.time = channel.source.time_at(decision.t) if channel.source else None
            channel.last = decision
            channel.labels[decision.label] += 1
            channel.latency.add(decision.latency_ms / 1e3)
            for sink in self._runner.sinks:
                sink.decision(channel, decision)

    def _start_profile(self, source: Feed) -> None:
        if self._runner.settings.profile and self.channel.classifier:
            wanted, self._last_decided = self.last_block >= self._profile_from, self.last_block
            if wanted != bool(self.channel.classifier.on_stages):
                self.channel.classifier.profile(self._record_stages if wanted else None, source)

    def _record_stages(self, seconds: list[float]) -> None:
        if not self.channel.stages:  # the first window took five hops to fill, and ran cold
            self.channel.stages = {name: Histogram() for name in STAGES}
            return
        for histogram, duration in zip(self.channel.stages.values(), seconds, strict=True):
            histogram.add(duration)
        self._profile_from = self._last_decided + PROFILE_SPACING


def _unknown_advice(channel: Channel, core: Core) -> str:
    share = channel.labels[UNKNOWN] / channel.labels.total()
    said = f"{share:.0%} of {channel.name} was unknown to this model, which knows"
    if core.bundle.front_end.causal:
        return f"{said} only {', '.join(core.bundle.labels)}. To add an activity, record it and run `edgehar teach`."
    command = f"edgehar watch {shlex.quote(channel.name)}"
    return f"{said} {len(core.bundle.labels)} activities in one mounting. For any wrist, type: {command}"


def _before(block: Block, limit: float) -> Block:
    kept = int(block.t.searchsorted(limit - 0.5 / block.rate))
    return Block(block.t[:kept], block.samples[:kept], block.rate, block.received)


class Runner:
    def __init__(self, names: list[str], core: Core, settings: RunSettings) -> None:
        self.core, self.settings = core, settings
        self.channels = [Channel(name) for name in names]
        self.sinks: list[Sink] = []
        self.sample_sinks: list[Sink] = []
        self.stopping = False
        self._workers: list[_Worker] = []
        self._own_channel = Channel("edgehar")
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()  # the one queue that is safe in a signal handler

    def add(self, sink: Sink) -> None:
        self.sinks.append(sink)
        if sink.wants_samples:
            self.sample_sinks.append(sink)

    def announce(self, event: Event, channel: Channel | None = None) -> None:
        for sink in self.sinks:
            sink.event(channel or self._own_channel, event)

    def has_work(self) -> bool:
        return not self.stopping and any(not (each.finished or each.absence) for each in self._workers)

    def wake(self, reason: object) -> None:
        self._inbox.put(reason)

    def stop(self) -> None:
        self.stopping = True
        self.wake(None)

    def reload(self, load: Callable[[], Core]) -> None:
        self.wake(partial(self._reload, load))

    def _reload(self, load: Callable[[], Core]) -> None:
        try:
            self.core = load()
            self.announce(run_events.RELOAD.event(f"loaded the new model ({', '.join(self.core.bundle.labels)})"))
        except OutputFailed:
            raise
        except EdgeharError as error:
            self.announce(run_events.RELOAD_REFUSED.event(f"{error} Keeping the old model."))

    def run(self, make_source: Callable[[str, EventHandler], Feed]) -> None:
        """Until every source has ended, or `stop`. Raises afterwards if any failed."""
        workers = self._workers = [_Worker(self, channel, make_source) for channel in self.channels]
        for worker in workers:
            threading.Thread(target=worker.run, name=worker.channel.name, daemon=True).start()
        watchdog, deadline = Watchdog(), None
        while (running := [each for each in workers if not each.finished]) or not self._inbox.empty():
            now = time.perf_counter()
            watchdog.feed_if_alive({each: each.beats for each in running})
            for worker in running:
                if worker.channel.source and (not self.has_work() or self._overdue(worker, now)):
                    worker.channel.source.stop()
            deadline = deadline or (now + STOP_SECONDS if self.stopping else None)
            if deadline and now > deadline:  # a source is stuck in connecting
                break
            self._attend(watchdog.interval, several=len(workers) > 1)
        failures = [error for worker in workers if (error := worker.error or worker.absence)]
        if failures and (len(workers) == 1 or isinstance(failures[-1], OutputFailed)):
            raise failures[-1]
        if failures:
            raise EdgeharError(f"{len(failures)} of {len(workers)} sources failed, as said above.")

    def _attend(self, timeout: float, several: bool) -> None:
        try:
            item = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return
        if callable(item):
            item()
        elif isinstance(item, _Worker) and item.error:
            if isinstance(item.error, OutputFailed):
                self.stopping = True
            elif several:
                self.announce(run_events.ERROR.event(str(item.error)), item.channel)

    def _overdue(self, worker: _Worker, now: float) -> bool:
        """`--duration` counts sensor time, but must also end a run whose sensor has gone."""
        limit = self.settings.duration
        return bool(limit and worker.first_block and now > max(worker.first_block + limit, worker.last_block + 2))
