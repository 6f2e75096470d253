"""The one reader behind every command: any supported file, streamed as seconds, g and rad/s."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import reading_events, stream_events
from edgehar.inputs.files.contents import Cells
from edgehar.inputs.files.conversion import Conversion, rescale_held
from edgehar.inputs.files.formats import open_contents
from edgehar.inputs.files.late_rows import with_late_rows_placed
from edgehar.inputs.files.stamps import in_whole_packets, stamps_of, without_strays
from edgehar.inputs.files.temperature import Temperatures
from edgehar.inputs.schema.candidates import Candidate, CannotTell, resolve
from edgehar.inputs.schema.clock import Clock, read_clock
from edgehar.inputs.schema.columns import check_one_sensor
from edgehar.inputs.schema.dialect import GUESSED
from edgehar.inputs.schema.findings import Evidence, Finding
from edgehar.inputs.schema.names import is_other_signal
from edgehar.inputs.schema.options import RATES, ReadOptions
from edgehar.inputs.schema.scaling import MOST_SETTLING_ROWS, Scaling, settle
from edgehar.inputs.schema.strays import CONTEXT, find_strays
from edgehar.inputs.schema.timeline import ClockChange, Timeline, describe_changes
from edgehar.messages import EventHandler

LARGEST_VALUE = 3e10
FEWEST_SETTLING_ROWS = 1000
_UNREADABLE = "unreadable or cut-off rows were dropped"
_NO_RATE = "it has no usable timestamps, and states no rate. Give the sample rate with --rate HZ."
_ONLY_COUNTS = "its time goes up by 1 a row, so it may only count them. Give --rate or --time-units."
_ASLEEP = "rows of zeros, where the sensor slept, were left as a gap"


class Rows(NamedTuple):
    t: np.ndarray
    samples: np.ndarray
    texts: dict[str, np.ndarray]
    """`label` and `subject`, where the file has them."""
    celsius: np.ndarray | None = None
    """For each row, the latest temperature or NaN, where the file has one."""
    held: np.ndarray | None = None
    """Which rows are an ActiGraph's idle sleep: its last sample, made 1 g long. They say nothing of its calibration."""

    @property
    def measured(self) -> np.ndarray:
        """The samples that were not held."""
        return self.samples if self.held is None else self.samples[~self.held]


def _autocalibrated(path: Path, options: ReadOptions, on_event: EventHandler) -> ReadOptions:
    """After a first pass over the whole file."""
    from edgehar.inputs.schema.calibration import TooFewPoses, fit_calibration, still_poses

    if not path.is_file() and path.exists():
        raise EdgeharError(
            "--autocalibrate reads its input twice, so it needs a file. For a sensor, run `edgehar calibrate`."
        )
    plain = replace(options, autocalibrate=False, calibration="1,1,1,0,0,0", axes=None, wrist=None)
    reader = FileReader(path, plain, lambda _: None)
    try:
        found = fit_calibration(still_poses((rows.measured for rows in reader), reader.rate))
    except TooFewPoses as error:
        on_event(reading_events.CALIBRATION.event(f"{path}: {error}. It is read as it is."))
        return options
    on_event(
        reading_events.CALIBRATION.event(
            f"{path}: its still periods give --calibration={found}", {"calibration": found}
        )
    )
    return replace(options, calibration=found)


