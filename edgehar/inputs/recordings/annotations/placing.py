"""Puts a listing on its recording's clock, and names what does not fit."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edgehar.common.intervals import Interval, merged
from edgehar.errors import EdgeharError
from edgehar.events import data_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.recordings.annotations.listing import Counting, Listing
from edgehar.inputs.recordings.annotations.tables import ELAPSED, elapsed_seconds
from edgehar.inputs.recordings.names import label_text
from edgehar.inputs.recordings.recording import NONE
from edgehar.inputs.schema.start import UNIX_SECONDS, date_in
from edgehar.messages import UNKNOWN, EventHandler

ROUNDING = 0.5
"""Seconds by which times that were typed or dragged may overlap, or overrun, unremarked."""
DAY = 86400
HOUR = 3600
Clock = Callable[[float], float | None]
"""From a number in a listing to seconds from the first sample."""


class Timing(NamedTuple):
    """When a recording's samples were taken."""

    reader: FileReader
    times: np.ndarray

    @property
    def seconds(self) -> float:
        return float(self.times[-1]) + 1 / self.reader.rate

    def of_row(self, row: float) -> float:
        nearest = int(np.clip(row, 0, len(self.times) - 1))
        return float(self.times[nearest]) + (row - nearest) / self.reader.rate

    def of_date(self, moment: datetime) -> float | None:
        """Where only one of the two has a zone, both are taken for the same wall clock."""
        first = self.reader.time_at(0)
        if first is None:
            return None
        if not (first.tzinfo and moment.tzinfo):
            return (moment.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
        return (moment - first).total_seconds()

    def of_unix_time(self, number: float) -> float | None:
        for seconds in (number, number / 1e3, number / 1e6, number / 1e9):
            if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]:
                return self.of_date(datetime.fromtimestamp(seconds).astimezone())
        return None

    def of_time_of_day(self, seconds: float) -> float | None:
        first = self.reader.time_at(0)
        if first is None or self.seconds > DAY:
            return None
        since_midnight = (first - first.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        return (seconds - since_midnight + HOUR) % DAY - HOUR


def _of_text(text: str, listing: Listing, timing: Timing, clock: Clock) -> float | None:
    if re.fullmatch(ELAPSED, text):
        return clock(elapsed_seconds(text))
    dates = [date for order in "dM" if (date := date_in(text, f"date format {order}"))]
    if not dates:
        raise EdgeharError(f"{listing.path}: {text!r} is not a time. Write seconds, or 2024-03-14 09:30:05.")
    # Whether the day or the month comes first is settled by the recording's own date.
    return min((t for t in map(timing.of_date, dates) if t is not None), key=abs, default=None)


def _by_clock(listing: Listing, timing: Timing, clock: Clock) -> list[Interval]:
    """Empty if the clock cannot place them."""
    placed = []
    for span in listing.spans:
        start, end = (
            _of_text(time, listing, timing, clock) if isinstance(time, str) else clock(time) for time in span[:2]
        )
        if start is None or end is None:
            return []
        if listing.counting is Counting.ROWS:
            end = timing.of_row(float(span.end) + 1)
        label = label_text(span.label, listing.path)
        placed.append(Interval(start, end, label.lower() if label.lower() in (NONE, UNKNOWN) else label))
    return placed


def _clocks(listing: Listing, timing: Timing) -> list[Clock]:
    """What its times may mean, the likeliest first."""
    if listing.counting is Counting.ROWS:
        return [timing.of_row]
    times = [time for span in listing.spans for time in span[:2]]
    if any(isinstance(time, str) for time in times):
        return [float, timing.of_time_of_day]
    if listing.counting is Counting.TIME_COLUMN:
        return [timing.reader.seconds_at, timing.of_unix_time, timing.of_row]
    return [float, timing.of_unix_time]


def _inside(placed: list[Interval], seconds: float) -> int:
    return sum(each.start < seconds and each.end >= 0 for each in placed)


def _other_clock(listing: Listing, timing: Timing) -> str:
    """The likely cause, with its cure."""
    first = timing.reader.time_at(0)
    if any(isinstance(span.start, str) and not re.fullmatch(ELAPSED, span.start) for span in listing.spans):
        if first is None:
            return "They are dates, and the recording has none: give seconds from its first sample"
        return f"It begins at {first:%Y-%m-%d %H:%M:%S %z}".strip() + ": check the date and the time zone"
    guesses: dict[str, Clock] = {
        "the recording's own timestamps": timing.reader.seconds_at,
        "rows": timing.of_row,
        "milliseconds": lambda number: number / 1000,
    }
    for name, clock in guesses.items():
        if _inside(_by_clock(listing, timing, clock), timing.seconds) == len(listing.spans):
            return f"They would fit as {name}: give seconds from the first sample"
    return "Give seconds from the first sample"


def _shown(annotation: Interval) -> str:
    return f"{annotation.label or 'one'} from {annotation.start:g} to {annotation.end:g} s"


def _overlaps(annotations: list[Interval]) -> list[tuple[Interval, Interval]]:
    pairs = []
    longest = None
    for each in sorted(annotations):
        if longest and longest.overlap(each) > ROUNDING:
            pairs.append((longest, each))
        if not longest or each.end > longest.end:
            longest = each
    return pairs


def _remarks(placed: list[Interval], seconds: float) -> list[str]:
    remarks = []

    def remark(cases: list[str], outcome: str) -> None:
        if cases:
            more = f" (and {len(cases) - 1} more)" if len(cases) > 1 else ""
            remarks.append(f"{cases[0]}{more}. {outcome}")

    late = [each for each in placed if each.end > seconds + ROUNDING]
    early = [each for each in placed if each.start < -ROUNDING]
    remark([f"{_shown(each)} runs past the end, at {seconds:.1f} s" for each in late], "What lies beyond is left out")
    remark([f"{_shown(each)} begins before the first sample" for each in early], "What lies before is left out")
    remark([f"{_shown(each)} has no label" for each in placed if not each.label], "That time is taken as unknown")
    remark(
        [f"{_shown(first)} overlaps {_shown(second)}" for first, second in _overlaps(placed)],
        "Those of one label are joined, and time with two labels is not learnt from",
    )
    return remarks


def place(listing: Listing, timing: Timing, on_event: EventHandler) -> list[Interval] | None:
    """In seconds from the first sample. None if most lie outside the recording, which is then no use."""
    details = {"file": str(timing.reader.path)}
    seconds = timing.seconds
    readings = [_by_clock(listing, timing, clock) for clock in _clocks(listing, timing)]
    placed = max(readings, key=lambda reading: _inside(reading, seconds))
    for each in placed:
        if not each.start <= each.end < np.inf:
            raise EdgeharError(f"{listing.path}: {_shown(each)} ends before it starts. Give its end, not its length.")
    if 2 * _inside(placed, seconds) < len(listing.spans):
        message = (
            f"the annotations in {listing.path} seem to be on another clock: most lie outside the {seconds:.0f} s of "
            f"{timing.reader.path.name}, which was left out. {_other_clock(listing, timing)}."
        )
        on_event(data_events.ANNOTATIONS.event(message, details))
        return None
    remarks = _remarks(placed, seconds)
    if not listing.path.stat().st_size:  # as a failed export leaves it
        remarks.append("the file is empty, so all of the recording is none")
    for remark in remarks:
        on_event(data_events.ANNOTATIONS.event(f"{listing.path}, for {timing.reader.path.name}: {remark}.", details))
    inside = (each for each in placed if each.start < seconds and each.end >= 0)
    return merged(Interval(max(each.start, 0.0), min(each.end, seconds), each.label or UNKNOWN) for each in inside)
