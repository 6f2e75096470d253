"""A listener within a run: each sender that arrives gets a channel and a pipeline, on the listener's one thread."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import count
from time import perf_counter
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.events import run_events, source_events
from edgehar.inputs.live.network.listener import Listener
from edgehar.inputs.live.network.sender import MessageFeed, Recipient
from edgehar.messages import Block, Event, EventHandler
from edgehar.native.wire import LentBlock
from edgehar.running.pipeline import Pipeline
from edgehar.running.run import Run
from edgehar.running.workers import LATE_SECONDS, Worker, is_overdue
from edgehar.sinks.base import Channel
from edgehar.sinks.lines import OutputFailed

SAMPLES_SECONDS = 0.2
"""For which a sender's messages may wait to be decoded, when a sink draws or records its samples."""
_NAMING = threading.Lock()


def _unused(name: str, taken: set[str]) -> str:
    if name not in taken:
        return name
    return next(numbered for number in count(2) if (numbered := f"{name} ({number})") not in taken)


class _Wearer(Recipient):
    def __init__(self, worker: SendersWorker, run: Run, channel: Channel) -> None:
        self._worker = worker
        self._run = run
        self._channel = channel
        self.pipeline = Pipeline(run, channel)
        self.has_ended = False

    def push(self, block: Block | LentBlock) -> None:
        if self.has_ended:
            return
        try:
            goes_on = self.pipeline.push(block)
        except OutputFailed as error:
            self._worker.fail(error)
            return
        except EdgeharError as error:
            self._end(partial(self.pipeline.event, run_events.ERROR.event(f"{self._channel.name}: {error}")))
            raise
        if not goes_on:
            self._end(self.pipeline.finish)
        elif self._run.sample_sinks and (source := self._channel.source):
            source.slack = min(source.slack, SAMPLES_SECONDS)

    def event(self, event: Event) -> None:
        if not self.has_ended:
            with self._worker.apart(self._channel):
                self.pipeline.event(event)

    def _end(self, last: Callable[[], None]) -> None:
        if not self.has_ended:
            self.has_ended = True
            with self._worker.apart(self._channel), closing(self.pipeline):
                last()

    def finish(self) -> None:
        self._end(self.pipeline.finish)
        self._worker.forget(self, self._channel)

    def status(self) -> dict[str, Any]:
        last = self._channel.last
        decided = {"label": last.label, "confidence": last.confidence} if last else {}
        return decided | {"figures": self._channel.figures()}


class SendersWorker(Worker):
    def __init__(self, run: Run, name: str, make: Callable[[EventHandler], Listener], say: EventHandler) -> None:
        """`say` is told where to send. That holds the token, so it goes to no sink."""
        super().__init__(Channel(name))
        self._run = run
        self._make = make
        self._say = say
        self._listener: Listener | None = None
        self._wearers: list[_Wearer] = []
        self._last_arrival = 0.0
        self._is_stopped = False

    @property
    def beats(self) -> int:
        return self._listener.beats if self._listener else 0

    def event(self, event: Event) -> None:
        if event.kind == source_events.LISTENING.name:
            self._say(event)
        else:
            with self.apart(self.channel):
                self._run.announce(event, self.channel)

    def read(self) -> None:
        with closing(self._make(self.event)) as listener:
            self._listener = listener
            listener.open()
            self.absence = None
            listener.serve(self._welcome)
        if self.error:
            raise self.error

    def stop(self) -> None:
        if self._listener:
            self._is_stopped = True
            self._listener.stop()

    def fail(self, error: OutputFailed) -> None:
        self.error = error
        self.stop()

    @contextmanager
    def apart(self, channel: Channel) -> Iterator[None]:
        """Only an output that has failed concerns the other senders."""
        try:
            yield
        except OutputFailed as error:
            self.fail(error)
        except EdgeharError as error:
            self._say(run_events.ERROR.event(f"{channel.name}: {error}"))

    def _welcome(self, feed: MessageFeed) -> Recipient:
        with _NAMING:
            channels = list(self._run.channels)
            wearer = _unused(feed.name, {each.wearer for each in channels if each.state not in ("finished", "failed")})
            feed.name = _unused(wearer, {each.name for each in channels})
            channel = Channel(feed.name, wearer)
            channel.source = feed
            self._run.add_channel(channel)
        self._wearers.append(_Wearer(self, self._run, channel))
        self._last_arrival = perf_counter()
        return self._wearers[-1]

    def forget(self, wearer: _Wearer, channel: Channel) -> None:
        """A sender has left. Its channel stays only if something is to be said of it at the run's end."""
        self._wearers.remove(wearer)
        if not (self._is_stopped or self._run.settings.summary):
            with self.apart(channel):
                self._run.remove_channel(channel)

    def is_overdue(self, now: float) -> bool:
        """With `--duration`, once every sender has given it or has gone quiet, and no other is about to join."""
        limit = self._run.settings.duration
        if not (limit and self._last_arrival and now > self._last_arrival + LATE_SECONDS):
            return False
        return all(each.has_ended or is_overdue(each.pipeline, limit, now) for each in list(self._wearers))
