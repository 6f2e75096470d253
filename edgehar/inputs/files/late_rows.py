"""Rows that come a little late: those that were sent again are dropped, and those that fill a gap are put in it.

Any other step back is the clock's own, and is left to the timeline.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from functools import reduce

import numpy as np

from edgehar.inputs.files.contents import Cells
from edgehar.inputs.files.stamps import LONGEST_RUN, stamps_of
from edgehar.inputs.schema.clock import Clock
from edgehar.inputs.schema.timeline import OUT_OF_ORDER

LONGEST_DELAY = 10.0  # s by which a link may go back, to send rows late or again
CROWDING = 1.25  # times the rate at which rows may lie in a gap, since stamps jitter
FEWEST_EXPLAINED = 0.9  # share of late rows that must repeat others or fit a gap, or else the clock was set back
SENT_AGAIN = "rows that were sent again were dropped"


def _contents(cells: Cells, rows: np.ndarray) -> list[bytes]:
    return [row.tobytes() for row in np.column_stack([stamps_of(cells)[rows], cells.values[rows]])]


def _fit_gaps(earlier: np.ndarray, late: np.ndarray, period: float) -> np.ndarray:
    """Which of the `late` stamps have room between two of the `earlier`. Both are in order."""
    after = earlier.searchsorted(late, "right")
    inside = (after > 0) & (after < len(earlier))
    opening = earlier[np.maximum(after - 1, 0)]
    closing = earlier[np.minimum(after, len(earlier) - 1)]
    already_there = after - earlier.searchsorted(opening)
    arriving = after.searchsorted(after, "right") - after.searchsorted(after)
    return inside & ((already_there + arriving) * period <= CROWDING * (closing - opening))


def _placed(cells: Cells, recent: np.ndarray, run: np.ndarray, period: float, notes: Counter[str]) -> np.ndarray | None:
    """The rows `recent` with those of the `run` that followed them, in order. None if the clock was set back."""
    stamps = stamps_of(cells)
    earlier = stamps[recent]
    late, on_time = np.split(run, [stamps[run].searchsorted(earlier[-1], "right")])
    known = set(_contents(cells, recent[earlier.searchsorted(stamps[run[0]]) :]))
    new = late[[row not in known for row in _contents(cells, late)]]
    ends_last_packet = stamps[new] == earlier[-1]
    fitting = new[_fit_gaps(earlier, stamps[new], period) | ends_last_packet]
    repeats = len(late) - len(new)
    if repeats + len(fitting) < FEWEST_EXPLAINED * len(late):
        return None
    notes[SENT_AGAIN] += repeats
    notes[OUT_OF_ORDER] += len(new) - len(fitting)
    rows = np.concatenate([recent, fitting])
    return np.concatenate([rows[stamps[rows].argsort(kind="stable")], on_time])


def _mended(cells: Cells, reach: float, period: float, notes: Counter[str]) -> tuple[Cells, Cells]:
    """The rows that are final, and those among which late ones may yet belong."""
    stamps = stamps_of(cells)
    recent, *runs = np.split(np.arange(len(stamps)), np.flatnonzero(np.diff(stamps) < 0) + 1)
    final = []

    def within_reach(rows: np.ndarray) -> np.ndarray:
        """With the packet before them, which opens a gap."""
        own = stamps[rows]
        before = max(own.searchsorted(own[-1] - reach) - 1, 0)
        first = own.searchsorted(own[before])
        final.append(rows[:first])
        return rows[first:]

    recent = within_reach(recent)
    for run in runs:
        is_near = stamps[recent[-1]] - stamps[run[0]] <= reach
        rows = _placed(cells, recent, run, period, notes) if is_near else None
        if rows is None:
            final.append(recent)
            rows = run
        recent = within_reach(rows)
    return cells.at(np.concatenate(final)), cells.at(recent)


def with_late_rows_placed(chunks: Iterator[Cells], clock: Clock, notes: Counter[str]) -> Iterator[Cells]:
    """A chunk waits until no late row can belong in it. A packet's rows must share a stamp and a chunk."""
    reach = LONGEST_DELAY / clock.tick
    period = 1 / clock.rate / clock.tick
    waiting: deque[Cells] = deque()
    for cells in chunks:
        stamps = stamps_of(cells)
        joins_up = not waiting or stamps_of(waiting[-1])[-1] <= stamps[0]
        if joins_up and not (stamps[1:] < stamps[:-1]).any():
            waiting.append(cells)
        else:
            final, recent = _mended(reduce(Cells.followed_by, [*waiting, cells]), reach, period, notes)
            waiting = deque([recent])
            if len(final):
                yield final
        while len(waiting) > 1:
            out_of_reach = stamps_of(waiting[1])[0] < stamps_of(waiting[-1])[-1] - reach
            if not out_of_reach and sum(map(len, waiting)) - len(waiting[0]) < LONGEST_RUN:
                break
            yield waiting.popleft()
    yield from waiting
