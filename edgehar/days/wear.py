"""When the sensor was off the wrist, judged with hindsight.

The wear measure decides as the signal comes. A report also knows what came next, and may have the temperature.
Times are seconds on the scale of `MinuteTable.minute`.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise, zip_longest

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgehar.common.intervals import Interval, covered_seconds, merged
from edgehar.days.table import NOT_WORN, MinuteTable
from edgehar.errors import EdgeharError
from edgehar.events.kind import DatedEvent
from edgehar.measures.falls import FALL
from edgehar.measures.sleep import ASLEEP, AWAKE
from edgehar.measures.wear import REMOVED, WORN

RULES = ("edgehar", "van-hees")
MINUTE = 60.0

TURN = 0.05
"""g between two minutes' means, or of standard deviation within one, that shows movement: 3 degrees."""
LONGEST_PAUSE_MINUTES = 120
"""That a sleeper may lie without moving, as in `ehar_wear_defaults`."""
PUT_DOWN_MINUTES = 30
"""Without movement, between two busy times. Sleepers settle and stir more gradually."""
BUSY_MINUTES = 10
"""Of movement in a row."""
RESTING_MINUTES = 60
"""A wearer who is still in most of these is resting."""
HANDLED_MINUTES = 30
HANDLED_SHARE = 0.3
"""Wear that is shorter than those minutes, and than this share of the time not worn around it, is handling.
The share is GGIR's (van Hees et al., PLoS ONE 8, 2013), whose limit of six hours would lose a workout."""
IDLE_MINUTES = 180
"""The same limit, for wear that is mostly still, and so is neither a workout nor a night."""

COOL_CELSIUS = 26.0
WARM_CELSIUS = 30.0
"""The cut-offs of DETACH (Vert et al., BMC Medical Research Methodology 22, 2022)."""
CHANGE_CELSIUS = 2.0
"""Ten minutes of cooling at DETACH's 0.2 degrees a minute."""
COOLING_MINUTES = 10

VAN_HEES_MINUTES = 60
VAN_HEES_DEVIATION = 0.013
VAN_HEES_RANGE = 0.15
"""g. GGIR's rule: not worn if, for that long, two axes stay under this standard deviation and this range.
GGIR takes the range at 5 Hz and this of every sample, so only this sees a tap that is over within 0.2 s."""

MOVING_BEFORE_MINUTES = 3
"""A sensor that moved in each of these before an impact may just have been put on."""
STILL_AFTER_SECONDS = 120
"""A fall is doubtful if time not worn begins within this."""


def not_worn(
    table: MinuteTable,
    events: Sequence[DatedEvent],
    rule: str = "edgehar",
    temperature: tuple[np.ndarray, np.ndarray] | None = None,
    measured: bool | np.ndarray | None = None,
) -> list[Interval]:
    """The stretches off the wrist, in order.

    `temperature` is times and degrees Celsius. `measured` says whether the wear measure ran, for all of the table or
    for each row; where it did not, the columns decide. By default it ran from its first event on.
    """
    if rule not in RULES:
        raise EdgeharError(f"there is no wear rule {rule!r}. Choose {' or '.join(RULES)}.")
    if not len(table):
        return []
    if rule == "van-hees":
        return _stretches(table, _van_hees(table))
    changes = _changes(events)
    if measured is None:
        measured = MINUTE * table.minute >= (changes[0].time if changes else np.inf)
    moved = _moved(table)
    unmeasured = ~np.broadcast_to(measured, len(table))
    by_columns = _stretches(table, _left_lying(table, moved) & unmeasured)
    by_events = _from_events(table, changes, moved, unmeasured)
    found = merged([*by_events, *by_columns], MINUTE)
    celsius = _celsius(table, temperature)
    found = [each for each in found if not _stayed_warm(table, celsius, each)]
    found = merged([*found, *_cooled(table, celsius, moved)], MINUTE)
    return _without_handling(table, celsius, moved, found)


def worn_minutes(table: MinuteTable, off_the_wrist: Sequence[Interval]) -> np.ndarray:
    """For each row, whether most of its signal was from a wrist."""
    starts = MINUTE * table.minute
    return covered_seconds(off_the_wrist, starts, starts + MINUTE) < np.minimum(table.seconds, MINUTE).clip(1e-3) / 2


def judged_events(
    table: MinuteTable, events: Sequence[DatedEvent], off_the_wrist: Sequence[Interval]
) -> list[DatedEvent]:
    """The events with hindsight: falls are judged, and a sleeper who was taken for a table is given back the sleep."""
    return _with_sleep_in_pauses(table, _judged_falls(table, events, off_the_wrist), off_the_wrist)


def _changes(events: Sequence[DatedEvent]) -> list[DatedEvent]:
    """Of wear, in order. A run starts worn, and may be removed from that same moment."""
    changes = [each for each in events if each.kind in (WORN.name, REMOVED.name)]
    changes.sort(key=lambda each: (each.time, each.kind == REMOVED.name))
    # A run that carries on from the last says again what is already known.
    return [next(same) for _, same in groupby(changes, lambda each: each.kind)]


