"""Fixed-size binary records, as the micro:bit and Linux IIO send them."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.schema.units import METRIC, MILLI_G
from edgehar.native.wire import Decoder, Intake


class Field(NamedTuple):
    """One channel of a record, in the terms of IIO's type strings."""

    big_endian: bool
    signed: bool
    bits: int
    size: int
    shift: int

    @classmethod
    def parse(cls, text: str) -> Field:
        match = re.fullmatch(r"(be|le):([su])(\d+)/(8|16|32|64)(?:X1)?(?:>>(\d+))?", text, re.IGNORECASE)
        if not match:
            raise ValueError(f"unsupported channel type {text!r}")
        return cls(match[1] == "be", match[2].lower() == "s", int(match[3]), int(match[4]) // 8, int(match[5] or 0))

    def read(self, records: np.ndarray, offset: int) -> np.ndarray:
        words = records[:, offset : offset + self.size].copy().view(f"{'>' if self.big_endian else '<'}u{self.size}")
        top = words[:, 0].astype(np.uint64) << np.uint64(64 - self.bits - self.shift)
        return top.view(np.int64) >> (64 - self.bits) if self.signed else top >> np.uint64(64 - self.bits)


class RecordDecoder(Decoder):
    def __init__(self, intake: Intake, fields: list[Field], to_rows: Callable[[np.ndarray], np.ndarray]) -> None:
        """`to_rows` turns an array with a column for each field into rows of stamp, x, y and z."""
        self._intake, self._fields, self._to_rows = intake, fields, to_rows
        self._offsets, end = [], 0
        for field in fields:  # each is aligned to its own size, and the record to the largest
            end += -end % field.size
            self._offsets.append(end)
            end += field.size
        self._size = end + -end % max(field.size for field in fields)
        self._held = b""

    def feed(self, data: bytes) -> None:
        data = self._held + data
        whole = len(data) - len(data) % self._size
        self._held = data[whole:]
        records = np.frombuffer(data, np.uint8, whole).reshape(-1, self._size)
        values = [field.read(records, offset) for field, offset in zip(self._fields, self._offsets, strict=True)]
        self._intake.add_rows(self._to_rows(np.array(values, np.float64).T))

    def resynchronise(self) -> None:
        self._held = b""


def _without_stamp(values: np.ndarray) -> np.ndarray:
    """The micro:bit reads -1 g face up. Everything past a source reads +1 g upward."""
    return np.column_stack([np.zeros(len(values)), -values])


MICROBIT = Protocol(
    "micro:bit",
    partial(RecordDecoder, fields=[Field.parse("le:s16/16")] * 3, to_rows=_without_stamp),
    unit=MILLI_G,
    announced=("micro:bit",),
)
IIO_AXES = tuple(f"in_accel_{axis}" for axis in "xyz")


def iio(name: str, channels: dict[str, str], offset: list[float], matrix: list[list[float]]) -> Protocol:
    """`channels` are type strings, in the record's order. m/s² are `matrix` times the raw values plus `offset`."""
    order, stamped = list(channels), "in_timestamp" in channels
    axes, shift, weights = [order.index(axis) for axis in IIO_AXES], np.reshape(offset, 3), np.reshape(matrix, (3, 3)).T

    def to_rows(values: np.ndarray) -> np.ndarray:
        stamps = values[:, order.index("in_timestamp") if stamped else 0]
        return np.column_stack([stamps, (values[:, axes] + shift) @ weights])

    decoder = partial(RecordDecoder, fields=list(map(Field.parse, channels.values())), to_rows=to_rows)
    return Protocol(name, decoder, unit=METRIC, tick=1e-9 * stamped, announced=("iio", name, channels, offset, matrix))
