"""The one reader behind every command: any supported file, streamed as seconds, g and rad/s."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.table import Cells, Table
from edgehar.inputs.files.text import GUESSED, TextFile
from edgehar.inputs.meaning.clock import tick_from_step, typical_rate
from edgehar.inputs.meaning.options import TIME_UNITS, ReadOptions
from edgehar.inputs.meaning.timeline import Timeline
from edgehar.inputs.meaning.units import UNITS_CURE, NoGravity, Unit, guess_gyro_units, guess_units, measure_gravity
from edgehar.messages import Event, EventHandler

LARGEST_VALUE = 1e9
LONGEST_RUN = 100_000
"""Rows with one stamp that are held back to be spaced together."""
_NO_GRAVITY = "it holds no gravity, which the models need. Export the total acceleration (with g) instead"


class Rows(NamedTuple):
    t: np.ndarray
    samples: np.ndarray
    texts: dict[str, np.ndarray]
    """`label` and `subject`, where the file has them."""


def _join(first: Cells, second: Cells) -> Cells:
    stamps = None if first.stamps is None or second.stamps is None else np.r_[first.stamps, second.stamps]
    texts = {name: np.r_[texts, second.texts[name]] for name, texts in first.texts.items()}
    return Cells(np.concatenate([first.values, second.values]), stamps, texts)


class FileReader:
    def __init__(self, path: Path, options: ReadOptions, on_event: EventHandler) -> None:
        self.path, self._options, self._on_event = path, options, on_event
        self._file = TextFile(path, options.encoding)
        self._invalid = 0
        self._sensor = options.sensor
        try:
            with self._naming_the_file():
                self._open()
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
        if self._file.head.lstrip().startswith("{") or '"interval_ms"' in self._file.head:
            from edgehar.inputs.files.edge_impulse import EdgeImpulseFile

            self._table: Table | EdgeImpulseFile = EdgeImpulseFile(self._file, self._options)
        else:
            self._table = Table(self._file, self._options)
        self._chunks = (cells for cells in map(self._chosen_sensor, self._table) if len(cells.values))
        for first in self._chunks:
            self._first = first
            if len((valid := first.where(self._valid(first))).values):
                break
            self._invalid += len(first.values)
        else:
            whose = f" of the sensor {self._sensor!r}. Check --sensor" if self._options.sensor else ". Export it again"
            raise EdgeharError(f"it holds no readable samples{whose}.")
        self._settle_time(valid.stamps)
        self._settle_units(valid.values)
        self._timeline = Timeline(self.rate)

    def _chosen_sensor(self, cells: Cells) -> Cells:
        if "sensor" not in cells.texts:
            return cells
        names = np.array([name.strip() for name in cells.texts.pop("sensor")])
        present = sorted({*names.tolist(), self._sensor or ""} - {""})
        if not self._options.sensor:
            if len(present) > 1:
                choices = " or ".join(f"--sensor '{name}'" for name in present[:4])
                raise EdgeharError(f"it interleaves {len(present)} sensors. Choose one: {choices}.")
            self._sensor = present[0] if present else None
            return cells
        return cells.where(names == self._sensor)

    def _valid(self, cells: Cells) -> np.ndarray:
        valid = np.abs(cells.values) @ np.ones(cells.values.shape[1]) < LARGEST_VALUE
        return valid if cells.stamps is None else valid & np.isfinite(cells.stamps)

    def _settle_time(self, stamps: np.ndarray | None) -> None:
        """`--rate` replaces the file's times. Otherwise they rule, in the unit that makes a sensor's rate of them."""
        options, layout = self._options, self._table.layout
        self._tick: float | None = None
        if stamps is not None and not options.rate and (per_unit := typical_rate(stamps)):
            if (np.diff(stamps) < 0).mean() > 0.5:
                raise EdgeharError("its rows run backward in time. Sort them oldest first.")
            stated = (
                TIME_UNITS[options.time_units] if options.time_units else 1.0 if layout.dated else layout.columns.tick
            )
            if not stated and (np.diff(stamps) == 1).all() and stamps[0] < 1e9 and not layout.rate:
                raise EdgeharError(
                    "its time goes up by 1 a row, so it may only count them. Give --rate or --time-units."
                )
            counts_rows = not stated and per_unit == 1 and layout.rate
            self._tick = None if counts_rows else stated or _epoch_tick(stamps[0]) or tick_from_step(1 / per_unit)
        rate = options.rate or (typical_rate(stamps * self._tick) if self._tick and stamps is not None else layout.rate)
        if not rate or not 0.1 <= rate <= 100_000:
            raise EdgeharError("it has no usable timestamps, and states no rate. Give the sample rate with --rate HZ.")
        self.rate: float = float(f"{rate:.6g}")

    def _settle_units(self, values: np.ndarray) -> None:
        options, layout = self._options, self._table.layout
        if layout.columns.gravity_removed and not options.units:
            raise EdgeharError(f"{_NO_GRAVITY}, or force it with --units.")
        self.unit = options.unit or self._unit_of(values[:, :3], layout.columns.unit, layout.trusted_unit)
        gyro_unit = options.gyro_unit or layout.columns.gyro_unit or guess_gyro_units(values[:, 3:], self.unit)
        scales = [self.unit.scale] * 3 + ([gyro_unit.scale] * 3 if gyro_unit and values.shape[1] == 6 else [])
        self._scales, self.width = np.array(scales), len(scales)
        gyroscope = (
            "" if values.shape[1] == 3 else f", gyroscope in {gyro_unit.name}" if gyro_unit else ", gyroscope unused"
        )
        message = f"{self.path}: {self.rate:.4g} Hz, units {self.unit.name}{gyroscope}"
        self._on_event(Event("detected", message, {"rate": self.rate, "units": self.unit.name}))

    def _unit_of(self, acceleration: np.ndarray, stated: Unit | None, trusted: bool) -> Unit:
        gravity = measure_gravity(acceleration, self.rate)
        if stated and (trusted or 0.6 < gravity.size * stated.scale < 2):
            if gravity.size * stated.scale < 0.6:
                self._on_event(Event("no_gravity", f"{self.path} starts with almost no gravity, which the models need"))
            return stated
        try:
            guessed = guess_units(acceleration, self.rate)
        except NoGravity as error:
            raise EdgeharError(f"{_NO_GRAVITY}, or if it does hold it, give its --units.") from error
        if stated:
            if abs(gravity.size * guessed.scale - 1) > 0.1:
                raise EdgeharError(f"it says {stated.name}, but gravity reads {gravity.size:.3g}. {UNITS_CURE}")
            message = (
                f"{self.path} says {stated.name}, but gravity reads {gravity.size:.3g}: reading it as {guessed.name}"
            )
            self._on_event(Event("units", message))
        return guessed

    @property
    def dropped(self) -> int:
        return self._invalid + self._table.unreadable

    def __iter__(self) -> Iterator[Rows]:
        with self._naming_the_file():
            yield from self._stamped() if self._tick else self._evenly_spaced()
        notes = {"unreadable or cut-off rows were dropped": self.dropped, **self._timeline.notes}
        for what, count in notes.items():
            if count:
                self._on_event(Event("dropped", f"{self.path}: {count} {what}", {"rows": count}))
        if self._file.cut_off:
            self._on_event(Event("dropped", f"{self.path} is cut off: it was read up to where it ends"))
        self.close()

    def _evenly_spaced(self) -> Iterator[Rows]:
        """An unreadable row keeps its place in time."""
        passed = None
        for cells in chain([self._first], self._chunks):
            cells.stamps = None
            valid = self._valid(cells)
            passed = -int(valid.argmax()) if passed is None else passed
            self._invalid += len(valid) - int(valid.sum())
            if valid.any():
                yield self._rows((passed + np.flatnonzero(valid)) / self.rate, cells.where(valid))
            passed += len(valid)

    def _stamped(self) -> Iterator[Rows]:
        held, origin = None, None
        for cells in chain([self._first], self._chunks, [None]):
            if cells is None:
                ready, held = held, None
            else:
                valid = self._valid(cells)
                self._invalid += len(valid) - int(valid.sum())
                cells = _join(held, cells.where(valid)) if held else cells.where(valid)
                assert cells.stamps is not None
                # The last stamp's rows wait for the next chunk, which may hold more of them.
                waits = np.logical_and.accumulate(cells.stamps[::-1] == cells.stamps[-1:])[::-1]
                waits &= waits.sum() < LONGEST_RUN
                ready, held = cells.where(~waits), cells.where(waits)
            if ready and ready.stamps is not None and len(ready.stamps):
                origin = ready.stamps[0] if origin is None else origin
                times, keep = self._timeline.place((ready.stamps - origin) * self._tick)
                if keep.any():
                    yield self._rows(times[keep], ready.where(keep))

    def _rows(self, times: np.ndarray, cells: Cells) -> Rows:
        samples = np.ascontiguousarray(cells.values[:, : self.width] * self._scales, np.float32)
        return Rows(times, self._options.mapping.apply(samples), cells.texts)

    def close(self) -> None:
        self._file.close()


def _epoch_tick(stamp: float) -> float | None:
    """Unix time shows its unit by its size, however slow the rate. Nanoseconds since boot can look like any."""
    return 1.0 if 1e9 < stamp < 4e9 and stamp % 1 else None


def clean_text(text: str, path: Path) -> str:
    """A label or subject as it was meant, without the apostrophe that keeps spreadsheets from running it."""
    if GUESSED in text:
        shown = text.replace(GUESSED, "")
        raise EdgeharError(f"{path} is not UTF-8, so {shown!r} may be misread. Give its --encoding, such as cp1252.")
    text = text.strip()
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@'") else text
