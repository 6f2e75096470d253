"""Tables that are stored as typed columns: NumPy's .npy, and Parquet.

Their first rows are written out as text, so that the columns are told apart by the same rules as a CSV's.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from datetime import timezone, tzinfo
from itertools import chain
from typing import IO, Any

import numpy as np

from edgehar.errors import EdgeharError, require
from edgehar.inputs.files.contents import Cells, Contents
from edgehar.inputs.files.text import as_line
from edgehar.inputs.schema.columns import AXES
from edgehar.inputs.schema.dates import LONGEST, DateReader
from edgehar.inputs.schema.dialect import Dialect
from edgehar.inputs.schema.layout import LINES_LOOKED_AT, MOST_COLUMNS, find_layout
from edgehar.inputs.schema.log import NoSamples
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.zones import parse_zone

CHUNK_VALUES = 1 << 18
MOST_CHANNELS = 16  # an array with no more rows than this, and more columns, has a row for each channel
MOST_BYTES_HELD = 256 << 20
"""Of an array that is stored column by column, in an archive or a pipe, where it must be read whole."""
_NUMBERS = "biuf"  # NumPy's kinds
_TEXTS = ("label", "subject", "sensor")
Chunk = list[np.ndarray]
"""A column of some rows, for each of the table's."""


def _texts(column: np.ndarray) -> list[str]:
    if column.dtype.kind == "M":
        return np.datetime_as_string(column, "us").tolist()
    if column.dtype.kind == "S":
        column = np.char.decode(column, errors="replace")
    return ["" if value is None else str(value) for value in column.tolist()]


