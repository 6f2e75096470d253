"""One person's recordings, calibrated and put through the loop, to one table of minutes."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.days.calibrating import Calibration, may_have_missed_poses, survey
from edgehar.days.joining import Part, in_order, unbroken_groups
from edgehar.days.minutes import Minutes
from edgehar.days.settings import Settings
from edgehar.days.table import DAY_MINUTES, NO_CLOCK, MinuteTable
from edgehar.days.wear import RULES
from edgehar.errors import EdgeharError
from edgehar.events import reading_events, report_events, run_events, stream_events
from edgehar.events.kind import DatedEvent
from edgehar.inputs.files.reader import FileReader
from edgehar.measures import all_measures, dated_kinds
from edgehar.messages import Block, Event, EventHandler, Repeats
from edgehar.runtime.batch import BatchClassifier
from edgehar.runtime.classifier import measures_from
from edgehar.runtime.core import about_model, load_core

Progress = Callable[[float], bool]
"""Is told the share of the files that has been read, and says whether to go on."""
STOPPED = "it was stopped before the file's end"
CUT_OFF = "the file is cut off"
FILE_FAILED = "a file could not be read"
NOTABLE_OVERLAP_SECONDS = 60
ANCHOR_SECONDS = 60
TEMPERATURE_STRIDE = 3
"""Of the reader's means of 10 s. Two a minute are enough."""


@dataclass
class Recorded:
    """What some files gave."""

    table: MinuteTable
    events: list[DatedEvent] = field(default_factory=list)
    about: dict[str, Any] = field(default_factory=dict)
    warnings: list[Event] = field(default_factory=list)
    temperatures: list[np.ndarray] = field(default_factory=list)
    """Each has a row of times on the table's scale, and one of degrees Celsius."""


class _Anchor(NamedTuple):
    t: float
    time: datetime


def _with_fixed_offset(time: datetime) -> datetime:
    """A sum with a named zone goes by the wall clock, and forgets which of a repeated hour it was."""
    offset = time.utcoffset()
    return time if offset is None else time.replace(tzinfo=timezone(offset))


class _JoinedClock:
    """The clock of files in a row. A finished file leaves its time once a minute, so that its reader can go."""

    def __init__(self) -> None:
        self._anchors: list[_Anchor] = []
        self._reader: FileReader | None = None
        self._shift = 0.0
        self._first = 0.0

    def begin(self, reader: FileReader, shift: float, first: float, last: float) -> None:
        """The new file's times have `shift` added, and are used from `first`. The one before ended at `last`."""
        if self._reader:
            for t in np.arange(self._first, last + 1e-6, ANCHOR_SECONDS).tolist():
                if time := self.time_at(t):
                    self._anchors.append(_Anchor(t, _with_fixed_offset(time)))
        self._reader = reader
        self._shift = shift
        self._first = first

    def time_at(self, t: float) -> datetime | None:
        if t >= self._first - 1e-6 or not self._anchors:
            return self._reader.time_at(t - self._shift) if self._reader else None
        anchor = self._anchors[max(bisect(self._anchors, t, key=lambda each: each.t) - 1, 0)]
        return anchor.time + timedelta(seconds=t - anchor.t)


