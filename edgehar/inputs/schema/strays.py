"""Lone wild stamps: one row's, or one packet's, that lies far from its neighbours' while they agree."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.dates import DAY

LONGEST_PACKET = 64  # rows that may share a wild stamp
CONTEXT = 2 * LONGEST_PACKET + 1  # rows on each side that can bear on a row
RESTART_SECONDS = 1.0
"""Time that runs back further than this is a clock that started again, and a gap this long marks it."""
STRAY_PERIODS = 5  # a lone row that is out by less is only out of order
LONGEST_END_GAP = 120.0  # s. A real export has a gap of 58 s after its first row
MIDNIGHT_SLACK = 60  # s: a step back by a day, to within this, is a time of day that passed midnight


def passes_midnight(step: float) -> bool:
    return abs(step + DAY) < MIDNIGHT_SLACK


def is_wild_end(step: float, inner_step: float) -> bool:
    """Of a first or last stamp, which has one neighbour. `inner_step` is between the two stamps nearest to it."""
    if passes_midnight(step) or -RESTART_SECONDS <= step <= LONGEST_END_GAP:
        return False
    return abs(inner_step) < abs(step) / 2


def find_strays(seconds: np.ndarray, period: float, opens: bool, closes: bool) -> np.ndarray:
    """Which rows have one. `opens` and `closes` say whether the file's first and last rows are among these."""
    starts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(seconds))
    steps = np.diff(seconds[starts])
    wild = np.zeros(len(starts), bool)
    if len(steps) > 1:
        away = np.abs(steps[:-1])
        between_neighbours = np.abs(steps[:-1] + steps[1:])
        far = np.where(lengths[1:-1] == 1, min(STRAY_PERIODS * period, RESTART_SECONDS), RESTART_SECONDS)
        wild[1:-1] = (away > far) & (between_neighbours < away / 2)
        wild[0] = opens and is_wild_end(steps[0], steps[1])
        wild[-1] = closes and is_wild_end(steps[-1], steps[-2])
    return np.repeat(wild & (lengths <= LONGEST_PACKET), lengths)
