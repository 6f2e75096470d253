"""Readies chunks of stamped rows for the timeline, so that where a file is cut into chunks does not matter."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgehar.inputs.files.contents import Cells
from edgehar.inputs.schema.clock import Clock
from edgehar.inputs.schema.strays import CONTEXT, find_strays
from edgehar.inputs.schema.timeline import OUT_OF_ORDER

LONGEST_RUN = 100_000
"""Rows with one stamp that are held back to be spaced together."""


def stamps_of(cells: Cells) -> np.ndarray:
    assert cells.stamps is not None
    return cells.stamps


def _with_stamps_ahead(chunks: Iterator[Cells]) -> Iterator[tuple[Cells, np.ndarray]]:
    """Each chunk, with the `CONTEXT` stamps that follow it, or as many as there are."""
    waiting: deque[Cells] = deque()

    def first_waiting() -> tuple[Cells, np.ndarray]:
        cells = waiting.popleft()
        ahead = [stamps_of(each)[:CONTEXT] for each in waiting]
        return cells, np.concatenate([np.empty(0), *ahead])[:CONTEXT]

    for cells in filter(len, chunks):
        waiting.append(cells)
        while sum(map(len, waiting)) - len(waiting[0]) >= CONTEXT:
            yield first_waiting()
    while waiting:
        yield first_waiting()


def without_strays(chunks: Iterator[Cells], clock: Clock, notes: Counter[str]) -> Iterator[Cells]:
    behind = np.empty(0)
    for cells, ahead in _with_stamps_ahead(chunks):
        stamps = np.concatenate([behind, stamps_of(cells), ahead])
        own = slice(len(behind), len(behind) + len(cells))
        opens = len(behind) < CONTEXT
        closes = len(ahead) < CONTEXT
        behind = stamps[: own.stop][-CONTEXT:]
        # In the middle of a file, the clock steps back either to a stray or from it.
        if opens or closes or (stamps[1:] < stamps[:-1]).any():
            strays = find_strays(stamps * clock.tick, 1 / clock.rate, opens, closes)[own]
            notes[OUT_OF_ORDER] += int(strays.sum())
            cells = cells.where(~strays)
        if len(cells):
            yield cells


def _packet_stamps(stamps: np.ndarray, clumped: float) -> np.ndarray:
    """Each row gets the stamp of the first row of its packet."""
    if not clumped:
        return stamps
    opens = np.abs(np.diff(stamps, prepend=-np.inf)) > clumped
    return stamps[np.maximum.accumulate(np.where(opens, np.arange(len(stamps)), 0))]


def _last_run(stamps: np.ndarray) -> int:
    """How many rows at the end share a stamp. 0 if they are too many to hold."""
    if len(stamps) > 1 and stamps[-1] != stamps[-2]:
        return 1
    backward = stamps[: -LONGEST_RUN - 1 : -1]
    return int(np.logical_and.accumulate(backward == stamps[-1]).sum()) % LONGEST_RUN


def in_whole_packets(chunks: Iterator[Cells], clock: Clock) -> Iterator[Cells]:
    """A packet's rows all get one stamp, and come in one chunk."""
    last_packet = None
    for cells in chunks:
        if last_packet:
            cells = last_packet.followed_by(cells)
        stamps = _packet_stamps(stamps_of(cells), clock.clumped)
        cut = len(cells) - _last_run(stamps)
        last_packet = cells.where(slice(cut, None))
        if cut:
            yield replace(cells, stamps=stamps).where(slice(cut))
    if last_packet:
        yield replace(last_packet, stamps=_packet_stamps(stamps_of(last_packet), clock.clumped))