class _Reading:
    """One pass of the loop over files that follow each other, so that sleep and wear carry on across them."""

    def __init__(self, settings: Settings, on_event: EventHandler, read_until: float, one_of_several: bool) -> None:
        """Signal before `read_until`, on the table's scale, has been read from another file."""
        self._settings = settings
        self._on_event = on_event
        self._one_of_several = one_of_several
        self.read_until = read_until
        self._clock = _JoinedClock()
        self._minutes = Minutes(self._clock.time_at)
        self._classifier: BatchClassifier | None = None
        self._repeats = Repeats(self._tell, stream_events.GAP.name)
        self._last_t = 0.0
        self._found = Recorded(self._minutes.table())
        self._core = load_core(settings.model, on_event=self._tell)
        self._measures = measures_from("all", settings.fall_sensitivity)

    def _tell(self, event: Event) -> None:
        if event.kind not in (reading_events.DETECTED.name, reading_events.CALIBRATION.name):
            self._found.warnings.append(event)
        if event.kind != reading_events.DETECTED.name or not self._classifier:
            self._on_event(event)

    def _hear(self, event: Event) -> None:
        self._minutes.add_event(event)
        if event.kind != stream_events.BOUT.name and event.kind not in dated_kinds():
            self._repeats(event)

    def _blocks(self, part: Part, reader: FileReader) -> Iterator[Block]:
        """On the loop's time, without what an earlier file covered."""
        overlap = self.read_until - part.start if part.dated else -math.inf
        shift = self._last_t - overlap if self._classifier else 0.0
        first_kept = overlap + 0.5 / reader.rate
        begun = False
        for rows in reader:
            kept = slice(rows.t.searchsorted(first_kept), None)
            times = rows.t[kept] + shift if shift else rows.t[kept]
            if len(times) and not begun:
                self._clock.begin(reader, shift, float(times[0]), self._last_t)
                begun = True
            if len(times):
                yield Block(times, rows.samples[kept], reader.rate)
        if overlap > NOTABLE_OVERLAP_SECONDS:
            what = f"its first {overlap / 60:.0f} min are" if begun else "all of it is"
            message = f"{part.path}: {what} covered by an earlier file, and left out."
            self._tell(report_events.OVERLAP.event(f"{message} If they are two people's, give --person."))
        if begun:
            times, celsius = reader.temperature
            taken = np.flatnonzero(times >= first_kept)[::TEMPERATURE_STRIDE]
            placed = [self._minutes.place(t).seconds for t in (times[taken] + shift).tolist()]
            self._found.temperatures.append(np.array([placed, celsius[taken]]))

    def _push(self, block: Block) -> None:
        if not self._classifier:
            self._classifier = BatchClassifier(
                self._core,
                block.rate,
                True,
                self._hear,
                self._measures,
                only_while_worn=self._settings.analysis.wear_rule == RULES[0],
            )
            self._classifier.keep_epochs(self._minutes.phase, self._minutes.add_epochs)
        self._classifier.push_block(block)
        self._last_t = float(block.t[-1])

    def _note(self, reader: FileReader) -> None:
        facts = {
            "device": reader.contents.format,
            "rate": round(reader.rate, 2),
            "units": reader.schema.units.value,
            "assumed": reader.schema.assumed,
            "calibration": reader.calibration or reader.contents.own_calibration or "none",
        }
        self._found.about = facts | self._found.about
        if reader.contents.cut_off:
            self._found.about.setdefault("cut_short", CUT_OFF)
        for kind, message in ((report_events.TIMEZONE, reader.zone_assumed), (run_events.CLOCK, reader.clock_warning)):
            if message and all(each.message != message for each in self._found.warnings):
                self._tell(kind.event(message))

    def _read_file(self, part: Part, calibration: str | None, progress: Progress) -> bool:
        options = replace(self._settings.reading, calibration=calibration)
        going = True
        with closing(FileReader(part.path, options, self._tell)) as reader:
            try:
                for block in self._blocks(part, reader):
                    self._push(block)
                    going = progress(reader.share_read)
                    if not going:
                        self._found.about["cut_short"] = STOPPED
                        break
            finally:
                if self._classifier:
                    self.read_until = max(self.read_until, self._minutes.place(self._last_t).seconds)
            self._note(reader)
        return going

    def read(self, parts: Sequence[Part], calibration: str | None, progress: Progress) -> Recorded:
        with closing(self._repeats):
            for done, part in enumerate(parts):
                try:
                    if not self._read_file(part, calibration, _part_of(progress, done, len(parts))):
                        break
                except EdgeharError as error:
                    if not self._one_of_several:
                        raise
                    self._tell(report_events.FILE.event(str(error)))
                    self._found.about.setdefault("cut_short", FILE_FAILED)
            if self._classifier:
                self._classifier.finish()
        found = self._found
        found.table = self._minutes.table()
        found.about |= about_model(self._core, self._settings.model, self._measures)
        # A state does not outlast its signal. The events without details are not shown.
        end = self._minutes.place(self._last_t).seconds
        ends = [each.state_column.ends.name for each in all_measures() if each.state_column] if self._classifier else []
        found.events = self._minutes.events + [DatedEvent(end, kind, {}) for kind in ends]
        return found