class FileReader:
    def __init__(self, path: Path, options: ReadOptions, on_event: EventHandler, pooled: bool = False) -> None:
        """A `pooled` file is read into memory, and waits for `settle`."""
        self.path = path
        self._on_event = on_event
        self._options = _autocalibrated(path, options, on_event) if options.autocalibrate else options
        self._left_out: Counter[str] = Counter()
        self._sensors: set[str] = set()
        try:
            self._raw = open(path, "rb")  # noqa: SIM115
        except OSError as error:
            hint = "Give a file in it." if path.is_dir() else "Check the path."
            raise EdgeharError(f"cannot read {path}: {error.strerror}. {hint}") from error
        self._chunks: Iterator[Cells]
        try:
            with self._naming_the_file():
                self._open()
                if pooled:
                    self._chunks = iter(list(self._chunks))
                    self.close()
                else:
                    self.settle()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except EdgeharError as error:
            if str(self.path) in str(error):
                raise
            raise EdgeharError(f"{self.path}: {error}") from error

    def _open(self) -> None:
        self.contents = open_contents(self._raw, self.path, self._options)
        self._chunks = filter(len, map(self._chosen_sensor, self.contents))
        first_stamp, rows_before = self._find_first_sample()
        opening = self._read_ahead()
        self.opening = opening.values
        self._clock = self._read_clock(opening)
        rate = resolve(self._rate_candidates(opening))
        self.rate: float = float(f"{rate.reading:.6g}")
        self._rate_evidence = rate.evidence
        self._temperatures = Temperatures(self.rate)
        self._set_calendar(opening, first_stamp, rows_before)
        self._timeline = Timeline(self.rate, self._calendar.summer_time() if self._calendar else None)

    def _find_first_sample(self) -> tuple[float, int]:
        """Passes over chunks that have none. Gives the first row's stamp, and how many rows stand before the sample."""
        first_stamp = np.nan
        skipped = 0
        for cells in self._chunks:
            if not skipped and cells.stamps is not None:
                first_stamp = cells.stamps[0]
            valid = np.logical_and(*self._usable(cells))
            if valid.any():
                self._chunks = chain([cells], self._chunks)
                return first_stamp, skipped + int(valid.argmax())
            skipped += len(self._keep(cells))
        lacking = "samples but zeros" if self._left_out[_ASLEEP] else "readable samples"
        if self._options.sensor:
            raise EdgeharError(f"it holds no {lacking} of the sensor {self._options.sensor!r}. Check --sensor.")
        raise EdgeharError(f"it holds no {lacking}. Export it again.")

    def _read_ahead(self) -> Cells:
        """The first samples, by which all are judged. They are still to be read."""
        ahead = []
        opening = None
        for cells in self._chunks:
            ahead.append(cells)
            valid = cells.where(np.logical_and(*self._usable(cells)))
            opening = opening.followed_by(valid) if opening else valid
            if len(opening) >= FEWEST_SETTLING_ROWS:
                break
        assert opening
        self._chunks = chain(ahead, self._chunks)
        return opening

    def _read_clock(self, opening: Cells) -> Clock:
        if opening.stamps is None:
            return Clock()
        try:
            return read_clock(opening.stamps[:MOST_SETTLING_ROWS], self.contents.layout.columns, self._options)
        except CannotTell:
            if self.contents.layout.rate:  # then the clock is not needed
                return Clock()
            raise

    def _rate_candidates(self, opening: Cells) -> Iterator[Candidate[float]]:
        def offer(rate: float, evidence: Evidence, against: str = "") -> Candidate[float]:
            return Candidate(rate, evidence, against if RATES[0] <= rate <= RATES[1] else _NO_RATE)

        if self._options.rate:
            yield offer(self._options.rate, Evidence.FLAG)
        if stated := self.contents.layout.rate:  # a header's rate is nominal, and stamps are measured
            yield offer(stated, Evidence.STATED, _NO_RATE if self._clock.rate else "")
        if self._clock.rate:
            yield offer(self._clock.rate, self._clock.finding.evidence)
        else:
            only_counts = opening.stamps is not None and np.ptp(opening.stamps) > 0
            yield Candidate(0.0, Evidence.NONE, _ONLY_COUNTS if only_counts else _NO_RATE)

    def _set_calendar(self, opening: Cells, first_stamp: float, rows_before: int) -> None:
        """The layout dates the first row. The first sample may come later, after zeros or a wild stamp."""
        lead = rows_before / self.rate
        self._origin = 0.0 if opening.stamps is None else float(opening.stamps[0])
        if tick := self._clock.tick:
            stamps = stamps_of(opening)[:CONTEXT]
            strays = int(find_strays(stamps * tick, 1 / self.rate, opens=True, closes=False).argmin())
            self._origin = float(stamps[strays])
            if np.isnan(first_stamp):  # then it was the first row with a stamp that was dated
                lead = strays / self.rate
            elif strays:
                lead += strays / self.rate
            else:
                lead = (self._origin - first_stamp) * tick
        self._calendar = None
        if start := self.contents.layout.start:
            from edgehar.inputs.files.calendar import Calendar

            with suppress(OverflowError):  # a damaged stamp leaves the file undated
                start = start._replace(moment=start.moment + timedelta(seconds=lead))
                self._calendar = Calendar(start, self._options.zone, self.contents.zones, self._origin)

    def judge(self, values: np.ndarray) -> Scaling:
        """How values of this file's layout are to be read."""
        return settle(values, self.rate, self.contents.layout.columns, self._options)

    def settle(self, scaling: Scaling | None = None) -> None:
        """By its own first values, unless it is given the reading of its folder."""
        with self._naming_the_file():
            self.scaling = scaling or self.judge(self.opening)
        self.width = self.scaling.width
        self._conversion = Conversion(self.scaling.wiring(self._options), self.width)
        rate = Finding(f"{self.rate:.4g} Hz", self._rate_evidence, "--rate")
        self.schema = self.scaling.schema._replace(rate=rate, clock=self._clock.finding)
        details = {"rate": self.rate, "units": self.scaling.unit.name}
        self._on_event(reading_events.DETECTED.event(f"{self.path}: {rate.value}, {self.schema.summary()}", details))
        for event in () if scaling else self.scaling.warnings:
            self._on_event(replace(event, message=f"{self.path}: {event.message}"))

    def _chosen_sensor(self, cells: Cells) -> Cells:
        if "sensor" not in cells.texts:
            return cells
        names = np.array([name.strip() for name in cells.texts.pop("sensor")])
        if self._options.sensor:
            return cells.where(names == self._options.sensor)
        self._sensors.update(names.tolist())
        check_one_sensor(self._sensors, None)
        return cells

    def _usable(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are readable, and which are not all zero."""
        values = cells.values
        readable = np.ones(len(values), bool)
        if not -LARGEST_VALUE / 8 < values.min(initial=0) <= values.max(initial=0) < LARGEST_VALUE / 8:
            readable = np.abs(values).sum(1) < LARGEST_VALUE
        if cells.stamps is not None and not self._options.rate:
            readable &= np.isfinite(cells.stamps)
        awake = values[:, 0] != 0  # then the rest of a row need not be looked at
        doubtful = np.flatnonzero(~awake)
        awake[doubtful] = values[doubtful, : 6 if self.contents.layout.columns.guessed else 3].any(1)
        return readable, awake

    def _keep(self, cells: Cells) -> np.ndarray:
        readable, awake = self._usable(cells)
        self._left_out[_UNREADABLE] += len(readable) - int(np.count_nonzero(readable))
        self._left_out[_ASLEEP] += int(np.count_nonzero(readable & ~awake))
        return readable & awake

    @property
    def calibration(self) -> str | None:
        return self._options.calibration

    @property
    def share_read(self) -> float:
        """Of the file's bytes. 0 for a pipe."""
        return self._raw.tell() / max(os.fstat(self._raw.fileno()).st_size, 1) if self._raw.seekable() else 0.0

    @property
    def dropped(self) -> int:
        return self._left_out[_UNREADABLE] + self.contents.unreadable

    def time_at(self, t: float) -> datetime | None:
        """By the wearer's clock, if the file is dated."""
        return self._calendar.time_at(self._timeline.elapsed(t)) if self._calendar else None

    def seconds_at(self, stamp: float) -> float | None:
        """The `t` of a number as the file's time column writes it. None if it has no such column."""
        if not self._clock.tick or self.contents.layout.dated or not self.contents.layout.grammar.kinds:
            return None
        return (stamp - self._origin) * self._clock.tick

    @property
    def unused_channels(self) -> tuple[str, ...]:
        """The header's names for other sensors' signals, which are not read."""
        layout = self.contents.layout
        used = set(layout.columns.slots.values())
        return tuple(name for n, name in enumerate(layout.names) if n not in used and is_other_signal(name))

    @property
    def zone_assumed(self) -> str | None:
        """A sentence, if the file is dated and nothing says where the wearer was."""
        return self._calendar.assumed if self._calendar else None

    @property
    def clock_changes(self) -> list[ClockChange]:
        """So far: where the clock ran back, or jumped ahead by just an hour or by a day or more."""
        return self._timeline.changes

    @property
    def clock_warning(self) -> str | None:
        """A sentence, if there are `clock_changes`."""
        if not self.clock_changes:
            return None
        said = describe_changes(self.clock_changes, self.time_at(self.clock_changes[0].t))
        return f"{said} If that was summer time, give --timezone." if self.zone_assumed else said

    @property
    def temperature(self) -> tuple[np.ndarray, np.ndarray]:
        """So far: times, as the samples', and the mean °C of the 10 s around each. Empty if the file has none."""
        return self._temperatures.means()

    def __iter__(self) -> Iterator[Rows]:
        with self._naming_the_file():
            yield from self._stamped() if self._clock.tick else self._evenly_spaced()
        counts = self._left_out + self._timeline.notes
        counts[_UNREADABLE.replace("rows", self.contents.pieces)] += self.contents.unreadable
        for what, count in counts.items():
            if count:
                self._on_event(stream_events.DROPPED.event(f"{self.path}: {count} {what}", {"rows": count}))
        if self.contents.cut_off:
            self._on_event(stream_events.DROPPED.event(f"{self.path} is cut off: it was read up to where it ends"))
        self.close()

    def _evenly_spaced(self) -> Iterator[Rows]:
        """An unreadable row keeps its place in time."""
        passed = None
        for cells in self._chunks:
            cells.stamps = None
            valid = self._keep(cells)
            if passed is None:
                passed = -int(valid.argmax())
            elif cells.after_pause:
                passed += round(self.rate)
            if valid.any():
                yield self._rows((passed + np.flatnonzero(valid)) / self.rate, cells.where(valid))
            passed += len(valid)

    def _stamped(self) -> Iterator[Rows]:
        chunks: Iterator[Cells] = (cells.where(self._keep(cells)) for cells in self._chunks)
        chunks = without_strays(chunks, self._clock, self._timeline.notes)
        chunks = in_whole_packets(chunks, self._clock)
        for cells in with_late_rows_placed(chunks, self._clock, self._timeline.notes):
            seconds = stamps_of(cells)
            if self._origin or self._clock.tick != 1:
                seconds = (seconds - self._origin) * self._clock.tick
            times, kept = self._timeline.place(seconds)
            if len(times):
                yield self._rows(times, cells.where(kept))

    def _rows(self, times: np.ndarray, cells: Cells) -> Rows:
        samples = self._conversion.apply(cells.values)
        if cells.held is not None:
            rescale_held(samples, cells.held)
        if cells.celsius is not None:
            self._temperatures.add(times, cells.celsius)
        return Rows(times, samples, cells.texts, cells.celsius, cells.held)

    def close(self) -> None:
        self._raw.close()


def clean_text(text: str, path: Path) -> str:
    """A label or subject as it was meant, without the apostrophe that keeps spreadsheets from running it."""
    if GUESSED in text:
        shown = text.replace(GUESSED, "")
        raise EdgeharError(f"{path} is not UTF-8, so {shown!r} may be misread. Give its --encoding, such as cp1252.")
    text = text.strip()
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@'") else text
