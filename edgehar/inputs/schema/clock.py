"""The unit and rate of a column of timestamps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.findings import ABSENT, Evidence, Finding
from edgehar.inputs.schema.options import TIME_UNITS, ReadOptions
from edgehar.inputs.schema.start import UNIX_SECONDS, is_spreadsheet_days

SLOWEST_RATE = 4.0  # Hz. Units are a thousand apart, so just one puts a rate between this and a thousand times this
LONGEST_PACKET, LONGEST_HOLD = 64, 1.3  # samples, and s, that a link holds back. More is a pause
MOST_PACKET_STARTS, FEWEST_PACKETS = 0.7, 3  # of the steps; and packets, to call them regular
LONGEST_USUAL_STEP = 2.5  # times the upper quartile. More is a gap
XSENS_DOT_STEP = 2000  # a DOT counts µs, at 120 Hz or less. An MT counts 100 µs
_TICKS_HINT = "Give the ticks in a second, as in --time-units 32768, or give --rate."


class Clock(NamedTuple):
    rate: float = 0.0
    """Hz, or 0 if the stamps only count rows, or never move."""
    tick: float = 0.0
    """Seconds for one unit."""
    clumped: float = 0.0
    """Units. If not 0, stamps closer than this are one packet's, and tell only when it came."""
    finding: Finding = ABSENT


def tick_from_step(step: float) -> float | None:
    """Seconds for one unit of a clock that moves by `step` between samples."""
    if step <= 0:
        return None
    return next((tick for tick in TIME_UNITS.values() if tick <= 1 and step * tick <= 1 / SLOWEST_RATE), None)


def typical_rate(times: np.ndarray) -> float:
    """Hz, leaving gaps out. 0 if time never moves."""
    steps = np.diff(times)
    moving = np.sort(steps[steps > 0])
    if not len(moving):
        return 0.0
    moves = np.flatnonzero(steps > 0)
    if len(moves) >= FEWEST_PACKETS:  # where stamps repeat, the first and last runs may be partial
        steps = steps[moves[0] + 1 : moves[-1] + 1]
    usual = steps[(steps >= 0) & (steps <= LONGEST_USUAL_STEP * moving[3 * (len(moving) - 1) // 4])]
    return float(1 / (usual.mean() if usual.any() else moving[0]))


def _packet_step(steps: np.ndarray) -> float:
    """The mean step, if the stamps come in regular clumps. 0 if they are even, or in bursts with real pauses."""
    mean = steps[steps <= 10 * np.sort(steps)[int(0.995 * (len(steps) - 1))]].mean()
    starts = np.flatnonzero(steps > mean / 2)
    if len(starts) < FEWEST_PACKETS or len(starts) > MOST_PACKET_STARTS * len(steps):
        return 0.0
    sizes, spans = np.diff(starts), np.diff(np.cumsum(steps)[starts])
    usual = spans <= 3 * median(spans)
    if median(sizes) > LONGEST_PACKET and median(steps) > 0:
        return 0.0
    return float(spans[usual].sum() / sizes[usual].sum())


def _tick(stamps: np.ndarray, step: float, columns: Columns, options: ReadOptions) -> tuple[float | None, Evidence]:
    if options.tick or columns.tick:
        return options.tick or columns.tick, Evidence.FLAG if options.tick else Evidence.STATED
    if columns.ticks:
        raise EdgeharError(f"its time is in ticks of a clock whose speed it does not state. {_TICKS_HINT}")
    if UNIX_SECONDS[0] < median(stamps) < UNIX_SECONDS[1] and (stamps % 1).any():  # whole ones may be ns since boot
        return 1.0, Evidence.STATED
    if columns.xsens:
        return 1e-6 if step >= XSENS_DOT_STEP else 1e-4, Evidence.CONVENTION
    return TIME_UNITS["days"] if is_spreadsheet_days(stamps) else tick_from_step(step), Evidence.SIGNAL


def read_clock(stamps: np.ndarray, columns: Columns, options: ReadOptions) -> Clock:
    """A clock without a stated unit is read in the one that makes a sensor's rate of it."""
    steps = np.diff(stamps)
    if (steps < 0).sum() > max((steps > 0).sum(), 2):
        raise EdgeharError("its rows run backward in time. Sort them oldest first.")
    steps = steps[steps >= 0]
    counts_rows = steps.any() and median(steps) == 1 == steps.min() and median(stamps) < UNIX_SECONDS[0]
    if options.rate or not steps.any() or (counts_rows and not (options.tick or columns.tick)):
        return Clock()
    packet, usual = _packet_step(steps), 1 / typical_rate(stamps)
    tick, evidence = _tick(stamps, packet or usual, columns, options)
    if packet and tick and median(steps) > 0 and median(steps[steps > packet / 2]) * tick > LONGEST_HOLD:
        packet, (tick, evidence) = 0.0, _tick(stamps, usual, columns, options)
    if not tick:
        return Clock()
    unit = next((name for name, seconds in TIME_UNITS.items() if seconds == tick), f"units of {tick:g} s")
    return Clock(1 / ((packet or usual) * tick), tick, packet / 2, Finding(f"in {unit}", evidence, "--time-units"))
