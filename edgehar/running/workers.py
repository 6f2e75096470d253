"""What reads one of a run's sources, on a thread of its own."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

from edgehar.errors import Absent, EdgeharError
from edgehar.inputs.source import Feed
from edgehar.messages import Event, EventHandler
from edgehar.running.pipeline import Pipeline
from edgehar.running.run import Run
from edgehar.sinks.base import Channel

LATE_SECONDS = 2.0
"""Without a block, after which a run whose duration has passed waits no longer."""
MakeSource = Callable[[str, EventHandler], Feed]


def is_overdue(pipeline: Pipeline, duration: float, now: float) -> bool:
    """`--duration` counts sensor time, but must also end a run whose sensor has gone."""
    if not pipeline.first_block:
        return False
    return now > max(pipeline.first_block + duration, pipeline.last_block + LATE_SECONDS)


class Worker:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.error: EdgeharError | None = None
        self.finished = False
        self.absence: Absent | None = None
        """Why it has never started."""
        self.attempts = 0

    @property
    def beats(self) -> int:
        """Goes up for as long as it is alive."""
        raise NotImplementedError

    def read(self) -> None:
        """Until the source ends, or `stop`. After `Absent` it may be called again."""
        raise NotImplementedError

    def event(self, event: Event) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def is_overdue(self, now: float) -> bool:
        raise NotImplementedError


class SourceWorker(Worker):
    """Reads one port or file into its pipeline."""

    def __init__(self, run: Run, channel: Channel, source: str, make_source: MakeSource) -> None:
        super().__init__(channel)
        self._run = run
        self._source = source
        self._make_source = make_source
        self._pipeline = Pipeline(run, channel)

    @property
    def beats(self) -> int:
        return self.channel.source.beats if self.channel.source else 0

    def event(self, event: Event) -> None:
        self._pipeline.event(event)

    def read(self) -> None:
        with closing(self._pipeline), self._make_source(self._source, self._pipeline.event) as source:
            self.channel.source = source
            if not self._run.stopping:
                self._consume(source)

    def _consume(self, source: Feed) -> None:
        in_long_blocks = self._run.takes_long_blocks(source)
        push = self._pipeline.push
        for block in source.long_blocks() if in_long_blocks else source.blocks():  # type: ignore[attr-defined]
            self.absence = None
            if not push(block):
                break
        if not self.absence:
            self._pipeline.finish()

    def stop(self) -> None:
        if self.channel.source:
            self.channel.source.stop()

    def is_overdue(self, now: float) -> bool:
        duration = self._run.settings.duration
        return bool(duration and is_overdue(self._pipeline, duration, now))
