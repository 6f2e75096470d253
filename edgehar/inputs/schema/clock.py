"""The unit and rate of a column of timestamps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema.candidates import Candidate, resolve
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.findings import ABSENT, Evidence, Finding
from edgehar.inputs.schema.options import TIME_UNITS, ReadOptions
from edgehar.inputs.schema.start import UNIX_SECONDS, is_spreadsheet_days

SLOWEST_RATE = 4.0  # Hz. Units are a thousand apart, so just one puts a rate between this and a thousand times this
LONGEST_PACKET, LONGEST_HOLD = 64, 1.3  # samples, and s, that a link holds back. More is a pause
MOST_PACKET_STARTS, FEWEST_PACKETS = 0.7, 3  # of the steps; and packets, to call them regular
LONGEST_USUAL_STEP = 2.5  # times the upper quartile. More is a gap
XSENS_DOT_STEP = 2000  # a DOT counts µs, at 120 Hz or less. An MT counts 100 µs
OUTLIER_SHARE, OUTLIER_RATIO = 0.005, 10  # a step this many times longer than all but that share of them is a pause
LOST_PACKETS = 3  # times the usual span of a packet, beyond which some were lost
CRYSTAL = 32768  # Hz: a watch crystal, whose ticks Shimmer and many boards count
AVR_TIMER = 1024  # µs between the overflows of an Arduino's timer, whose multiples divide a crystal's ticks too
FEWEST_TICKS = 64  # between a Shimmer's samples. Fewer are more likely milliseconds
STEADY_SHARE = 0.9  # of the steps, that are within a tick of each other if a crystal times the samples
CRYSTAL_RATES, CRYSTAL_ERROR = (25, 30, 40), 0.003  # Hz, halved or doubled at will: what a divider is set to come near
SENSOR_RATES, SENSOR_ERROR = (1000, 1024, 1125, 1344, 1600, 1666), 0.01  # Hz, likewise: the fast rates of common chips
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
    nearly_longest = np.sort(steps)[int((1 - OUTLIER_SHARE) * (len(steps) - 1))]
    mean = steps[steps <= OUTLIER_RATIO * nearly_longest].mean()
    starts = np.flatnonzero(steps > mean / 2)
    if len(starts) < FEWEST_PACKETS or len(starts) > MOST_PACKET_STARTS * len(steps):
        return 0.0
    sizes = np.diff(starts)
    spans = np.diff(np.cumsum(steps)[starts])
    usual = spans <= LOST_PACKETS * median(spans)
    if median(sizes) > LONGEST_PACKET and median(steps) > 0:
        return 0.0
    return float(spans[usual].sum() / sizes[usual].sum())


def _is_octave_of(rate: float, rates: tuple[float, ...], error: float) -> bool:
    octaves = [math.log2(rate / each) for each in rates]
    return any(abs(2 ** (octave - round(octave)) - 1) < error for octave in octaves)


def _may_be_ticks(stamps: np.ndarray, step: float) -> bool:
    is_steady = (np.abs(np.diff(stamps) - step) <= 1).mean() > STEADY_SHARE
    return bool(is_steady and FEWEST_TICKS <= round(step) <= CRYSTAL / SLOWEST_RATE and not (stamps % 1).any())


def _candidates_by_step(stamps: np.ndarray, step: float) -> Iterator[Candidate[float | None]]:
    """The unit that makes a sensor's rate of the step. But 320 is 102.4 Hz in ticks, and an odd 3,125 Hz in µs."""
    tick = TIME_UNITS["days"] if is_spreadsheet_days(stamps) else tick_from_step(step)
    is_odd = tick == TIME_UNITS["us"] and not _is_octave_of(1e6 / step, SENSOR_RATES, SENSOR_ERROR)
    against = ""
    if is_odd and _may_be_ticks(stamps, step):
        ticks = median(np.diff(stamps))
        divides = (10 * CRYSTAL) % ticks == 0
        if divides or _is_octave_of(CRYSTAL / step, CRYSTAL_RATES, CRYSTAL_ERROR):
            yield Candidate(1 / CRYSTAL, Evidence.SIGNAL)
        if divides and ticks % AVR_TIMER:
            against = "its step divides a crystal's ticks exactly"
    yield Candidate(tick, Evidence.SIGNAL, against)


def _tick_candidates(
    stamps: np.ndarray, step: float, columns: Columns, options: ReadOptions
) -> Iterator[Candidate[float | None]]:
    """Seconds for one unit of the stamps."""
    if options.tick:
        yield Candidate(options.tick, Evidence.FLAG)
    if columns.tick:
        yield Candidate(columns.tick, Evidence.STATED if columns.tick == 1 else columns.unit_evidence)  # dates are in s
    if columns.maker == "shimmer" and (columns.ticks or _may_be_ticks(stamps, step)):
        yield Candidate(1 / CRYSTAL, Evidence.CONVENTION)
    if columns.ticks:
        unknown = f"its time is in ticks of a clock whose speed it does not state. {_TICKS_HINT}"
        yield Candidate(None, Evidence.NONE, unknown)
        return
    if columns.maker == "xsens":
        yield Candidate(1e-6 if step >= XSENS_DOT_STEP else 1e-4, Evidence.CONVENTION)
    elif UNIX_SECONDS[0] < median(stamps) < UNIX_SECONDS[1] and (stamps % 1).any():  # whole ones may be ns since boot
        yield Candidate(1.0, Evidence.CONVENTION)
    yield from _candidates_by_step(stamps, step)


def _unit_name(tick: float) -> str:
    return next((name for name, seconds in TIME_UNITS.items() if seconds == tick), f"ticks, {1 / tick:g} to a second")


def _counts_rows(stamps: np.ndarray, steps: np.ndarray) -> bool:
    return median(steps) == 1 == steps.min() and median(stamps) < UNIX_SECONDS[0]


def read_clock(stamps: np.ndarray, columns: Columns, options: ReadOptions) -> Clock:
    """A clock without a stated unit is read in the one that makes a sensor's rate of it."""
    steps = np.diff(stamps)
    if (steps < 0).sum() > max((steps > 0).sum(), 2):
        raise EdgeharError("its rows run backward in time. Sort them oldest first.")
    steps = steps[steps >= 0]
    if options.rate or not steps.any():
        return Clock()
    if _counts_rows(stamps, steps) and not (options.tick or columns.tick):
        return Clock()

    def unit_for(step: float) -> Candidate[float | None]:
        def doubt(ticks: list[float | None]) -> str:
            rates = " or ".join(f"{1 / (step * tick):.4g} Hz" for tick in ticks if tick)
            return f"cannot tell if its clock gives {rates}. Choose one: --time-units {CRYSTAL} or --time-units us"

        return resolve(_tick_candidates(stamps, step, columns, options), doubt)

    packet_step = _packet_step(steps)
    step = packet_step or 1 / typical_rate(stamps)
    unit = unit_for(step)
    if packet_step and unit.reading and median(steps) > 0:
        between_packets = median(steps[steps > packet_step / 2]) * unit.reading
        if between_packets > LONGEST_HOLD:  # they are bursts, with real pauses
            packet_step = 0.0
            step = 1 / typical_rate(stamps)
            unit = unit_for(step)
    tick = unit.reading
    if not tick:
        return Clock()
    finding = Finding(f"in {_unit_name(tick)}", unit.evidence, "--time-units")
    return Clock(1 / (step * tick), tick, packet_step / 2, finding)
