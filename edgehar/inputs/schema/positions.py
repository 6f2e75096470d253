"""Which of a line's unnamed numbers are the sensors', from their order and how they behave.

The sensors come in threes, acceleration first. Around them may stand clocks, counters and slow readings.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from edgehar.common.median import median
from edgehar.inputs.schema.columns import AXES, Columns
from edgehar.inputs.schema.extras import whole_among_fractions
from edgehar.inputs.schema.gravity import lengths
from edgehar.inputs.schema.units import USUAL

MOST_NUMBERS, MOST_TRIPLES = 20, 3  # acceleration, rotation and a magnetometer
MOST_BACK, LEAST_FORWARD, NEARLY_ALL = 0.05, 0.1, 0.9  # shares of a clock's steps
EVEN_STEPS = 0.5  # how far most of a clock's steps may lie from their median, as a share of it
LEAST_STAMP = 1e5  # above any 16-bit count
SLOW_SPREAD = 0.03  # of its own size: how little a temperature, a battery or a process number varies
AT_REST, REST_ERROR = 0.02, 0.15  # of the triple's length: its spread at rest, and its distance from 1 g then
FEWEST_LEVELS = 3  # values in an axis at rest, above which the sensor is fine enough to show noise on every axis
UNLIKE_AXES = 25  # no axis of a moving sensor varies this many times less than another
Triples = tuple[tuple[int, ...], ...]


def is_clock(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and (steps < 0).mean() < MOST_BACK and (steps > 0).mean() > LEAST_FORWARD)


def is_counting(values: np.ndarray) -> bool:
    """It rises evenly, or is too large for a sample. An arm that is being raised does neither for long."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if not len(steps) or (steps < 0).mean() >= 2 * MOST_BACK:
        return False
    even = (np.abs(steps - median(steps)) < EVEN_STEPS * median(steps)).mean() > NEARLY_ALL
    return bool(even or values.min() > LEAST_STAMP)


def is_slow(values: np.ndarray) -> bool:
    return bool(np.nanstd(values) < SLOW_SPREAD * abs(median(values)))


def finest_clock(table: np.ndarray, candidates: list[int], stamps: Sequence[int] = ()) -> int | None:
    """A real clock before a counter, and one that moves at every sample before one that moves now and then.

    `stamps` are known to be times.
    """

    def worth(index: int) -> tuple[bool, bool]:
        steps = np.diff(table[:, index])
        return bool(median(steps) != 1), bool((steps > 0).mean() > NEARLY_ALL)

    def ticks(values: np.ndarray) -> bool:  # a thermometer rises too, but neither evenly nor far
        return is_counting(values) or (is_clock(values) and not is_slow(values) and np.nanmax(values) > 0)

    return max((index for index in candidates if index in stamps or ticks(table[:, index])), key=worth, default=None)


def _splits(fields: list[int], spare: set[int], room: int = MOST_TRIPLES) -> Iterator[Triples]:
    """Every way to take the fields in threes, passing over only those that may be spare."""
    if not fields:
        yield ()
    if len(fields) >= AXES and room:
        yield from ((tuple(fields[:AXES]), *rest) for rest in _splits(fields[AXES:], spare, room - 1))
    if fields and fields[0] in spare:
        yield from _splits(fields[1:], spare, room)


def _one_sensor(rows: np.ndarray) -> bool:
    """Its axes are printed alike: a counter or a status among fractions is no axis."""
    rows = rows[np.isfinite(rows).all(1)]
    fractions = (rows % 1).any(0)
    return not (fractions.any() and (~fractions & (np.abs(rows).max(0, initial=0) > 1)).any())


def _may_be_acceleration(rows: np.ndarray) -> bool:
    rows = rows[np.isfinite(rows).all(1)]
    if not len(rows) or not _one_sensor(rows):
        return False
    size = median(lengths(rows))
    spread = rows.std(0)
    if spread.max() < AT_REST * size:  # and noise moves every axis, or none
        is_fine = all(len(np.unique(axis)) > FEWEST_LEVELS for axis in rows.T if np.ptp(axis))
        stuck = is_fine and spread.any() and not spread.all()
        return not stuck and any(abs(size * unit.scale - 1) < REST_ERROR for unit in USUAL)
    return bool(spread.min() * UNLIKE_AXES > spread.max())


def from_values(table: np.ndarray, fields: list[int]) -> Columns | None:
    """None if no reading fits, or two do. An axis that rises evenly is a counter only if the rest then fit."""
    counting = [n for n in fields if is_counting(table[:, n]) or (n == fields[0] and is_counting(-table[:, n]))]
    readings = (_from_values(table, fields, counting[:most]) for most in (len(counting), 1, 0))
    return next(filter(None, readings), None)


def _from_values(table: np.ndarray, fields: list[int], counting: list[int]) -> Columns | None:
    values = [n for n in fields if n not in counting]
    spare = {n for n in values if is_slow(table[:, n]) or is_clock(table[:, n]) or not np.nanstd(table[:, n])}
    spare |= whole_among_fractions(table, values)
    splits = [split for split in _splits(values, spare) if split] if len(values) <= MOST_NUMBERS else []
    splits = [each for each in splits if not any(a < n < c for a, _, c in each for n in counting)]  # x, y, z adjoin
    splits = [each for each in splits if all(_one_sensor(table[:, triple]) for triple in each)] or splits
    fitting = [split for split in splits if any(_may_be_acceleration(table[:, triple]) for triple in split[:2])]
    chosen = fitting or splits  # if nothing fits, the check of gravity says why
    if not chosen:
        return None
    plain = not len(values) % AXES and chosen[0][0][0] == values[0]  # nothing is passed over
    if not plain and len({split[0] for split in chosen}) > 1:
        return None
    first = chosen[0][0]
    second = _second_triple(table, first, {split[1] for split in chosen if split[0] == first and split[1:]}, spare)
    others = [n for n in fields if n in counting or (n in spare and n not in (*first, *second))]
    return Columns(first, second, time=finest_clock(table, others, counting), guessed=True)


def _second_triple(
    table: np.ndarray, first: tuple[int, ...], seconds: set[tuple[int, ...]], spare: set[int]
) -> tuple[int, ...]:
    """Of those that may follow the first. None is taken if it is unclear, since a gyroscope can be done without."""
    if len(seconds) > 1 or not spare & set(first):  # a gyroscope moves if the accelerometer does
        moving = {each for each in seconds if not any(is_slow(table[:, n]) for n in each)}
        seconds = moving or {each for each in seconds if _may_be_acceleration(table[:, each])}
    flags = {each for each in seconds if table[0, each].any() and not np.nanstd(table[:, each], axis=0).any()}
    seconds = seconds - flags
    if len(seconds) == 1:
        return seconds.pop()
    # The first may yet be the gyroscope.
    return next((each for each in seconds if each[0] == first[-1] + 1 and _may_be_acceleration(table[:, each])), ())


def columns_hint(table: np.ndarray) -> str:
    """Ends a refusal, with a flag that fits these rows."""
    if (width := table.shape[1]) < AXES:
        return "Export the raw accelerometer samples, with x, y and z."
    time = finest_clock(table, list(range(width)))
    starts = (n for n in range(width - AXES + 1) if time not in range(n, n + AXES))
    start = next((n for n in starts if _may_be_acceleration(table[:, n : n + AXES])), width - AXES)
    words = ["t" if n == time else "-" for n in range(width)]
    words[start : start + AXES] = "ax", "ay", "az"
    return f"Say what each is, with - for one to skip, as in --columns {','.join(words).rstrip(',-')}"
