"""Empatica's EmbracePlus: an Avro file of one record, which holds about half an hour of every sensor."""

from __future__ import annotations

import io
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from itertools import chain
from typing import IO, Any

import numpy as np

from edgehar.errors import EdgeharError, require
from edgehar.inputs.files.contents import Cells, Contents, fixed_layout
from edgehar.inputs.schema.options import RATES
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.zones import LARGEST_OFFSET

MOST_BYTES = 32 << 20
"""A record is read whole. Half an hour takes about 1 MB."""
FACTOR_VERSION = (6, 5, 0)  # of the schema: from it on, the scale is stated in place of the two ranges
MICROSECOND = 1e-6
QUARTER_HOUR = 900  # s. Every zone's offset is a multiple of it
Record = dict[str, Any]


def _scaled(stream: Record, version: Record) -> np.ndarray:
    """In g, or deg/s."""
    stated = stream["imuParams"]
    if (version["major"], version["minor"], version["patch"]) >= FACTOR_VERSION:
        factor = stated["conversionFactor"]
    else:
        factor = (stated["physicalMax"] - stated["physicalMin"]) / (stated["digitalMax"] - stated["digitalMin"])
    return np.column_stack([stream[axis] for axis in "xyz"]) * float(factor)


def _start(record: Record) -> Start:
    """`timezone` is the phone's offset in seconds."""
    micros = record["rawData"]["accelerometer"]["timestampStart"]
    start = Start(datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(microseconds=micros), unix=True)
    offset = record.get("timezone")
    if offset is None or offset % QUARTER_HOUR or abs(offset) > LARGEST_OFFSET.total_seconds():
        return start
    return start.with_offset(timezone(timedelta(seconds=offset)))


class Embrace(Contents):
    format = "an EmbracePlus file"

    def __init__(self, raw: IO[bytes]) -> None:
        require("fastavro", "wearables", f"reading {self.format}")
        data = raw.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise EdgeharError(f"it is over the limit of {MOST_BYTES >> 20} MB for Avro. Export it as CSV.")
        self._origin: int | None = None
        self._width = 0
        self._chunks = self._read(data)
        first = next(self._chunks, None)
        if first is None:
            raise EdgeharError(f"it is {self.format} without accelerometer samples. Use the next one.")
        self._chunks = chain([first], self._chunks)

    def _read(self, data: bytes) -> Iterator[Cells]:
        import fastavro

        try:
            record: Any
            for record in fastavro.reader(io.BytesIO(data)):
                if not isinstance(record, dict) or "accelerometer" not in record.get("rawData", ()):
                    raise EdgeharError("it is an Avro file, but not an EmbracePlus's. Export it as CSV or Parquet.")
                if record["rawData"]["accelerometer"]["x"]:
                    yield self._cells(record)
        except EdgeharError:
            raise
        except Exception as error:  # fastavro passes on the errors of all that it uses
            if self._origin is None:
                raise EdgeharError("it is an Avro file that is cut off or damaged. Download it again.") from error
            self.cut_off = True

    def _cells(self, record: Record) -> Cells:
        streams = record["rawData"]
        accelerometer = streams["accelerometer"]
        if not RATES[0] < accelerometer["samplingFrequency"] < RATES[1]:
            raise ValueError("no rate")
        values = _scaled(accelerometer, record["schemaVersion"])
        gyroscope = streams.get("gyroscope")  # mostly empty
        if gyroscope and len(gyroscope["x"]) == len(values):
            values = np.hstack([values, _scaled(gyroscope, record["schemaVersion"])])
        if self._origin is None:
            self.layout = fixed_layout(_start(record), has_gyroscope=values.shape[1] > 3)
            self._width = values.shape[1]
            self._origin = accelerometer["timestampStart"]
        if values.shape[1] < self._width:
            raise EdgeharError("its gyroscope stops part of the way through. Export it as CSV.")
        stamps = self._stamps(accelerometer, len(values))
        celsius = np.full(len(values), np.nan)
        thermometer = streams.get("temperature")
        if thermometer and thermometer["values"] and thermometer["samplingFrequency"] > 0:
            celsius = np.interp(stamps, self._stamps(thermometer, len(thermometer["values"])), thermometer["values"])
        return Cells(values[:, : self._width], stamps, celsius=celsius.astype(np.float32))

    def _stamps(self, stream: Record, count: int) -> np.ndarray:
        return (stream["timestampStart"] - self._origin) * MICROSECOND + np.arange(count) / stream["samplingFrequency"]

    def __iter__(self) -> Iterator[Cells]:
        return self._chunks
