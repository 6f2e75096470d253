"""What a run asks of a history, and how that is carried out."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.days.history.file import Run
from edgehar.days.history.minutes import add_minutes, take_out
from edgehar.days.history.rows import Rows
from edgehar.days.table import MinuteTable
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures

EDGE = 0.005
"""Seconds. An event at the very end of a stretch of signal belongs to the run that comes next."""


@dataclass
class Update:
    """The parts are carried out in this order."""

    run: Run
    table: MinuteTable
    moved_minutes: int = 0
    """By which all that the run has stored moves, now that the clock is set."""
    moved_offset: int = 0
    """The local clock's, there."""
    withdrawn: list[DatedEvent] = field(default_factory=list)
    replaced: list[Interval] | None = None
    """For a file: the time that it has signal for, in which it replaces what was stored."""
    events: list[DatedEvent] = field(default_factory=list)
    last: bool = False


def carry_out(update: Update, rows: Rows, overwritten: dict[str, DatedEvent]) -> None:
    """`overwritten` gathers, over a run, the last of each kind of other runs' events that it has replaced."""
    run = update.run
    if update.moved_minutes:
        moved = take_out(rows, run.number)
        offsets = np.full(len(moved), update.moved_offset, np.int32)
        moved = replace(moved, minute=moved.minute + update.moved_minutes, offset=offsets)
        add_minutes(rows, run.number, moved, replaces=False)
    rows.delete_events(update.withdrawn)
    for span in update.replaced or ():
        old = rows.events(span.start - EDGE, span.end - EDGE)
        rows.delete_events(old)
        overwritten.update({event.kind: event for event in old})
    add_minutes(rows, run.number, update.table, replaces=update.replaced is not None)
    rows.write_events(update.events)
    if update.last and update.replaced is not None:
        _hand_back(rows, run, overwritten)
    state = json.dumps(run.state) if run.state else None
    rows.insert("runs", [(run.number, run.start, run.until, run.digest, state, run.written)])


def _hand_back(rows: Rows, run: Run, overwritten: dict[str, DatedEvent]) -> None:
    """Forgets the runs that a file has replaced. One that goes on past the file's end gets its states back there."""
    rows.db.execute(
        "DELETE FROM runs WHERE wearer = ? AND run != ? AND start >= ? AND until <= ?",
        (rows.wearer, run.number, run.start - 1, run.until + 1),
    )
    query = "SELECT start FROM runs WHERE wearer = ? AND run != ? AND start < ? AND until > ?"
    outlasting = rows.db.execute(query, (rows.wearer, run.number, run.until - 1, run.until + 1)).fetchone()
    if not outlasting:
        return
    before = rows.events(outlasting[0] - EDGE, run.start - EDGE)
    for measure in all_measures():
        if state := measure.state_column:
            kinds = (state.begins.name, state.ends.name)
            changes = [event for event in (*before, *overwritten.values()) if event.kind in kinds]
            kind = max(changes, key=lambda event: event.time).kind if changes else state.ends.name
            rows.write_events([DatedEvent(run.until, kind, {})])
