"""Classifies several sources at once, each on its own thread, so that one failing leaves the rest alone."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from edgehar.errors import Absent, EdgeharError
from edgehar.events import run_events, source_events
from edgehar.inputs.source import Feed
from edgehar.messages import EventHandler
from edgehar.running.pipeline import Pipeline
from edgehar.running.run import Run, RunSettings
from edgehar.runtime.core import Core
from edgehar.sinks.base import Channel
from edgehar.sinks.lines import OutputFailed
from edgehar.system.watchdog import Watchdog

STOP_SECONDS = 3.0
RETRY_SECONDS = 1.0


class _Worker:
    """Reads one source into its pipeline."""

    def __init__(self, runner: Runner, channel: Channel, make_source: Callable[[str, EventHandler], Feed]) -> None:
        self._runner = runner
        self.channel = channel
        self.pipeline = Pipeline(runner, channel)
        self._make_source = make_source
        self.error: EdgeharError | None = None
        self.finished = False
        self.absence: Absent | None = None
        """Why it has never sent a sample."""
        self._attempts = 0

    def run(self) -> None:
        try:
            with closing(self.pipeline):
                while not self._attempt():
                    self._attempts += 1
        except EdgeharError as error:
            self.error = error
            self.channel.state = "failed"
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
            with self._make_source(self.channel.name, self.pipeline.event) as source:
                self.channel.source = source
                if not self._runner.stopping:
                    self._consume(source)
        except Absent as error:
            is_news = str(self.absence) != str(error)
            self.absence = error
            if self._runner.has_work():
                if is_news:
                    self.pipeline.event(source_events.WAITING.event(f"{error} Trying again meanwhile."))
                time.sleep(RETRY_SECONDS)
                return False
        if self.absence:
            raise self.absence
        return True

    def _consume(self, source: Feed) -> None:
        in_long_blocks = self._runner.takes_long_blocks(source)
        push = self.pipeline.push
        for block in source.long_blocks() if in_long_blocks else source.blocks():  # type: ignore[attr-defined]
            self.absence = None
            if not push(block):
                break
        if not self.absence:
            self.pipeline.finish()


class Runner(Run):
    def __init__(self, names: list[str], core: Core, settings: RunSettings) -> None:
        super().__init__(core, settings)
        for name in names:
            self.add_channel(Channel(name, wearer=name if len(names) > 1 else ""))
        self._workers: list[_Worker] = []
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()  # the one queue that is safe in a signal handler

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
        pipeline = worker.pipeline
        return bool(limit and pipeline.first_block and now > max(pipeline.first_block + limit, pipeline.last_block + 2))
