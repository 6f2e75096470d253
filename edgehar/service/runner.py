"""Classifies several sources at once, each on its own thread, so that one failing leaves the rest alone."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.messages import Block, Decision, Event, EventHandler
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.model import Model
from edgehar.runtime.stream import STAGES, Stream
from edgehar.service.watchdog import Watchdog
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.lines import OutputFailed
from edgehar.sources.base import Source, kept

PROFILE_SPACING = 0.02
"""Seconds, at least, between profiled windows. Live, every window is profiled; flat out, one in hundreds."""
STOP_SECONDS = 3.0
_STATES = {"disconnect": "reconnecting", "silent": "silent", "error": "failed"}


class RunSettings(NamedTuple):
    smooth: bool = True
    duration: float | None = None
    profile: bool = False


class _Worker:
    def __init__(self, runner: Runner, channel: Channel, make_source: Callable[[str, EventHandler], Source]) -> None:
        self._runner, self.channel = runner, channel
        self._make_source = make_source
        self._model = runner.model
        self._successor: Stream | None = None
        self._profile_from = self._last_decided = 0.0
        self.first_block = self.last_block = 0.0
        self.error: EdgeharError | None = None
        self.finished = False

    def _event(self, event: Event) -> None:
        self.channel.state = _STATES.get(event.kind, self.channel.state)
        self._runner.announce(event, self.channel)

    def run(self) -> None:
        try:
            with self._make_source(self.channel.name, self._event) as source:
                self.channel.source = source
                if not self._runner.stopping:
                    self._consume(source)
        except EdgeharError as error:
            self.error, self.channel.state = error, "failed"
        except Exception as error:  # a defect here must not take the other sources down
            self.error = EdgeharError(f"{self.channel.name} failed unexpectedly ({error!r}). Please report this.")
        finally:
            self.finished = True
            self._runner.wake(self)

    def _consume(self, source: Source) -> None:
        runner, channel, limit = self._runner, self.channel, self._runner.settings.duration
        for block in source._blocks():
            self.last_block, last = block.received, False
            if channel.stream is None:
                self.first_block, channel.stream = block.received, self._new_stream(block.rate)
                self._start_profile(source)
            channel.state, channel.rate = "running", block.rate
            reloading = self._successor or self._model is not runner.model
            if limit or reloading or runner.sample_sinks:
                block = kept(block)
                last = bool(limit and block.t[-1] + 1.5 / block.rate > limit)
                if last and not len((block := _before(block, limit or 0)).t):
                    break
            decisions = channel.stream.push_block(block)
            if reloading:
                decisions = self._hand_over(kept(block), decisions)
            for sink in runner.sample_sinks:
                sink.samples(channel, kept(block))
            if decisions:
                self._emit(decisions)
                self._start_profile(source)
            if last:
                break
            source._slack = channel.stream._until_due()
        if channel.stream:
            self._emit(channel.stream.finish())
        if not channel.last and not runner.stopping:
            self._event(
                Event("short", f"{channel.name} never gave {self._model.window:g} s without a gap, so no decision")
            )
        channel.state = "finished"
        self._event(Event("finished", f"{channel.name} is finished", source.counts))

    def _new_stream(self, rate: float) -> Stream:
        self._model = self._runner.model
        return self._model.new_stream(rate, smooth=self._runner.settings.smooth, on_event=self._event)

    def _hand_over(self, block: Block, decisions: list[Decision]) -> list[Decision]:
        """After a reload the old model goes on deciding until the new one has filled its first window."""
        old = self.channel.stream
        assert old
        if self._model is not self._runner.model:
            self._successor = self._new_stream(block.rate)
            self._successor._follow(old)
            return decisions
        assert self._successor
        try:
            fresh = self._successor._push_beside(old, block)
        except EdgeharError as error:
            self._event(Event("reload_refused", f"{error} Keeping the old model for {self.channel.name}."))
            self._successor = None
            return decisions
        if fresh:
            self.channel.stream, self._successor = self._successor, None
        return [decision for decision in decisions if not fresh or decision.t < fresh[0].t] + fresh

    def _emit(self, decisions: list[Decision]) -> None:
        channel = self.channel
        for decision in decisions:
            channel.last = decision
            channel.labels[decision.label] += 1
            channel.latency.add(decision.latency_ms / 1e3)
            for sink in self._runner.sinks:
                sink.decision(channel, decision)

    def _start_profile(self, source: Source) -> None:
        if self._runner.settings.profile and self.channel.stream:
            wanted, self._last_decided = self.last_block >= self._profile_from, self.last_block
            if wanted != bool(self.channel.stream._on_stages):
                self.channel.stream._profile(self._record_stages if wanted else None, source)

    def _record_stages(self, seconds: list[float]) -> None:
        if not self.channel.stages:  # the first window took five hops to fill, and ran cold
            self.channel.stages = {name: Histogram() for name in STAGES}
            return
        for histogram, duration in zip(self.channel.stages.values(), seconds, strict=True):
            histogram.add(duration)
        self._profile_from = self._last_decided + PROFILE_SPACING


def _before(block: Block, limit: float) -> Block:
    kept = int(block.t.searchsorted(limit - 0.5 / block.rate))
    return Block(block.t[:kept], block.samples[:kept], block.rate, block.received)


class Runner:
    def __init__(self, names: list[str], model: Model, settings: RunSettings) -> None:
        self.model, self.settings = model, settings
        self.channels = [Channel(name) for name in names]
        self.sinks: list[Sink] = []
        self.sample_sinks: list[Sink] = []
        self.stopping = False
        self._own_channel = Channel("edgehar")
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()  # the one queue that is safe in a signal handler

    def add(self, sink: Sink) -> None:
        self.sinks.append(sink)
        if sink.wants_samples:
            self.sample_sinks.append(sink)

    def announce(self, event: Event, channel: Channel | None = None) -> None:
        for sink in self.sinks:
            sink.event(channel or self._own_channel, event)

    def wake(self, reason: object) -> None:
        self._inbox.put(reason)

    def stop(self) -> None:
        self.stopping = True
        self.wake(None)

    def reload(self, load: Callable[[], Model]) -> None:
        self.wake(partial(self._reload, load))

    def _reload(self, load: Callable[[], Model]) -> None:
        try:
            self.model = load()
            self.announce(Event("reload", f"loaded the new model ({', '.join(self.model.labels)})"))
        except OutputFailed:
            raise
        except EdgeharError as error:
            self.announce(Event("reload_refused", f"{error} Keeping the old model."))

    def run(self, make_source: Callable[[str, EventHandler], Source]) -> None:
        """Until every source has ended, or `stop`. Raises afterwards if any failed."""
        workers = [_Worker(self, channel, make_source) for channel in self.channels]
        for worker in workers:
            threading.Thread(target=worker.run, name=worker.channel.name, daemon=True).start()
        watchdog, deadline = Watchdog(), None
        while (running := [each for each in workers if not each.finished]) or not self._inbox.empty():
            now = time.perf_counter()
            watchdog.feed_if_alive({each: each.channel.source._beats if each.channel.source else 0 for each in running})
            for worker in running:
                if worker.channel.source and (self.stopping or self._overdue(worker, now)):
                    worker.channel.source.stop()
            deadline = deadline or (now + STOP_SECONDS if self.stopping else None)
            if deadline and now > deadline:  # a source is stuck in connecting
                break
            self._attend(watchdog.interval, several=len(workers) > 1)
        failures = [worker.error for worker in workers if worker.error]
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
                self.announce(Event("error", str(item.error)), item.channel)

    def _overdue(self, worker: _Worker, now: float) -> bool:
        """`--duration` counts sensor time, but must also end a run whose sensor has gone."""
        limit = self.settings.duration
        return bool(limit and worker.first_block and now > max(worker.first_block + limit, worker.last_block + 2))
