"""From the events that begin and end a state, such as sleep, to its intervals and its seconds in each minute."""

from __future__ import annotations

import numpy as np

from edgehar.common.intervals import Interval, covered_seconds
from edgehar.days.table import MinuteTable
from edgehar.events.kind import DatedEvent
from edgehar.measures.base import StateColumn


def state_intervals(state: StateColumn, table: MinuteTable, events: list[DatedEvent]) -> list[Interval]:
    """One that has not ended lasts to the end of the table. They may span time without signal."""
    kinds = (state.begins.name, state.ends.name)
    changes = sorted((event for event in events if event.kind in kinds), key=lambda event: event.time)
    intervals = []
    since = None
    for change in changes:
        if change.kind == state.begins.name and since is None:
            since = change.time
        elif change.kind == state.ends.name and since is not None:
            intervals.append(Interval(since, change.time, state.begins.name))
            since = None
    if since is not None and len(table):
        intervals.append(Interval(since, max(since, 60.0 * table.minute[-1] + 60), state.begins.name))
    return intervals


def state_seconds(state: StateColumn, table: MinuteTable, events: list[DatedEvent]) -> np.ndarray:
    """Of each minute, but no more than it has signal for."""
    starts = 60.0 * table.minute
    return np.minimum(covered_seconds(state_intervals(state, table, events), starts, starts + 60), table.seconds)
