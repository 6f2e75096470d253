"""Reads a folder's files whole, with one reading for those that are alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import data_events, stream_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.recordings.names import label_text
from edgehar.inputs.recordings.pooling import settle_together
from edgehar.inputs.recordings.recording import Stretch
from edgehar.inputs.schema.columns import OtherSensor
from edgehar.inputs.schema.log import NoSamples
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler
from edgehar.native.signal import longest_bridged, resample

LOW_RATE_SHARE = 0.6
"""Of the model's rate."""
LONGEST_HOLE = 1.0
"""Seconds missing across which a stream's labels carry on, as in ehar_stream.c."""
MOST_ALLOWANCE = 5.0
"""Seconds of signal that a stream saves up to bridge holes with, likewise."""
OnRead = Callable[[FileReader, np.ndarray, np.ndarray], None]
OnRefused = Callable[[Path, EdgeharError], None]


class Signal(NamedTuple):
    """One file, at its own rate."""

    reader: FileReader
    times: np.ndarray
    samples: np.ndarray
    texts: dict[str, np.ndarray]

    def runs(self, *columns: str) -> list[slice]:
        """Its rows, cut at each gap and wherever one of these columns changes."""
        breaks = np.diff(self.times) > longest_bridged(self.reader.rate)
        for column in (self.texts[name] for name in columns if name in self.texts):
            breaks |= column[1:] != column[:-1]
        edges = [0, *(np.flatnonzero(breaks) + 1), len(self.times)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def bridged_runs(self, *columns: str) -> list[slice]:
        """As `runs`, but joined across the holes that a stream bridges, so that events are scored as they would run."""
        period = 1 / self.reader.rate
        texts = [self.texts[name] for name in columns if name in self.texts]
        runs = self.runs(*columns)
        joined = runs[:1]
        allowance = 0.0
        for before, after in pairwise(runs):
            last = self.times[before.stop - 1]
            allowance = min(allowance + last - self.times[before.start] + period, MOST_ALLOWANCE)
            hole = self.times[after.start] - last - period
            unchanged = all(column[before.start] == column[after.start] for column in texts)
            if unchanged and hole - period / 2 <= min(LONGEST_HOLE, allowance):
                joined[-1] = slice(joined[-1].start, after.stop)
                allowance -= hole
            else:
                joined.append(after)
                allowance = 0.0
        return joined

    def text(self, column: str, rows: slice) -> str:
        """Empty if there is no such column."""
        return label_text(self.texts[column][rows.start], self.reader.path) if column in self.texts else ""

    def stretch(self, rows: slice, rate: float) -> Stretch:
        samples = resample(self.samples[rows], self.reader.rate, rate, self.times[rows])
        return Stretch(float(self.times[rows.start]), samples)


@dataclass(frozen=True)
class Reading:
    """How files are read, and who hears of it."""

    rate: float
    """The model's."""
    options: ReadOptions
    on_event: EventHandler
    on_read: OnRead | None = None
    on_refused: OnRefused | None = None

    @contextmanager
    def refusing(self, path: Path) -> Iterator[None]:
        """An error ends the reading, unless somebody is told of refused files."""
        try:
            yield
        except EdgeharError as error:
            if not self.on_refused:
                raise
            self.on_refused(path, error)

    def one(self, path: Path) -> Signal:
        signal = self._whole(FileReader(path, self.options, self.on_event))
        self._warn_of_unused([signal.reader])
        return signal

    def together(self, paths: list[Path]) -> dict[Path, Signal]:
        readers: list[FileReader] = []
        for path in paths:
            with self.refusing(path):
                readers += filter(None, [self._pooled(path)])
        signals = {}
        for reader in settle_together(readers, self.on_event, self.refusing):
            with self.refusing(reader.path):
                signals[reader.path] = self._whole(reader)
        self._warn_of_unused(readers)
        return {path: signals[path] for path in paths if path in signals}

    def _pooled(self, path: Path) -> FileReader | None:
        if not path.stat().st_size:
            self.on_event(data_events.EMPTY.event(f"{path} is empty, and was left out"))
            return None
        try:
            return FileReader(path, self.options, self.on_event, pooled=True)
        except EdgeharError as error:
            notes = isinstance(error.__cause__, NoSamples) and path.suffix.lower() == ".txt"
            if not (notes or isinstance(error.__cause__, OtherSensor)):
                raise
            self.on_event(data_events.SKIPPED.event(f"{path} holds no acceleration, and was left out"))
            return None

    def _whole(self, reader: FileReader) -> Signal:
        chunks = list(reader)
        if reader.rate < LOW_RATE_SHARE * self.rate:
            message = f"{reader.path} has {reader.rate:.3g} Hz, which is low for a {self.rate:g} Hz model"
            self.on_event(stream_events.LOW_RATE.event(message))
        times = np.concatenate([rows.t for rows in chunks])
        samples = np.concatenate([rows.samples for rows in chunks])
        if self.on_read:
            self.on_read(reader, times, samples)
        texts = {name: np.concatenate([rows.texts[name] for rows in chunks]) for name in chunks[0].texts}
        return Signal(reader, times, samples, texts)

    def _warn_of_unused(self, readers: list[FileReader]) -> None:
        if names := dict.fromkeys(name for reader in readers for name in reader.unused_channels):
            message = f"left out the columns {', '.join(names)}: models take acceleration, and some take rotation"
            self.on_event(data_events.CHANNELS.event(message))
