"""Readies chunks of stamped rows for the timeline, so that where a file is cut into chunks does not matter."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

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
        own = stamps_of(cells)
        opens = len(behind) < CONTEXT
        closes = len(ahead) < CONTEXT
        if opens or closes or _steps_back(behind, own, ahead):
            seconds = np.concatenate([behind, own, ahead]) * clock.tick
            strays = find_strays(seconds, 1 / clock.rate, opens, closes)[len(behind) :][: len(own)]
            notes[OUT_OF_ORDER] += int(strays.sum())
            cells = cells.where(~strays)
        behind = (own if len(own) >= CONTEXT else np.append(behind, own))[-CONTEXT:]
        if len(cells):
            yield cells


def _steps_back(behind: np.ndarray, own: np.ndarray, ahead: np.ndarray) -> bool:
    """In the middle of a file, the clock steps back either to a stray or from it."""
    joins_up = behind.max() < own[0] and own[-1] < ahead.min()
    stamps = own if joins_up else np.concatenate([behind, own, ahead])
    return bool((stamps[1:] < stamps[:-1]).any())


def _packet_stamps(stamps: np.ndarray, clumped: float) -> np.ndarray:
    """Each row gets the stamp of the first row of its packet."""
    if not clumped:
        return stamps
    opens = np.abs(np.diff(stamps, prepend=-np.inf)) > clumped
    return stamps[np.maximum.accumulate(np.where(opens, np.arange(len(stamps)), 0))]


def _last_run(stamps: np.ndarray) -> int:
    """How many rows at the end share a stamp. 0 if they are too many to hold."""
    backward = stamps[: -LONGEST_RUN - 1 : -1]
    return int(np.logical_and.accumulate(backward == stamps[-1]).sum()) % LONGEST_RUN


def in_whole_packets(chunks: Iterator[Cells], clock: Clock) -> Iterator[Cells]:
    """A packet's rows all get one stamp, and come in one chunk."""
    last_packet = None
    for cells, following in pairwise(chain(chunks, [None])):
        assert cells
        if last_packet:
            cells = last_packet.followed_by(cells)
        last_packet = None
        stamps = _packet_stamps(stamps_of(cells), clock.clumped)
        if following and abs(stamps_of(following)[0] - stamps_of(cells)[-1]) <= clock.clumped:
            cut = len(cells) - _last_run(stamps)  # the last packet goes on in the next chunk
            last_packet = cells.where(slice(cut, None))
            cells = cells.where(slice(cut))
        if len(cells):
            yield replace(cells, stamps=stamps[: len(cells)]) if clock.clumped else cells
