"""Which of a table's minutes count, and which of those were asleep."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgehar.common.intervals import Interval, covered_seconds, mask, merged, runs, without
from edgehar.days import wear
from edgehar.days.diary import Entry, Moment
from edgehar.days.faults import find_faults, unchanging
from edgehar.days.history import RUN
from edgehar.days.states import state_intervals
from edgehar.days.table import EPOCH, EPOCHS_A_MINUTE, NO_CLOCK, NOT_WORN, ZONED, MinuteTable
from edgehar.errors import EdgeharError
from edgehar.events.kind import DatedEvent
from edgehar.measures import all_measures, dated_kinds
from edgehar.measures.falls import FALL, MOVING_AGAIN
from edgehar.measures.sleep import SLEEP_SECONDS

ASLEEP = "asleep"
AWAKE = "awake"
FAULTY = "faulty"
EXCLUDED = "excluded"
NOT_RECORDED = "not_recorded"
SLEEP_AND_WEAR = (ASLEEP, AWAKE, "removed", "worn")
"""The kinds of their events."""
MINUTE = 60.0
FAULT_ONSET_SECONDS = 120
"""A fall this early in a fault may have caused it, so it is kept as doubtful."""
SAME_SLEEP_SECONDS = 120
"""Sleeps that are closer are one, so that no minute belongs to two."""
Measured = bool | np.ndarray | None
"""Whether the wear measure ran, for all minutes or for each. With None, it ran from its first event on."""
Temperature = tuple[np.ndarray, np.ndarray]
"""Times, and degrees Celsius."""


class Epochs(NamedTuple):
    """A row for each minute, and a column for each of its epochs."""

    enmo_mg: np.ndarray
    seconds: np.ndarray
    """Of signal."""


def reasons_text(unseen: dict[str, float]) -> str:
    """Of `ScoredMinutes.unseen`, longest first."""
    longest_first = sorted(unseen.items(), key=lambda item: -item[1])
    parts = [(round(seconds / MINUTE), reason.replace("_", " ")) for reason, seconds in longest_first]
    return ", ".join(f"{reason} for {minutes} min" for minutes, reason in parts if minutes)


def wear_measured(table: MinuteTable, events: Sequence[DatedEvent], in_this_run: bool | None) -> Measured:
    """Whether the wear measure ran: for each minute of a history, whose runs may differ, or else for all."""
    started = sorted((each for each in events if each.kind == RUN), key=lambda each: each.time)
    if not started:
        return in_this_run
    with_wear = np.array(["wear" in each.details.get("measures", ()) for each in started])
    latest = np.searchsorted([each.time for each in started], MINUTE * (table.minute + 1)) - 1
    return with_wear[latest.clip(0)]


class ScoredMinutes:
    """A minute counts if the sensor was worn and sound, and nobody excluded it. Times are on the table's scale."""

    def __init__(
        self,
        table: MinuteTable,
        events: Sequence[DatedEvent],
        measured: Measured = None,
        wear_rule: str = wear.RULES[0],
        exclusions: Sequence[Entry] = (),
        temperature: Temperature | None = None,
    ) -> None:
        self.table = table
        self.dated = table.clock != NO_CLOCK
        self._starts = MINUTE * table.minute
        self.faults = find_faults(table)
        off_the_wrist = wear.not_worn(table, events, wear_rule, temperature, measured)
        self.left_out = np.full(len(table), "", object)
        """Why each minute does not count, or an empty text."""
        self.left_out[~wear.worn_minutes(table, off_the_wrist)] = NOT_WORN
        self.left_out[self.faults != ""] = FAULTY
        self.left_out[mask(self.intervals_of(exclusions), self._starts + MINUTE / 2)] = EXCLUDED
        self.counted = self.left_out == ""
        self.seconds = table.seconds * self.counted
        judged = wear.judged_events(table, events, off_the_wrist)
        sleeps = without(state_intervals(SLEEP_SECONDS, table, judged), self._holes())
        self.asleep = np.minimum(covered_seconds(sleeps, self._starts, self._starts + MINUTE), self.seconds)
        """Seconds of each minute."""
        self.sleeps = [each for each in merged(sleeps, SAME_SLEEP_SECONDS) if self.slept(each) > 0]
        self.events = self._counted_events(judged)

    def _stretches(self, chosen: np.ndarray) -> list[Interval]:
        return [Interval(self._starts[first], self._starts[end - 1] + MINUTE) for first, end in runs(chosen)]

    def _holes(self) -> list[Interval]:
        """The time that does not count, and the whole minutes without signal."""
        before_gap = np.flatnonzero(np.diff(self.table.minute) > 1)
        gaps = [Interval(self._starts[row] + MINUTE, self._starts[row + 1]) for row in before_gap]
        return gaps + self._stretches(self.seconds <= 0)

    def _counted_events(self, events: Sequence[DatedEvent]) -> list[DatedEvent]:
        """In order. A change of state is kept wherever it lies, and the wear rule has judged the falls already."""
        events = sorted((each for each in events if each.kind in dated_kinds()), key=lambda each: each.time)
        times = np.array([each.time for each in events])
        faults = self._stretches(self.left_out == FAULTY)
        excluded = mask(self._stretches(self.left_out == EXCLUDED), times)
        not_worn = mask(self._stretches(self.left_out == NOT_WORN), times)
        faulty = mask(faults, times)
        fault_begins = mask((Interval(each.start, each.start + FAULT_ONSET_SECONDS) for each in faults), times)
        states = [each.state_column for each in all_measures() if each.state_column]
        changes = {*SLEEP_AND_WEAR, *(kind.name for state in states for kind in (state.begins, state.ends))}
        kept = []
        for index, event in enumerate(events):
            if event.kind in changes:
                kept.append(event)
            elif excluded[index]:
                continue
            elif event.kind == FALL.name and fault_begins[index]:
                kept.append(event._replace(details=event.details | {"doubtful": True}))
            elif not faulty[index] and (event.kind in (FALL.name, MOVING_AGAIN.name) or not not_worn[index]):
                kept.append(event)
        return kept

    def _rows(self, interval: Interval) -> slice:
        first = self._starts.searchsorted(interval.start - MINUTE, "right")
        return slice(first, self._starts.searchsorted(interval.end))

    def slept(self, interval: Interval) -> float:
        """Seconds, in the minutes that it touches."""
        return float(self.asleep[self._rows(interval)].sum())

    def unseen(self, interval: Interval) -> dict[str, float]:
        """Its seconds that do not count, by the reason."""
        rows = self._rows(interval)
        starts = self._starts[rows]
        inside = np.minimum(starts + MINUTE, interval.end) - np.maximum(starts, interval.start)
        recorded = self.table.seconds[rows].clip(max=MINUTE) * inside / MINUTE
        unseen = {
            reason: float(recorded[self.left_out[rows] == reason].sum()) for reason in (NOT_WORN, FAULTY, EXCLUDED)
        }
        return unseen | {NOT_RECORDED: max(interval.seconds - float(recorded.sum()), 0.0)}

    def _offset(self, time: float) -> float:
        row = max(int(self._starts.searchsorted(time, "right")) - 1, 0)
        return MINUTE * int(self.table.offset[row]) if len(self.table) else 0.0

    def local(self, time: float) -> float:
        """Seconds since 1970 by the wearer's clock."""
        return time + self._offset(time)

    def from_local(self, local: float) -> float:
        return local - self._offset(local - self._offset(local))

    def _time_of(self, moment: Moment) -> float:
        if not isinstance(moment, datetime):
            return moment + self._first_sample
        if not self.dated:
            raise EdgeharError("the recording has no dates. In --diary and --exclude, give seconds from its start.")
        if moment.tzinfo and self.table.clock == ZONED:
            return moment.timestamp()
        return self.from_local((moment.replace(tzinfo=None) - EPOCH).total_seconds())

    @property
    def _first_sample(self) -> float:
        if not len(self.table):
            return 0.0
        covered = int(self.table["covered"][0])  # a bit for each second
        return float(self._starts[0]) + max((covered & -covered).bit_length() - 1, 0)

    def intervals_of(self, entries: Sequence[Entry]) -> list[Interval]:
        return [Interval(self._time_of(each.start), self._time_of(each.end)) for each in entries]

    @cached_property
    def state(self) -> np.ndarray:
        """Of each minute: why it does not count, or else whether it was mostly asleep or awake."""
        awake_or_asleep = np.where(self.asleep > self.table.seconds / 2, ASLEEP, AWAKE).astype(object)
        return np.where(self.counted, awake_or_asleep, self.left_out)

    @cached_property
    def _moving(self) -> np.ndarray:
        """The ENMO of a minute that holds one value is only the sensor's error."""
        return ~unchanging(self.table)

    @cached_property
    def enmo(self) -> np.ndarray:
        """mg."""
        return self.table.enmo * self._moving

    def epochs(self, epoch_seconds: int) -> Epochs:
        if epoch_seconds == MINUTE:
            return Epochs(self.enmo[:, None], self.table.seconds[:, None])
        if (self.table["epoch_seconds"].sum(1) < self.table.seconds / 2).any():
            raise EdgeharError("a history keeps whole minutes, so its epochs last 60 s. Leave out --epoch.")
        count = round(MINUTE / epoch_seconds)
        shape = (len(self.table), count, EPOCHS_A_MINUTE // count)
        seconds = self.table["epoch_seconds"].reshape(shape).sum(2, np.float64)
        sums = self.table["epoch_enmo"].reshape(shape).sum(2, np.float64)
        return Epochs(1e3 * sums / seconds.clip(1e-9) * self._moving[:, None], seconds)

    def activity_seconds(self, rows: np.ndarray | slice = slice(None)) -> dict[str, float]:
        """Longest first. Time not worn replaces the model's labels. Faulty and excluded time has none."""
        seconds = self.table.label_seconds[rows]
        totals = dict(zip(self.table.labels, seconds[self.counted[rows]].sum(0, np.float64).tolist(), strict=True))
        not_worn = float(seconds[self.left_out[rows] == NOT_WORN].sum(dtype=np.float64))
        totals[NOT_WORN] = totals.get(NOT_WORN, 0) + not_worn
        return {label: total for label, total in sorted(totals.items(), key=lambda item: -item[1]) if total > 0}
