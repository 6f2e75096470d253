"""The unit and rate of a column of timestamps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.options import TIME_UNITS, ReadOptions

SLOWEST_RATE = 4.0
"""Hz. Units are a thousand apart, so exactly one of them puts a rate between this and a thousand times this."""


LONGEST_PACKET = 64
"""Samples."""
_TICKS_HINT = "Give the ticks in a second with --time-units (32768, say), or give --rate."


class Clock(NamedTuple):
    rate: float = 0.0
    """Hz, or 0 if the stamps only count rows, or never move."""
    tick: float = 0.0
    """Seconds for one unit."""
    clumped: float = 0.0
    """Units. If not 0, stamps closer than this are one packet's, and tell only when it came."""
    assumed: tuple[str, ...] = ()


def tick_from_step(step: float) -> float | None:
    """Seconds for one unit of a clock that moves by `step` between samples."""
    if step <= 0:
        return None
    return next((tick for tick in TIME_UNITS.values() if step * tick <= 1 / SLOWEST_RATE), None)


def typical_rate(times: np.ndarray) -> float:
    """Hz, leaving gaps out. 0 if time never moves."""
    steps = np.diff(times)
    moving = np.sort(steps[steps > 0])
    if not len(moving):
        return 0.0
    moves = np.flatnonzero(steps > 0)
    if len(moves) > 2:  # where stamps repeat, the first and last runs may be partial
        steps = steps[moves[0] + 1 : moves[-1] + 1]
    usual = steps[(steps >= 0) & (steps <= 2.5 * moving[3 * (len(moving) - 1) // 4])]
    return float(1 / (usual.mean() if usual.any() else moving[0]))


def _packet_step(steps: np.ndarray) -> float:
    """The mean step, if the stamps come in regular clumps. 0 if they are even, or in bursts with real pauses."""
    mean = steps[steps <= 10 * np.sort(steps)[int(0.995 * (len(steps) - 1))]].mean()
    starts = np.flatnonzero(steps > mean / 2)
    if len(starts) < 3 or len(starts) > 0.7 * len(steps):
        return 0.0
    sizes, spans = np.diff(starts), np.diff(np.cumsum(steps)[starts])
    usual = spans <= 3 * median(spans)
    if median(sizes) > LONGEST_PACKET and median(steps) > 0:
        return 0.0
    return float(spans[usual].sum() / sizes[usual].sum())


def read_clock(stamps: np.ndarray, columns: Columns, options: ReadOptions) -> Clock:
    """A clock without a stated unit is read in the one that makes a sensor's rate of it."""
    steps = np.diff(stamps)
    if (steps < 0).sum() > max((steps > 0).sum(), 2):
        raise EdgeharError("its rows run backward in time. Sort them oldest first.")
    steps, stated = steps[steps >= 0], options.tick or columns.tick
    if options.rate or not steps.any() or (not stated and median(steps) == 1 == steps.min() and stamps[0] < 1e9):
        return Clock()
    if not stated and columns.ticks:
        raise EdgeharError(f"its time is in ticks of a clock whose speed it does not state. {_TICKS_HINT}")
    packet = _packet_step(steps)
    step = packet or 1 / typical_rate(stamps)
    unix = 1.0 if 1e9 < stamps[0] < 4e9 and stamps[0] % 1 else None  # nanoseconds since boot can look like any other
    fine = (1e-6 if step >= 2000 else 1e-4) if columns.xsens else None  # a DOT's, or an MT's
    tick = stated or unix or fine or tick_from_step(step)
    if packet and tick and median(steps) > 0 and median(steps[steps > packet / 2]) * tick > 1.3:
        packet, step = 0.0, 1 / typical_rate(stamps)  # no link holds samples back so long: these are pauses
        tick = stated or unix or fine or tick_from_step(step)
    if not tick:
        return Clock()
    unit = next((name for name, seconds in TIME_UNITS.items() if seconds == tick), f"units of {tick:g} s")
    assumed = () if stated or unix else (f"its time is in {unit} (--time-units)",)
    return Clock(1 / (step * tick), tick, packet / 2, assumed)
