"""Classifies several sources at once, each on its own thread, so that one failing leaves the rest alone."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from edgehar.errors import Absent, EdgeharError
from edgehar.events import run_events, source_events
from edgehar.inputs.opening import is_listener, shown_name, split_name
from edgehar.messages import EventHandler, warn
from edgehar.running.run import Run, RunSettings
from edgehar.running.workers import MakeSource, SourceWorker, Worker
from edgehar.runtime.core import Core
from edgehar.sinks.base import Channel
from edgehar.sinks.lines import OutputFailed
from edgehar.system.watchdog import Watchdog

if TYPE_CHECKING:
    from edgehar.inputs.live.network.listener import Listener

MakeListener = Callable[[str, EventHandler], "Listener"]
STOP_SECONDS = 3.0
RETRY_SECONDS = 1.0


class Runner(Run):
    def __init__(self, sources: list[str], core: Core, settings: RunSettings) -> None:
        """A listener has no channel of its own: each of its senders gets one."""
        super().__init__(core, settings)
        self._listeners = [source for source in sources if is_listener(source)]
        self._sources: dict[str, Channel] = {}
        names = [shown_name(source) for source in sources]
        for source, name in zip(sources, names, strict=True):
            if names.count(name) > 1:
                raise EdgeharError(f"two sources are called {name}. Give each a name of its own.")
            if source not in self._listeners:
                has_wearer = len(sources) > 1 or split_name(source)[0]
                self._sources[source] = Channel(name, wearer=name if has_wearer else "")
                self.add_channel(self._sources[source])
        self._workers: list[Worker] = []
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

    def run(self, make_source: MakeSource, make_listener: MakeListener | None = None, say: EventHandler = warn) -> None:
        """Until every source has ended, or `stop`. Raises afterwards if any failed. `say` is told where to send."""
        workers = self._workers
        workers += [SourceWorker(self, channel, source, make_source) for source, channel in self._sources.items()]
        for source in self._listeners:
            from edgehar.running.senders import SendersWorker

            assert make_listener
            workers.append(SendersWorker(self, shown_name(source), partial(make_listener, source), say))
        for worker in workers:
            threading.Thread(target=self._work, args=(worker,), name=worker.channel.name, daemon=True).start()
        watchdog = Watchdog()
        deadline = None
        while (running := [each for each in workers if not each.finished]) or not self._inbox.empty():
            now = time.perf_counter()
            watchdog.feed_if_alive({each: (each.attempts, each.beats) for each in running})
            has_work = self.has_work()
            for worker in running:
                if not has_work or worker.is_overdue(now):
                    worker.stop()
            deadline = deadline or (now + STOP_SECONDS if self.stopping else None)
            if deadline and now > deadline:  # a source is stuck in connecting
                break
            self._attend(watchdog.interval, several=len(workers) > 1)
        failures = [error for worker in workers if (error := worker.error or worker.absence)]
        if failures and (len(workers) == 1 or isinstance(failures[-1], OutputFailed)):
            raise failures[-1]
        if failures:
            raise EdgeharError(f"{len(failures)} of {len(workers)} sources failed, as said above.")

    def _work(self, worker: Worker) -> None:
        try:
            while not self._attempt(worker):
                worker.attempts += 1
        except EdgeharError as error:
            worker.error = error
            worker.channel.state = "failed"
        except Exception as error:  # a defect here must not take the other sources down
            worker.error = EdgeharError(f"{worker.channel.name} failed unexpectedly ({error!r}). Please report this.")
        finally:
            worker.finished = True
            self.wake(worker)

    def _attempt(self, worker: Worker) -> bool:
        """False to try again: a sensor that is not there yet is waited for as long as another is at work."""
        try:
            worker.read()
        except Absent as error:
            is_news = str(worker.absence) != str(error)
            worker.absence = error
            if self.has_work():
                if is_news:
                    worker.event(source_events.WAITING.event(f"{error} Trying again meanwhile."))
                time.sleep(RETRY_SECONDS)
                return False
        if worker.absence:
            raise worker.absence
        return True

    def _attend(self, timeout: float, several: bool) -> None:
        try:
            item = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return
        if callable(item):
            item()
        elif isinstance(item, Worker) and item.error:
            if isinstance(item.error, OutputFailed):
                self.stopping = True
            elif several:
                self.announce(run_events.ERROR.event(str(item.error)), item.channel)