def _numbers(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind in _NUMBERS:
        return column
    return np.array([Dialect(",").number(text.strip()) for text in _texts(column)])


def _in_seconds(column: np.ndarray) -> np.ndarray:
    """A column of durations is a number like any other."""
    return column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column


class ColumnTable(Contents):
    def __init__(self, names: list[str], chunks: Iterator[Chunk], options: ReadOptions) -> None:
        """`names` is empty if the columns have none."""
        self._chunks: Iterator[Chunk] = ([_in_seconds(column) for column in chunk] for chunk in chunks)
        first = next(self._chunks, None)
        if first is None:
            raise EdgeharError(f"it is {self.format} with no rows. Export it again.")
        rows = zip(*(_texts(column[: LINES_LOOKED_AT - 1]) for column in first), strict=True)
        header = [names] if names else []
        self.layout = find_layout([as_line(row) for row in chain(header, rows)], options)
        if self.layout.width != len(first):
            raise NoSamples
        skipped = self.layout.first_line - len(header)
        self._chunks = chain([[column[skipped:] for column in first]], self._chunks)
        self._dates = DateReader()
        self.zones = self._dates.zones
        self._origin: np.datetime64 | None = None

    def __iter__(self) -> Iterator[Cells]:
        columns = self.layout.columns
        places = {name: place for name in _TEXTS if (place := getattr(columns, name)) is not None}
        for chunk in self._chunks:
            values = np.empty((len(chunk[0]), AXES + len(columns.rotation)))
            for axis, place in enumerate(columns.acceleration + columns.rotation):
                values[:, axis] = _numbers(chunk[place])
            for axis, place in enumerate(columns.gravity):
                values[:, axis] += _numbers(chunk[place])
            texts = {name: np.array(_texts(chunk[place]), object) for name, place in places.items()}
            yield Cells(values, self._stamps(chunk), texts)

    def _stamps(self, chunk: Chunk) -> np.ndarray | None:
        columns = self.layout.columns
        if columns.time is None:
            return None
        column = chunk[columns.time]
        if column.dtype.kind == "M":
            if self._origin is None:
                self._origin = column[(~np.isnat(column)).argmax()]
            return (column - self._origin) / np.timedelta64(1, "s")
        if not self.layout.dated:
            return _numbers(column).astype(float)
        texts = _texts(column)
        if columns.date is not None:
            texts = [f"{date} {time}" for date, time in zip(_texts(chunk[columns.date]), texts, strict=True)]
        return self._dates.seconds(np.array([text.encode() for text in texts], f"S{LONGEST}"))


class NumpyArray(ColumnTable):
    format = "a NumPy array"

    def __init__(self, raw: IO[bytes], options: ReadOptions) -> None:
        self._raw = raw
        try:
            major, _ = np.lib.format.read_magic(raw)
            read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, by_column, self._kind = read_header(raw)
        except Exception as error:  # it passes on the errors of Python's own parser
            raise EdgeharError(f"it is {self.format} with a damaged header. Save it again.") from error
        if self._kind.hasobject:
            raise EdgeharError("it is an array of Python objects, which is not safe to load. Save it as numbers.")
        names = list(self._kind.names or ())
        if names and len(shape) == 1 and not any(self._kind[name].shape for name in names):
            super().__init__(names, self._by_rows(shape[0], 1), options)
            return
        if names or len(shape) != 2 or not AXES <= min(shape) < MOST_COLUMNS or self._kind.kind not in _NUMBERS + "SU":
            raise EdgeharError(
                f"it is an array of shape {shape}. Save one with a row for each sample, and a column for each axis."
            )
        length, width = shape
        if length <= MOST_CHANNELS < width:
            width, length = shape
            by_column = not by_column
        if width >= MOST_COLUMNS:
            raise EdgeharError(f"it has over {MOST_COLUMNS} columns. Save one row for each sample.")
        super().__init__([], (self._by_columns if by_column else self._by_rows)(length, width), options)

    def _read(self, count: int) -> np.ndarray:
        size = self._kind.itemsize
        try:
            data = self._raw.read(min(count * size, MOST_BYTES_HELD))
        except Exception as error:  # zipfile and zlib share no error
            raise EdgeharError(f"it is damaged ({error}). Copy it again.") from error
        self.cut_off |= len(data) < count * size
        return np.frombuffer(data, self._kind, len(data) // max(size, 1))

    def _by_rows(self, length: int, width: int) -> Iterator[Chunk]:
        step = max(LINES_LOOKED_AT, CHUNK_VALUES // max(width, len(self._kind.names or ())))
        for first in range(0, length, step):
            values = self._read(min(step, length - first) * width)
            rows = values[: len(values) // width * width].reshape(-1, width)
            if len(rows):
                yield [values[name] for name in self._kind.names] if self._kind.names else list(rows.T)
            if self.cut_off:
                return

    def _by_columns(self, length: int, width: int) -> Iterator[Chunk]:
        size = self._kind.itemsize
        if not _is_on_disk(self._raw):
            if length * width * size > MOST_BYTES_HELD:
                raise EdgeharError(f"it is over the limit of {MOST_BYTES_HELD >> 20} MB. Give the .npy file itself.")
            self._raw = io.BytesIO(self._read(length * width).tobytes())
        start = self._raw.tell()
        if self._raw.seek(0, os.SEEK_END) < start + length * width * size:
            raise EdgeharError("it is cut off, and its last column is missing in part. Copy it again.")
        step = max(LINES_LOOKED_AT, CHUNK_VALUES // width)
        for first in range(0, length, step):
            chunk = []
            for column in range(width):
                self._raw.seek(start + (column * length + first) * size)
                chunk.append(self._read(min(step, length - first)))
            yield chunk


def _is_on_disk(raw: IO[bytes]) -> bool:
    return isinstance(raw, io.BufferedReader) and raw.seekable()


class Parquet(ColumnTable):
    format = "a Parquet file"

    def __init__(self, raw: IO[bytes], options: ReadOptions) -> None:
        require("pyarrow", "parquet", f"reading {self.format}")
        if not _is_on_disk(raw):
            raise EdgeharError(f"it is {self.format}, which cannot come through a pipe or an archive. Give its name.")
        import pyarrow.parquet

        try:
            self._file = pyarrow.parquet.ParquetFile(raw, buffer_size=1 << 20)
            schema = self._file.schema_arrow.empty_table().flatten().schema
        except Exception as error:  # pyarrow's errors share no base but this
            raise self._damaged(error) from error
        is_numbered = all(name.isdigit() for name in schema.names)  # as pandas names an array's columns
        super().__init__([] if is_numbered else schema.names, self._batches(len(schema)), options)
        time = self.layout.columns.time
        zone = None if time is None else getattr(schema.types[time], "tz", None)
        if zone and self.layout.start:
            self._date_in(parse_zone(zone))

    def _date_in(self, zone: tzinfo) -> None:
        """Stamps that have a zone are stored in UTC."""
        assert self.layout.start
        moment = self.layout.start.moment.replace(tzinfo=timezone.utc).astimezone(zone)
        self.layout = self.layout._replace(start=self.layout.start._replace(moment=moment))

    def _damaged(self, error: Exception) -> EdgeharError:
        return EdgeharError(f"it is {self.format} that is cut off or damaged ({error}). Copy it again.")

    def _batches(self, width: int) -> Iterator[Chunk]:
        import pyarrow

        try:
            for batch in self._file.iter_batches(
                max(LINES_LOOKED_AT, CHUNK_VALUES // max(width, 1)), use_threads=False
            ):
                if len(batch):
                    yield [_as_numpy(column) for column in pyarrow.Table.from_batches([batch]).flatten().columns]
        except Exception as error:
            raise self._damaged(error) from error


def _as_numpy(column: Any) -> np.ndarray:
    import pyarrow

    if pyarrow.types.is_nested(column.type):  # a list in each cell
        return np.full(len(column), None)
    if pyarrow.types.is_date(column.type):
        column = column.cast(pyarrow.string())
    return column.to_numpy()