def _part_of(progress: Progress, done: int, count: int) -> Progress:
    return lambda share: progress((done + share) / count)


def _read_group(
    parts: Sequence[Part], settings: Settings, new_reading: Callable[[], _Reading], progress: Progress
) -> tuple[Recorded, float]:
    """Also where its signal ends."""
    options = settings.reading
    paths = [part.path for part in parts]
    if options.calibration or options.autocalibrate:
        calibration = Calibration(options.calibration, "given" if options.calibration else "")
    elif settings.calibrate:
        calibration = survey(paths, options, lambda: progress(0))
    else:
        calibration = Calibration(None, "turned off")
    reading = new_reading()
    found = reading.read(parts, calibration.value, progress)
    if progress(1) and may_have_missed_poses(calibration, found.table):
        calibration = survey(paths, options, lambda: progress(0), thin=False)
        if calibration.value and progress(0):
            reading = new_reading()
            found = reading.read(parts, calibration.value, progress)
    found.about["calibration_note"] = calibration.note
    return found, reading.read_until


def _on_later_days(found: Recorded, before: MinuteTable) -> Recorded:
    """Files without dates cannot be placed, so each begins a day of its own."""
    minutes = (int(before.minute[-1]) // DAY_MINUTES + 1) * DAY_MINUTES
    return replace(
        found,
        table=replace(found.table, minute=found.table.minute + minutes),
        events=[each._replace(time=each.time + 60 * minutes) for each in found.events],
        temperatures=[each + [[60 * minutes], [0]] for each in found.temperatures],
    )


def _joined(earlier: Recorded, later: Recorded) -> Recorded:
    if len(earlier.table) and later.table.clock == NO_CLOCK:
        later = _on_later_days(later, earlier.table)
    about = later.about | earlier.about
    for name in ("device", "calibration", "calibration_note"):
        if name in earlier.about and later.about.get(name, "") not in earlier.about[name]:
            about[name] = f"{earlier.about[name]}; {later.about[name]}"
    if later.about.get("cut_short") == STOPPED:
        about["cut_short"] = STOPPED
    tables = [each.table for each in (earlier, later) if len(each.table)]
    return Recorded(
        MinuteTable.merged(tables),
        earlier.events + later.events,
        about,
        earlier.warnings + later.warnings,
        earlier.temperatures + later.temperatures,
    )


def read_recordings(paths: Sequence[Path], settings: Settings, on_event: EventHandler, progress: Progress) -> Recorded:
    """Of several files, one that cannot be read is left out with a warning."""
    parts, trouble = in_order(paths, settings.reading, lambda: progress(0))
    for event in trouble:
        on_event(event)
    left_out = len(parts) < len(paths)
    whole = Recorded(MinuteTable.merged([]), about={"cut_short": FILE_FAILED} if left_out else {}, warnings=trouble)
    groups = unbroken_groups(parts)
    read_until = -math.inf
    for done, group in enumerate(groups):
        new_reading = partial(_Reading, settings, on_event, read_until, len(paths) > 1)
        found, read_until = _read_group(group, settings, new_reading, _part_of(progress, done, len(groups)))
        whole = _joined(whole, found)
        if whole.about.get("cut_short") == STOPPED:
            break
    if not len(whole.table):
        raise EdgeharError(whole.warnings[0].message if whole.warnings else f"{paths[0]} holds no signal.")
    return whole
