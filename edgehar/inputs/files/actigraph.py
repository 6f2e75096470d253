"""ActiGraph's .gt3x, by its maker's description (github.com/actigraph/GT3X-File-Format).

actfast reads neither 16-bit records nor idle sleep, and pygt3x holds a whole week in memory.
"""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, groupby, islice

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.archives import open_member
from edgehar.inputs.files.contents import Cells, Contents
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.layout import Layout
from edgehar.inputs.schema.options import RATES
from edgehar.inputs.schema.units import G
from edgehar.native.text import Grammar

HEADER = struct.Struct("<BBIH")  # a separator, a type, Unix seconds on the local clock, and the payload's size
SEPARATOR, EVENT, ACTIVITY, ACTIVITY2, ACTIVITY3 = 0x1E, 0x03, 0x00, 0x1A, 0x1B
IDLE_BEGINS, IDLE_ENDS = b"\x08", b"\x09"
SECONDS_A_CHUNK, LONGEST_IDLE = 600, 366 * 86400
Record = tuple[int, int, bytes]


def _counts(kind: int, payloads: np.ndarray) -> np.ndarray:
    """(second, sample, xyz). ACTIVITY2 is 16-bit; the others are packed 12-bit, and ACTIVITY has y before x."""
    if kind == ACTIVITY2:
        return payloads[:, : payloads.shape[1] // 6 * 6].copy().view("<i2").reshape(len(payloads), -1, 3)
    number = np.arange(payloads.shape[1] * 8 // 36 * 3)
    pairs = payloads[:, number * 3 // 2].astype(np.uint16) << 8 | payloads[:, number * 3 // 2 + 1]
    counts = ((pairs << (number % 2 * 4).astype(np.uint16)).view(np.int16) >> 4).reshape(len(payloads), -1, 3)
    return counts[..., [1, 0, 2]] if kind == ACTIVITY else counts


class Actigraph(Contents):
    format = "an ActiGraph file"

    def __init__(self, archive: zipfile.ZipFile) -> None:
        if "log.bin" not in archive.namelist():
            raise EdgeharError("it is an ActiGraph file of the older kind. Export it as CSV from ActiLife.")
        info = open_member(archive, "info.txt").read(1 << 16).decode(errors="replace").replace(",", ".")
        stated = {name: float(n) for name, n in re.findall(r"(Sample Rate|Acceleration Scale): *(\d+\.?\d*)", info)}
        by_model = 341 if re.search(r"Serial Number: *(NEO|CLE|MRA)", info) else 256
        self._rate, self._scale = stated.get("Sample Rate", 0), stated.get("Acceleration Scale") or by_model
        self._log = open_member(archive, "log.bin")
        self._chunks = self._cells()
        if not RATES[0] < self._rate < RATES[1] / 100 or not (first := next(self._chunks, None)):
            raise EdgeharError(f"it is {self.format} without samples or a rate, or is damaged. Download it again.")
        self._chunks, start = chain([first], self._chunks), datetime(1970, 1, 1) + timedelta(seconds=self._origin)
        columns = Columns(
            (0, 1, 2), time=3, unit=G, tick=1.0, trusted_unit="calibration.json" not in archive.namelist()
        )
        self.layout = Layout(columns, [], Grammar(()), start=start)

    def _records(self) -> Iterator[Record]:
        rest = b""
        try:
            while more := self._log.read(1 << 20):
                rest, at = rest + more, 0
                checks = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + rest, np.uint8)).tobytes()
                while 0 <= (at := rest.find(SEPARATOR, at)) <= len(rest) - HEADER.size:
                    _, kind, time, size = HEADER.unpack_from(rest, at)
                    if (end := at + HEADER.size + size + 1) > len(rest):
                        break
                    if checks[at] ^ checks[end] == 0xFF:  # the checksum is the complement of all before it
                        yield kind, time, rest[at + HEADER.size : end - 1]
                    else:
                        self.unreadable += 1
                    at = end
                rest = rest[at:] if at >= 0 else b""
        except (zipfile.BadZipFile, zlib.error, EOFError):
            rest = b"damaged"
        self.cut_off = any(rest)

    def _seconds(self) -> Iterator[Record]:
        """In idle sleep the device lies still and writes nothing, so its last sample is held, as ActiLife does."""
        last, idle = None, False
        for kind, time, payload in self._records():
            if idle and last and last[1] + 1 < time < last[1] + LONGEST_IDLE:
                sample = _counts(last[0], np.frombuffer(last[2], np.uint8)[None])[0, -1].astype("<i2").tobytes()
                held = sample * round(self._rate)
                yield from ((ACTIVITY2, second, held) for second in range(last[1] + 1, time))
                last = ACTIVITY2, time - 1, held
            if kind == EVENT and payload in (IDLE_BEGINS, IDLE_ENDS):
                idle = payload == IDLE_BEGINS
            elif kind in (ACTIVITY, ACTIVITY2, ACTIVITY3) and len(payload) > 5:  # one byte marks a USB connection
                last, idle = (kind, time, payload), False
                yield last

    def _cells(self) -> Iterator[Cells]:
        self._origin = 0
        for (kind, size), alike in groupby(self._seconds(), lambda record: (record[0], len(record[2]))):
            while records := list(islice(alike, SECONDS_A_CHUNK)):
                _, times, payloads = zip(*records, strict=True)
                counts = _counts(kind, np.frombuffer(b"".join(payloads), np.uint8).reshape(-1, size))
                self._origin = self._origin or times[0]
                stamps = np.subtract(times, self._origin)[:, None] + np.arange(counts.shape[1]) / self._rate
                yield Cells(counts.reshape(-1, 3) / self._scale, stamps.ravel())

    def __iter__(self) -> Iterator[Cells]:
        return self._chunks
