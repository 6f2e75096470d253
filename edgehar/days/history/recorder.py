"""One source's run in a history: where it goes, what it carries on from, and what it stores."""

from __future__ import annotations

import hashlib
import math
import secrets
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.days.history.claims import Claim
from edgehar.days.history.clock import Jump, LiveClock
from edgehar.days.history.file import RUN, History, Run, is_sqlite
from edgehar.days.history.updates import EDGE, Update
from edgehar.days.history.writer import HistoryWriter
from edgehar.days.minutes import Minutes
from edgehar.days.today import TodayFollower
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.events.kind import DatedEvent
from edgehar.inputs.files.source import FileSource
from edgehar.inputs.source import Feed
from edgehar.measures import dated_kinds
from edgehar.messages import Event, EventHandler
from edgehar.runtime.classifier import Classifier

STORE_SECONDS = 30
"""Of signal, between two updates."""
LONGEST_PAUSE = 300.0
"""Seconds between two runs, across which the measures carry on. The sleep measure keeps its state as long."""
OVERLAP = 31.0
"""Seconds by which a run may seem to start before the last one ended, and still follow it."""
Answer = TypeVar("Answer")


def _file_digest(source: Feed) -> str | None:
    if not (isinstance(source, FileSource) and source.reader):
        return None
    digest = hashlib.sha256()
    try:
        with open(source.reader.path, "rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    except OSError:
        return None
    return digest.hexdigest()


class Recorder:
    """Made before the classifier's first block, and then given its epochs and events."""

    def __init__(
        self,
        writer: HistoryWriter,
        wearer: str,
        source: Feed,
        classifier: Classifier,
        rate: float,
        on_event: EventHandler,
    ) -> None:
        self._writer = writer
        self._source = source
        self._on_event = on_event
        self.classifier = classifier
        self.today = TodayFollower()
        self._claim: Claim | None = None
        self._wearer = self._claim_wearer(writer.path, wearer) if writer.path else wearer
        self._live: LiveClock | None = None
        self._digest: str | None = None
        self.minutes = Minutes(self._choose_clock())
        self._number = 1 + secrets.randbelow(2**31 - 1)
        self._start = self.minutes.place(0.0).seconds
        self._until = self._start
        self._stored_until = -math.inf
        self._signal: list[Interval] = []
        self._withdrawn: list[DatedEvent] = []
        self._early: list[DatedEvent] = []
        """Events that the measures gave only because the signal ended."""
        self._stored: list[DatedEvent] = []
        """Live, all of the run's events, in case they must move. For a file, those that its next signal would erase."""
        self._start_states: dict[str, DatedEvent] = {}
        self._resume()
        self._mark_start({"source": source.name, "rate": round(rate, 2), **writer.about})

    def _claim_wearer(self, path: Path, wanted: str) -> str:
        own_name = wanted or self._source.name
        for attempt in count():
            wearer = wanted if attempt == 0 else own_name if attempt == 1 else f"{own_name} ({attempt})"
            self._claim = Claim(path, wearer)
            if self._claim.take():
                break
        if wearer != wanted:
            message = f"another run is writing this wearer to {path}, so this one is kept apart, as {wearer!r}"
            self._on_event(run_events.HISTORY.event(message))
        return wearer

    def _look_up(self, question: Callable[[History], Answer]) -> Answer | None:
        """None if the history cannot say. The writer reports why."""
        path = self._writer.path
        if path and is_sqlite(path):
            with suppress(EdgeharError), closing(History(path, writing=False)) as history:
                return question(history)
        return None

    def _choose_clock(self) -> Callable[[float], datetime | None]:
        if self._source.replays and self._source.time_at(0.0):
            return self._source.time_at
        end = self._look_up(lambda history: history.end(self._wearer))
        if self._source.replays:
            origin = datetime.fromtimestamp(self._undated_start(end)).astimezone()
            return lambda t: origin + timedelta(seconds=t)
        self._live = LiveClock(self._source, end, self._look_up(lambda history: history.lived_until(self._wearer)))
        if self._live.behind:
            message = (
                f"the clock is {self._live.behind / 60:.0f} minutes behind the end of {self._writer.path}. "
                "New minutes go after that end, and move to their right time once the clock is set."
            )
            self._on_event(run_events.CLOCK.event(message))
        return self._live.time_at

    def _undated_start(self, history_end: float | None) -> float:
        """A file without dates goes where it went before, or else after all that is there."""
        digest = self._digest = _file_digest(self._source) if self._writer.path else None
        earlier = digest and self._look_up(lambda history: history.run_of_file(self._wearer, digest))
        if earlier:
            return earlier.start
        return math.ceil(max(datetime.now().timestamp(), history_end or 0))

    def _resume(self) -> None:
        measuring = self.classifier.measuring
        if not measuring or self._digest:  # nothing says that an undated file follows the run before it
            return
        times = (self._start - LONGEST_PAUSE, self._start + OVERLAP)
        earlier = self._look_up(lambda history: history.run_that_ended(self._wearer, *times))
        if not (earlier and earlier.state) or earlier.start >= self._start - EDGE:
            return
        then = min(earlier.until - self._start, 0.0)
        for measure in measuring.measures:
            with suppress(LookupError, TypeError, ValueError):  # users may edit the tables
                if measure.restore(earlier.state["measures"][measure.name], then) and measure.state_column:
                    kinds = [kind.name for kind in measure.events]
                    early = [DatedEvent(float(time), kind, {}) for time, kind in earlier.state["early"]]
                    self._withdrawn += [event for event in early if event.kind in kinds]

    def _mark_start(self, about: dict[str, Any]) -> None:
        """A state's events without details say how each run began."""
        self.minutes.events.append(DatedEvent(self._start, RUN, about))
        holding = []
        for measure in self.classifier.measuring.measures if self.classifier.measuring else ():
            if state := measure.state_column:
                holds = getattr(measure.state, state.field)
                start = DatedEvent(self._start, state.begins.name if holds else state.ends.name, {})
                self._start_states |= dict.fromkeys((state.begins.name, state.ends.name), start)
                self.minutes.events.append(start)
                holding += [start.kind] if holds else []
        if holding:
            message = f"carrying on from {self._writer.path}: {' and '.join(holding)}"
            self._on_event(run_events.RESUMED.event(message, {"states": holding}))

    def add_epochs(self, epochs: np.ndarray, growth: dict[str, np.ndarray]) -> None:
        self._add_open_bout()  # by the clock that the rest of it has
        if self._live and (jump := self._live.check()):
            self._follow_jump(jump, self._live)
        if not len(epochs):
            return
        self.minutes.add_epochs(epochs, growth)
        self.today.run_steps += int(growth["steps"].sum()) if "steps" in growth else 0
        starts = epochs["start"]
        ends = starts + epochs["seconds"]
        breaks = np.flatnonzero(starts[1:] - ends[:-1] > EDGE)
        for first, last in zip([0, *(breaks + 1)], [*breaks, -1], strict=True):
            start = self.minutes.place(float(starts[first])).seconds
            self._until = self.minutes.place(float(starts[last])).seconds + float(epochs["seconds"][last])
            self._signal.append(Interval(start, self._until))
        if abs(self._until - self._stored_until) >= STORE_SECONDS - 1:
            self.store()

    def _follow_jump(self, jump: Jump, clock: LiveClock) -> None:
        outcome = "Earlier minutes keep their times"
        if jump.moved_minutes:
            outcome = "This run's earlier minutes have moved with it"
            self.store()
            self._move(jump.moved_minutes)
        details = {"seconds": round(jump.seconds, 1)}
        now = clock.time_at(self.classifier.front.now).timestamp()
        self.minutes.events.append(DatedEvent(now, run_events.CLOCK.name, details))
        self._on_event(run_events.CLOCK.event(f"the clock jumped by {jump.seconds:+.0f} s. {outcome}", details))

    def _move(self, minutes: int) -> None:
        def moved(event: DatedEvent) -> DatedEvent:
            return event._replace(time=event.time + 60 * minutes)

        self._start += 60 * minutes
        self._until += 60 * minutes
        self._start_states = {kind: moved(event) for kind, event in self._start_states.items()}
        withdrawn = self._stored
        self._stored = [moved(event) for event in withdrawn]
        update = Update(self._run(), self.minutes.take()[0], withdrawn=withdrawn, events=list(self._stored))
        update.moved_minutes = minutes
        update.moved_offset = self.minutes.place(0.0).offset
        self._put(update)

    def add_event(self, event: Event) -> None:
        self.minutes.add_event(event)
        if event.kind not in dated_kinds():
            return
        dated = self.minutes.events[-1]
        measuring = self.classifier.measuring
        if start := self._start_states.get(event.kind):
            if measuring and measuring.saved_at_end:
                self._early.append(dated)
            if dated.time <= start.time:
                self._correct_start(start, event.kind)
        if self._live:
            self.store()

    def _correct_start(self, start: DatedEvent, kind: str) -> None:
        """A state turns out to have changed before this run began."""
        corrected = start._replace(kind=kind)
        self._withdrawn.append(start)
        self._stored = [event for event in self._stored if event != start]
        self.minutes.events = [corrected, *(event for event in self.minutes.events if event != start)]
        self._start_states = {name: corrected if each == start else each for name, each in self._start_states.items()}

    def _run(self) -> Run:
        measuring = self.classifier.measuring
        state = None
        if measuring and (self._live or measuring.saved_at_end):  # a file's measures run ahead of its events
            state = {"measures": measuring.saved(), "early": [[event.time, event.kind] for event in self._early]}
        until = self.minutes.place(self.classifier.front.now).seconds if state and self._live else self._until
        now = self._source.time_now(0.0) if self._live else None
        return Run(self._number, self._start, until, self._digest, state, (now or datetime.now()).timestamp())

    def _add_open_bout(self) -> None:
        if bout := self.classifier.bouts.settled():
            self.minutes.add_bout(bout)

    def store(self, last: bool = False) -> None:
        self._add_open_bout()
        table, events = self.minutes.take()
        update = Update(self._run(), table, withdrawn=self._withdrawn, events=events, last=last)
        if self._live:
            self._stored += events
        else:
            update.replaced = self._signal
            update.events = self._stored + events
            self._stored = [event for event in update.events if event.time >= self._until - EDGE]
        self._withdrawn = []
        self._signal = []
        self._stored_until = self._until
        self._put(update)

    def _put(self, update: Update) -> None:
        offset = self.minutes.place(self.classifier.front.now).offset
        figures = partial(self.today.refresh, self._wearer, self._until, offset, self.today.run_steps)
        self._writer.put(self._wearer, update, figures if self._live or update.last else lambda _history: None)

    def finish(self) -> None:
        self.store(last=True)
        if self._claim:
            self._claim.release()
