"""Wild stamps: those of one row, one packet or a short burst, that lie far from their neighbours' while those agree."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.dates import DAY

LONGEST_PACKET = 64  # rows that may share a wild stamp
CONTEXT = 2 * LONGEST_PACKET + 1  # rows on each side that can bear on a row
RESTART_SECONDS = 1.0
"""Time that runs back by less is never a clock that started again. A gap this long marks one that did."""
STRAY_PERIODS = 5  # a lone row that is out by less is only out of order
LONGEST_END_GAP = 120.0  # s. A real export has a gap of 58 s after its first row
BURST_JUMP, LONGEST_BURST = 3600, 0.5  # s: a clock that leaves by more than this, and is back within this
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
    return np.repeat(wild & (lengths <= LONGEST_PACKET), lengths) | _in_bursts(seconds, period)


def _in_bursts(seconds: np.ndarray, period: float) -> np.ndarray:
    """A burst's stamps may each be wild in their own way, so any later jump may be the one that ends it."""
    jumps = np.flatnonzero(np.abs(np.diff(seconds)) > BURST_JUMP)
    wild = np.zeros(len(seconds), bool)
    for later in range(1, min(len(jumps), CONTEXT)):
        before = jumps[:-later]
        after = jumps[later:] + 1
        away = seconds[after] - seconds[before]
        comes_back = (away >= 0) & (away <= LONGEST_BURST + period) & (after - before < CONTEXT)
        for first, stop in zip(before[comes_back] + 1, after[comes_back], strict=True):
            wild[first:stop] = True
    return wild