def _with_sleep_in_pauses(
    table: MinuteTable, events: list[DatedEvent], off_the_wrist: Sequence[Interval]
) -> list[DatedEvent]:
    """No sleep is found while the sensor counts as removed. If it was worn after all, its wearer lay quite still."""
    sleep = [each for each in events if each.kind in (ASLEEP.name, AWAKE.name)]
    others = [each for each in events if each.kind not in (ASLEEP.name, AWAKE.name)]
    sleep.sort(key=lambda each: each.time)
    changes = _changes(events)
    moved = _moved(table)
    for removed, worn in pairwise(changes):
        pause = Interval(removed.time, worn.time)
        if removed.kind != REMOVED.name or any(map(pause.overlap, off_the_wrist)):
            continue
        if not _is_pause(table, moved, changes, removed, worn):
            continue
        until_end = [each for each in sleep if each.time <= pause.end]
        state_at_end = until_end[-1].kind if until_end else AWAKE.name
        before = [each for each in until_end if each.time < pause.start]
        after = sleep[len(until_end) :]
        sleep = [*before, DatedEvent(pause.start, ASLEEP.name, {}), DatedEvent(pause.end, state_at_end, {}), *after]
    return sorted([*others, *sleep], key=lambda each: each.time)


def _judged_falls(
    table: MinuteTable, events: Sequence[DatedEvent], off_the_wrist: Sequence[Interval]
) -> list[DatedEvent]:
    """The events, with `doubtful` in each fall's details, and without the impacts of a sensor that was lying about.

    Someone who lies still after a fall looks like a table, so what follows an impact never takes it away: it is
    left out only if the sensor counted as removed even then.
    """
    judged = []
    moved = _moved(table)
    for event in events:
        if event.kind != FALL.name:
            judged.append(event)
            continue
        around = [each for each in off_the_wrist if each.start - STILL_AFTER_SECONDS <= event.time < each.end]
        lay_about = event.details.get("doubtful") and any(each.start <= event.time for each in around)
        row = int(table.minute.searchsorted(event.time // MINUTE))
        if not lay_about or moved[max(row - MOVING_BEFORE_MINUTES, 0) : row].all():
            judged.append(event._replace(details={**event.details, "doubtful": bool(around)}))
    return judged


def _runs(table: MinuteTable, chosen: np.ndarray) -> list[slice]:
    """The chosen rows, cut wherever one is not chosen or a long time is missing."""
    rows = np.flatnonzero(chosen)
    cuts = (np.diff(rows) > 1) | (np.diff(table.minute[rows]) > PUT_DOWN_MINUTES)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in np.split(rows, np.flatnonzero(cuts) + 1) if len(run)]


def _interval(table: MinuteTable, rows: slice) -> Interval:
    return Interval(MINUTE * int(table.minute[rows.start]), MINUTE * int(table.minute[rows.stop - 1] + 1), NOT_WORN)


def _stretches(table: MinuteTable, chosen: np.ndarray) -> list[Interval]:
    return [_interval(table, rows) for rows in _runs(table, chosen)]


def _rows(table: MinuteTable, start: float, end: float) -> slice:
    return slice(*table.minute.searchsorted([start / MINUTE, end / MINUTE]).tolist())


def _moved(table: MinuteTable) -> np.ndarray:
    """For each row. A knock leaves the mean where it was, and is too short to raise the deviation much."""
    turn = np.linalg.norm(np.diff(table.axis_mean, axis=0, prepend=table.axis_mean[:1]), axis=1)
    return (turn > TURN) | (np.linalg.norm(table.axis_sd, axis=1) > TURN)


def _left_lying(table: MinuteTable, moved: np.ndarray) -> np.ndarray:
    """For each row, by its columns alone, which do not show breathing."""
    lying = np.zeros(len(table), bool)
    for rows in _runs(table, ~moved):
        minutes = rows.stop - rows.start
        busy_before = moved[max(rows.start - BUSY_MINUTES, 0) : rows.start].sum() == BUSY_MINUTES
        busy_after = moved[rows.stop : rows.stop + BUSY_MINUTES].sum() == BUSY_MINUTES
        lying[rows] = minutes >= (PUT_DOWN_MINUTES if busy_before and busy_after else LONGEST_PAUSE_MINUTES)
    return lying


def _from_events(
    table: MinuteTable, changes: list[DatedEvent], moved: np.ndarray, unmeasured: np.ndarray
) -> list[Interval]:
    found = []
    # A run without the wear measure would never say that the sensor is worn again.
    limits = MINUTE * np.append(table.minute[unmeasured], table.minute[-1] + 1)
    for event, worn in zip_longest(changes, changes[1:]):
        if event.kind != REMOVED.name:
            continue
        start = event.time - event.details.get("still_before", 0.0)
        limit = float(limits[min(limits.searchsorted(event.time, "right"), len(limits) - 1)])
        stretch = Interval(start, min(worn.time, limit) if worn else limit, NOT_WORN)
        if stretch.seconds > 0 and not (worn and _is_pause(table, moved, changes, event, worn)):
            found.append(stretch)
    return found


def _is_pause(
    table: MinuteTable, moved: np.ndarray, changes: list[DatedEvent], removed: DatedEvent, worn: DatedEvent
) -> bool:
    """Whoever puts a watch on is up and about. If it was next seen on a resting body, it had never left."""
    if worn.time - removed.time > MINUTE * LONGEST_PAUSE_MINUTES or "sign" not in worn.details:
        return False
    hour_later = worn.time + MINUTE * RESTING_MINUTES
    until = min([hour_later, *(each.time for each in changes if each.kind == REMOVED.name and each.time >= worn.time)])
    after = moved[_rows(table, worn.time, until)]
    if worn.details["sign"] == "movement":
        return until == hour_later and bool((~after).sum() > RESTING_MINUTES / 2)
    # A vehicle's sway can pass for breathing, but it does not stay still.
    return _mostly_still(after)


def _mostly_still(moved: np.ndarray) -> bool:
    return bool(moved.sum() < len(moved) / 2)


def _without_handling(
    table: MinuteTable, celsius: np.ndarray, moved: np.ndarray, found: list[Interval]
) -> list[Interval]:
    """Joins the stretches between which the sensor was only handled or carried."""
    handled = []
    for before, after in pairwise(found):
        between = Interval(before.end, after.start, NOT_WORN)
        rows = _rows(table, between.start, between.end)
        temperatures = celsius[rows][np.isfinite(celsius[rows])]
        longest = IDLE_MINUTES if _mostly_still(moved[rows]) else HANDLED_MINUTES
        short = between.seconds < min(MINUTE * longest, HANDLED_SHARE * (before.seconds + after.seconds))
        if len(temperatures) < COOLING_MINUTES:
            carried = short
        else:
            warmed = temperatures.max() - temperatures[0] >= CHANGE_CELSIUS
            carried = not warmed and (short or temperatures.max() < COOL_CELSIUS)
        if carried:
            handled.append(between)
    return merged([*found, *handled])


def _celsius(table: MinuteTable, temperature: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
    """Each row's mean, or NaN. A thermometer that never changes is none."""
    celsius = np.full(len(table), np.nan)
    if temperature is None:
        return celsius
    times, degrees = (np.asarray(each, float) for each in temperature)
    rows = table.minute.searchsorted(times // MINUTE).clip(max=len(table) - 1)
    usable = np.isfinite(degrees) & (table.minute[rows] == times // MINUTE)
    if usable.any() and np.ptp(degrees[usable]) > 0:
        readings = np.bincount(rows[usable], minlength=len(table))
        sums = np.bincount(rows[usable], degrees[usable], len(table))
        np.divide(sums, readings, out=celsius, where=readings > 0)
    return celsius


def _stayed_warm(table: MinuteTable, celsius: np.ndarray, stretch: Interval) -> bool:
    """Only as long as a sleeper may lie still, since a charger or a windowsill is warm too."""
    temperatures = celsius[_rows(table, stretch.start, stretch.end)]
    if not len(temperatures) or stretch.seconds > MINUTE * LONGEST_PAUSE_MINUTES:
        return False
    return bool(temperatures.min() >= WARM_CELSIUS and np.ptp(temperatures) < CHANGE_CELSIUS)


def _cooled(table: MinuteTable, celsius: np.ndarray, moved: np.ndarray) -> list[Interval]:
    """Still stretches in which the sensor cooled. Thermometers are offset, so it must also be cool for this one."""
    moving = celsius[moved & np.isfinite(celsius)]
    if not len(moving):
        return []
    cool = min(COOL_CELSIUS, float(np.median(moving)) - CHANGE_CELSIUS)
    found = []
    for rows in _runs(table, ~moved):
        if rows.stop - rows.start >= COOLING_MINUTES:
            first = celsius[max(rows.start - 1, 0)]
            last = celsius[rows.stop - 1]
            if last < cool and first - last >= CHANGE_CELSIUS:
                found.append(_interval(table, rows))
    return found


def _van_hees(table: MinuteTable) -> np.ndarray:
    """For each row: whether it lies in any such hour. GGIR tries one every 15 minutes, and this every minute."""
    if len(table) < VAN_HEES_MINUTES:
        return np.zeros(len(table), bool)

    def hours(column: np.ndarray) -> np.ndarray:
        return sliding_window_view(column, VAN_HEES_MINUTES, axis=0)

    seconds = hours(table.seconds).sum(1)[:, None].clip(1e-9)
    means = hours(table["axis_sums"]).sum(2) / seconds
    steady = hours(table["axis_squares"]).sum(2) / seconds - means**2 < VAN_HEES_DEVIATION**2
    narrow = hours(table["high"]).max(2) - hours(table["low"]).min(2) < VAN_HEES_RANGE
    unbroken = np.ptp(hours(table.minute), axis=1) < 2 * VAN_HEES_MINUTES
    unmoved = unbroken & ((steady & narrow).sum(1) >= 2)
    return np.convolve(unmoved, np.ones(VAN_HEES_MINUTES)) > 0
