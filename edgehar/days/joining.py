"""Puts one person's files in order of time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from edgehar.days.history import is_sqlite
from edgehar.days.table import EPOCH, NAIVE, NO_CLOCK, ZONED
from edgehar.errors import EdgeharError
from edgehar.events import report_events, run_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Event

LONGEST_PIECE_SECONDS = 25 * 3600
"""Devices cut a recording into half hours, hours or days. Files that begin further apart may be other sensors'."""
RATE_TOLERANCE = 0.02


class Part(NamedTuple):
    path: Path
    start: float = 0.0
    """Of its first sample, on the scale of `MinuteTable.minute`."""
    clock: str = NO_CLOCK
    """A file that is read alone is not asked."""
    rate: float = 0.0
    layout: tuple[str, int] = ("", 0)
    """Its format, and how many signals it has."""

    @property
    def dated(self) -> bool:
        return self.clock != NO_CLOCK


def _part(path: Path, options: ReadOptions) -> Part:
    if is_sqlite(path):
        raise EdgeharError(f"{path} is a history, which cannot be joined to other files. Report it by itself.")
    with closing(FileReader(path, replace(options, autocalibrate=False), lambda _: None)) as reader:
        next(iter(reader), None)  # a file's clock is known once its first rows are read
        time = reader.time_at(0.0)
    part = Part(path, rate=reader.rate, layout=(reader.contents.format, reader.width))
    if time is None:
        return part
    if time.tzinfo:
        return part._replace(start=time.timestamp(), clock=ZONED)
    return part._replace(start=(time - EPOCH).total_seconds(), clock=NAIVE)


def in_order(paths: Sequence[Path], options: ReadOptions, going: Callable[[], bool]) -> tuple[list[Part], list[Event]]:
    """The files that can be joined, and warnings about them and the others."""
    if len(paths) == 1:
        return [Part(paths[0])], []
    parts = []
    trouble = []
    for path in paths:
        if not going():
            raise EdgeharError("it was stopped before anything was read.")
        try:
            parts.append(_part(path, options))
        except EdgeharError as error:
            trouble.append(report_events.FILE.event(str(error)))
    clocks = {part.clock for part in parts}
    if {ZONED, NAIVE} <= clocks:
        raise EdgeharError("only some of the files say their time zone, so they cannot be joined. Give --timezone.")
    if clocks == {NO_CLOCK} and len(parts) > 1:
        message = "The files have no dates. Each begins a day of its own, in the order in which they were given."
        trouble.append(run_events.CLOCK.event(message))
    elif len(clocks) > 1:
        message = "{} has no dates, so it cannot be placed among the others. Report it by itself."
        trouble += [report_events.FILE.event(message.format(part.path)) for part in parts if not part.dated]
        parts = [part for part in parts if part.dated]
    return sorted(parts, key=lambda part: part.start), trouble


def _follows(earlier: Part, later: Part) -> bool:
    same_sensor = later.layout == earlier.layout and abs(later.rate - earlier.rate) <= RATE_TOLERANCE * earlier.rate
    return later.dated and same_sensor and later.start - earlier.start <= LONGEST_PIECE_SECONDS


def unbroken_groups(parts: Sequence[Part]) -> list[list[Part]]:
    """Each is taken as one sensor's recording, with one calibration."""
    groups: list[list[Part]] = []
    for part in parts:
        if groups and _follows(groups[-1][-1], part):
            groups[-1].append(part)
        else:
            groups.append([part])
    return groups
