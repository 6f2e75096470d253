"""The one reader behind every command: any supported file, streamed as seconds, g and rad/s."""

from __future__ import annotations

import os
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import reading_events, stream_events
from edgehar.inputs.files.contents import Cells
from edgehar.inputs.files.formats import open_contents
from edgehar.inputs.schema.clock import Clock, read_clock
from edgehar.inputs.schema.columns import check_one_sensor
from edgehar.inputs.schema.dialect import GUESSED
from edgehar.inputs.schema.findings import Evidence, Finding
from edgehar.inputs.schema.options import RATES, ReadOptions
from edgehar.inputs.schema.scaling import Scaling, settle, signed
from edgehar.inputs.schema.timeline import Timeline
from edgehar.messages import EventHandler

LARGEST_VALUE = 3e10
FEWEST_SETTLING_ROWS = 1000
LONGEST_RUN = 100_000
"""Rows with one stamp that are held back to be spaced together."""
_UNREADABLE = "unreadable or cut-off rows were dropped"
_ASLEEP = "rows of zeros, where the sensor slept, were left as a gap"


class Rows(NamedTuple):
    t: np.ndarray
    samples: np.ndarray
    texts: dict[str, np.ndarray]
    """`label` and `subject`, where the file has them."""


def _join(first: Cells, second: Cells) -> Cells:
    stamps = None if first.stamps is None or second.stamps is None else np.r_[first.stamps, second.stamps]
    texts = {name: np.r_[texts, second.texts[name]] for name, texts in first.texts.items()}
    return Cells(np.concatenate([first.values, second.values]), stamps, texts)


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
        found = fit_calibration(still_poses((rows.samples for rows in reader), reader.rate))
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
        self.path, self._on_event = path, on_event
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
        self._chunks = (cells for cells in map(self._chosen_sensor, self.contents) if len(cells.values))
        skipped, first_stamp = 0, None
        for first in self._chunks:
            self._first, first_stamp = (
                first,
                first.stamps[0] if not skipped and first.stamps is not None else first_stamp,
            )
            if (valid := np.logical_and(*self._usable(self._first))).any():
                break
            skipped += len(self._keep(self._first))
        else:
            sensor = self._options.sensor
            whose = f" of the sensor {sensor!r}. Check --sensor" if sensor else ". Export it again"
            raise EdgeharError(
                f"it holds no {'samples but zeros' if self._left_out[_ASLEEP] else 'readable samples'}{whose}."
            )
        opening, layout = self._first.where(valid), self.contents.layout
        ahead: list[Cells] = []
        while len(opening.values) < FEWEST_SETTLING_ROWS and (more := next(self._chunks, None)):
            ahead.append(more)
            opening = _join(opening, more.where(np.logical_and(*self._usable(more))))
        self._chunks = chain(ahead, self._chunks)
        self._clock = Clock() if opening.stamps is None else read_clock(opening.stamps, layout.columns, self._options)
        rate = self._options.rate or self._clock.rate or layout.rate
        if not rate and opening.stamps is not None and np.ptp(opening.stamps):
            raise EdgeharError("its time goes up by 1 a row, so it may only count them. Give --rate or --time-units.")
        if not rate or not RATES[0] <= rate <= RATES[1]:
            raise EdgeharError("it has no usable timestamps, and states no rate. Give the sample rate with --rate HZ.")
        self.rate: float = float(f"{rate:.6g}")
        self.opening = opening.values
        self._lead = (skipped + int(valid.argmax())) / self.rate  # s before the first sample, as of rows of zeros
        if self._clock.tick and opening.stamps is not None:
            self._lead = float(np.nan_to_num(opening.stamps[0] - first_stamp)) * self._clock.tick
        self._in_local_zone = bool(layout.start and layout.start.utcoffset() == layout.start.astimezone().utcoffset())

    def judge(self, values: np.ndarray) -> Scaling:
        """How values of this file's layout are to be read."""
        return settle(values, self.rate, self.contents.layout.columns, self._options)

    def settle(self, scaling: Scaling | None = None) -> None:
        """By its own first values, unless it is given the reading of its folder."""
        with self._naming_the_file():
            self.scaling = scaling or self.judge(self.opening)
        self.width, self._wiring = self.scaling.width, self.scaling.wiring(self._options)
        self._timeline = Timeline(self.rate)
        evidence = Evidence.FLAG if self._options.rate else self._clock.finding.evidence
        rate = Finding(f"{self.rate:.4g} Hz", evidence, "--rate")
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
        values, readable = cells.values, np.ones(len(cells.values), bool)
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
        """By the file's own clock, if it has one."""
        start, restarts, zones = self.contents.layout.start, self._timeline.restarts, self.contents.zones
        if not start:
            return None
        passed = bisect(restarts, (t, np.inf))
        elapsed = self._lead + t - (restarts[passed - 1][1] if passed else 0)
        moment = start + timedelta(seconds=elapsed)
        if start.tzinfo and zones:  # its stamps say when summer time ends
            offset = zones[max(bisect(zones, (zones[0][0] + elapsed + 1e-3, 0)) - 1, 0)][1]
            return moment.astimezone(timezone(timedelta(seconds=offset % 86400 - 86400 * (offset < 0))))
        return moment.astimezone() if self._in_local_zone else moment

    def __iter__(self) -> Iterator[Rows]:
        with self._naming_the_file():
            yield from self._stamped() if self._clock.tick else self._evenly_spaced()
        for what, count in {**self._left_out, _UNREADABLE: self.dropped, **self._timeline.notes}.items():
            if count:
                self._on_event(stream_events.DROPPED.event(f"{self.path}: {count} {what}", {"rows": count}))
        if self.contents.cut_off:
            self._on_event(stream_events.DROPPED.event(f"{self.path} is cut off: it was read up to where it ends"))
        self.close()

    def _evenly_spaced(self) -> Iterator[Rows]:
        """An unreadable row keeps its place in time."""
        passed = None
        for cells in chain([self._first], self._chunks):
            cells.stamps = None
            valid = self._keep(cells)
            passed = -int(valid.argmax()) if passed is None else passed + cells.after_pause * round(self.rate)
            if valid.any():
                yield self._rows((passed + np.flatnonzero(valid)) / self.rate, cells.where(valid))
            passed += len(valid)

    def _packet_stamps(self, stamps: np.ndarray) -> np.ndarray:
        """Each row gets the stamp of the first row of its packet."""
        if not self._clock.clumped:
            return stamps
        opens = np.abs(np.diff(stamps, prepend=-np.inf)) > self._clock.clumped
        return stamps[np.maximum.accumulate(np.where(opens, np.arange(len(stamps)), 0))]

    def _stamped(self) -> Iterator[Rows]:
        held, origin = None, None
        for cells in chain([self._first], self._chunks, [None]):
            if cells is None:
                ready, held = held, None
            else:
                cells = cells.where(self._keep(cells))
                cells = _join(held, cells) if held else cells
                assert cells.stamps is not None
                # The last packet's rows wait for the next chunk, which may hold more of them.
                last = self._packet_stamps(cells.stamps)[: -LONGEST_RUN - 1 : -1]
                waiting = int(np.logical_and.accumulate(last == last[:1]).sum()) % LONGEST_RUN
                cut = len(cells.stamps) - waiting
                ready, held = cells.where(slice(cut)), cells.where(slice(cut, None))
            if ready and ready.stamps is not None and len(ready.stamps):
                origin = ready.stamps[0] if origin is None else origin
                times, keep = self._timeline.place((self._packet_stamps(ready.stamps) - origin) * self._clock.tick)
                if keep.any():
                    yield self._rows(times if keep.all() else times[keep], ready.where(keep))

    def _rows(self, times: np.ndarray, cells: Cells) -> Rows:
        """As `ehar_intake_add` does for a port."""
        wiring = self._wiring
        order = [*wiring.order, *((axis + 3) % 6 for axis in wiring.order)][: self.width]
        values = cells.values[:, : self.width] if order == sorted(order) and not order[0] else cells.values[:, order]
        scales = [*wiring.acceleration, *wiring.rotation][: self.width]
        values = signed(values) if wiring.unsigned else values
        # NumPy is slow to repeat a short row, and most files need no scaling.
        samples = values if set(scales) == {1} and not any(wiring.offset) else values * scales
        if any(wiring.offset):
            samples[:, :3] += wiring.offset
        return Rows(times, np.ascontiguousarray(samples, np.float32), cells.texts)

    def close(self) -> None:
        self._raw.close()


def clean_text(text: str, path: Path) -> str:
    """A label or subject as it was meant, without the apostrophe that keeps spreadsheets from running it."""
    if GUESSED in text:
        shown = text.replace(GUESSED, "")
        raise EdgeharError(f"{path} is not UTF-8, so {shown!r} may be misread. Give its --encoding, such as cp1252.")
    text = text.strip()
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@'") else text
