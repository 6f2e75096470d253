"""Each minute to a history as it ends, from a thread of its own, and from there the figures of today."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from edgehar.days.history import Addition, History
from edgehar.days.minutes import DatedEvent, Minutes
from edgehar.days.nights import find_nights, sleep_seconds
from edgehar.days.table import DAY_MINUTES
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.base import Channel, Today
from edgehar.sinks.tally import Tally

STORE_SECONDS = 30
"""Steps are known some seconds late, so this keeps what a power cut loses under a minute."""
RETRY_SECONDS = 5.0
CLOCK_JUMP = 30.0
"""Seconds by which a live source's clock must move against its signal to be worth a word."""
LOOK_BACK = 2 * 86400
"""Seconds in which today and last night lie."""
MOST_FILE_BATCHES = 200
"""That a file's reader may be ahead of the disk. A sensor never waits."""


class _Waiting(NamedTuple):
    channel: Channel
    addition: Addition
    now: tuple[float, int]
    steps: int
    """The run's total, up to which this addition goes."""


class _Progress:
    def __init__(self, shift: float) -> None:
        self.turn, self.shift, self.t = -1, shift, 0.0
        self.replaced: set[int] = set()


class HistorySink(Tally):
    """With no path, the history is kept in memory, for today's figures alone."""

    def __init__(
        self, path: Path | None, channels: list[Channel], about: dict[str, Any], on_event: Callable[[Event], None]
    ) -> None:
        super().__init__()
        self._path, self._about, self._on_event = path, about, on_event
        # One sensor is one wearer, whatever its port is called after a restart.
        self._wearers = {channel: channel.name * (len(channels) > 1) for channel in channels}
        self._progress: dict[Channel, _Progress] = {}
        self._queue: queue.Queue[_Waiting | None] = queue.Queue()
        self._problem: EdgeharError | None = None
        self._thread = threading.Thread(target=self._store, daemon=True)
        self._thread.start()

    def new_minutes(self, channel: Channel) -> Minutes:
        began = datetime.now().astimezone()  # for a file without a clock
        return Minutes(lambda t: (channel.source and channel.source.time_at(t)) or began + timedelta(seconds=t))

    def samples(self, channel: Channel, block: Block) -> None:
        super().samples(channel, block)
        minutes, t = self.minutes_of(channel), float(block.t[-1])
        if channel not in self._progress:
            start = minutes.place(float(block.t[0]))[0]
            self._progress[channel] = _Progress(start - float(block.t[0]))
            about = {"source": channel.name, "rate": round(block.rate, 2), **self._about}
            minutes.events += [
                DatedEvent(start, "run", about),
                DatedEvent(start, "awake", {}),
            ]  # as every stream starts
        progress, now = self._progress[channel], minutes.place(t)[0]
        jump, progress.shift, progress.t = now - t - progress.shift, now - t, t
        if abs(jump) > CLOCK_JUMP and not (channel.source and channel.source.replays):
            message = f"the clock jumped by {jump:+.0f} s. Earlier minutes keep the times that it gave them"
            minutes.events.append(DatedEvent(now, "clock", {"seconds": round(jump, 1)}))
            self._on_event(run_events.CLOCK.event(message, {"seconds": round(jump, 1)}))

    def decision(self, channel: Channel, decision: Decision) -> None:
        super().decision(channel, decision)
        progress = self._progress[channel]
        if (turn := int((decision.t + progress.shift) // STORE_SECONDS)) != progress.turn:
            progress.turn = turn
            self._hand_over(channel)

    def event(self, channel: Channel, event: Event) -> None:
        super().event(channel, event)
        lost = event.kind in ("finished", "disconnect", "silent")
        if channel in self._progress and (lost or self.minutes[channel].events):
            self._hand_over(channel)

    def _hand_over(self, channel: Channel) -> None:
        minutes, progress = self.minutes[channel], self._progress[channel]
        if channel.classifier and (bouts := channel.classifier.bouts).label:
            minutes.add_label(bouts.label, bouts.start, bouts.settled)
        (table, events), replace = minutes.take(), frozenset[int]()
        if channel.source and channel.source.replays:  # a file that is read again must not count twice
            replace = frozenset(table.minute.tolist()) - progress.replaced
            progress.replaced |= replace
            while self._queue.qsize() > MOST_FILE_BATCHES and self._thread.is_alive():
                self._thread.join(0.01)
        addition = Addition(self._wearers[channel], table, events, replace)
        self._queue.put(_Waiting(channel, addition, minutes.place(progress.t), minutes.steps))

    def _store(self) -> None:
        """What cannot be stored waits in memory, and is tried again."""
        history, waiting, closing = self._attempt(None, []), list[_Waiting](), False
        while not closing:
            try:
                items = [self._queue.get(timeout=RETRY_SECONDS if self._problem else None)]
            except queue.Empty:
                items = []
            items += [self._queue.get() for _ in range(self._queue.qsize())]
            closing, waiting = any(item is None for item in items), [*waiting, *filter(None, items)]
            history = self._attempt(history, waiting)
        if history:
            history.close()

    def _attempt(self, history: History | None, waiting: list[_Waiting]) -> History | None:
        try:
            history = history or History(self._path, writing=True)
            latest = {each.channel: each for each in waiting}
            self._check_clock(history, [each for channel, each in latest.items() if not channel.today])
            history.add([each.addition for each in waiting])
            waiting.clear()
            for each in latest.values():
                each.channel.today = _today(history, each)
            if self._problem:
                self._on_event(run_events.HISTORY.event(f"{self._path} is being written again, with what had waited"))
            self._problem = None
        except EdgeharError as error:
            if not self._problem:
                self._on_event(run_events.HISTORY.event(f"{error} The labels go on, and the minutes wait in memory."))
            self._problem = error
        return history

    def _check_clock(self, history: History, starting: list[_Waiting]) -> None:
        for each in starting:
            behind = history.latest(each.addition.wearer) - each.now[0]
            if behind > CLOCK_JUMP and not (each.channel.source and each.channel.source.replays):
                message = f"the clock is {behind / 60:.0f} minutes behind the end of {self._path}. Set it: until then, "
                self._on_event(run_events.CLOCK.event(f"{message}new minutes are added to earlier ones"))

    def close(self) -> None:
        for channel in self._progress:
            if channel.state != "finished":
                self._hand_over(channel)
        self._queue.put(None)
        self._thread.join()
        if self._problem:
            raise EdgeharError(f"{self._problem} The last minutes were not stored. All earlier ones are kept.")


def _today(history: History, latest: _Waiting) -> Today:
    now, offset = latest.now
    table, events = history.read(latest.addition.wearer, now - LOOK_BACK)
    table = table.where(table.minute <= now // 60)
    stored = int(table.steps[table.day == (now // 60 + offset) // DAY_MINUTES].sum())
    return Today(stored - latest.steps, next(reversed(find_nights(table, sleep_seconds(table, events))), None))
