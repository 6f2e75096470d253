"""ActiGraph's .gt3x, by its maker's description (github.com/actigraph/GT3X-File-Format).

actfast reads neither 16-bit records nor idle sleep, and pygt3x holds a whole week in memory.
"""

from __future__ import annotations

import struct
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, groupby, islice
from typing import IO

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.files.actigraph_settings import SCALE_AT_6_G, TURNED_BACK, USUAL_SCALE, Settings
from edgehar.inputs.files.archives import CutOffArchive, open_member
from edgehar.inputs.files.contents import Cells, Contents, fixed_layout
from edgehar.inputs.schema.gravity import lengths
from edgehar.inputs.schema.options import RATES
from edgehar.inputs.schema.start import Start

HEADER = struct.Struct("<BBIH")  # a separator, a type, Unix seconds on the local clock, and the payload's size
SEPARATOR = 0x1E
EVENT, PARAMETERS, TEMPERATURE = 0x03, 0x15, 0x1E
ACTIVITY, ACTIVITY2, ACTIVITY3 = 0x00, 0x1A, 0x1B
SAMPLES = (ACTIVITY, ACTIVITY2, ACTIVITY3)
IDLE_BEGINS, IDLE_ENDS = b"\x08", b"\x09"
SMALLEST_PAYLOAD = 6  # bytes of samples. One byte marks a USB connection
SECONDS_A_CHUNK = 600
LONGEST_IDLE = 366 * 86400  # s
FASTEST_RATE = 1000  # Hz
READ_BYTES, MOST_SETTINGS_BYTES = 1 << 20, 1 << 16
SETTINGS_FILES = ("info.txt", "calibration.json", "temperature_calibration.json")
Record = tuple[int, int, bytes]
"""Its type, time and payload."""
Second = tuple[int, int, bytes, bool, float]
"""A record of samples; whether only its last one is meant, held for that second; and the latest °C."""


def _counts(kind: int, payloads: np.ndarray) -> np.ndarray:
    """(second, sample, xyz). ACTIVITY2 is 16-bit; the others are packed 12-bit, and ACTIVITY has y before x."""
    seconds, size = payloads.shape
    if kind == ACTIVITY2:
        return payloads[:, : size // 6 * 6].copy().view("<i2").reshape(seconds, -1, 3)
    number = np.arange(size * 8 // 36 * 3)
    pairs = payloads[:, number * 3 // 2].astype(np.uint16) << 8 | payloads[:, number * 3 // 2 + 1]
    at_top = pairs << (number % 2 * 4).astype(np.uint16)
    counts = (at_top.view(np.int16) >> 4).reshape(seconds, -1, 3)
    return counts[..., [1, 0, 2]] if kind == ACTIVITY else counts


def _counts_of(kind: int, payloads: tuple[bytes, ...], held: np.ndarray) -> np.ndarray:
    """A held second has the payload of the one before it, which need not be unpacked again."""
    is_new = ~held
    is_new[0] = True
    joined = b"".join(payloads[second] for second in np.flatnonzero(is_new))
    counts = _counts(kind, np.frombuffer(joined, np.uint8).reshape(-1, len(payloads[0])))
    if held.any():
        last_repeated = np.tile(counts[:, -1], counts.shape[1]).reshape(counts.shape)
        counts = np.concatenate([counts, last_repeated])[np.cumsum(is_new) - 1 + held * len(counts)]
    return counts


def _holds_samples(record: Record) -> bool:
    return record[0] in SAMPLES and len(record[2]) >= SMALLEST_PAYLOAD


class Actigraph(Contents):
    format = "an ActiGraph file"
    pieces = "records"

    def __init__(self, archive: zipfile.ZipFile | CutOffArchive) -> None:
        if "log.bin" not in archive.namelist():
            raise EdgeharError("it is an ActiGraph file of the older kind. Export it as CSV from ActiLife.")
        self.cut_off = isinstance(archive, CutOffArchive)
        present = [name for name in SETTINGS_FILES if name in archive.namelist()]
        members = {name: self._small_member(archive, name) for name in present}
        self._log = self._records(open_member(archive, "log.bin"))
        parameters, first = self._read_to_first_samples()
        self._settings = Settings(members, parameters)
        kind, self._origin, payload = first
        opening = _counts(kind, np.frombuffer(payload, np.uint8)[None])[0]
        self._rate = self._settings.rate or len(opening)  # a record is one second
        if not RATES[0] < self._rate < FASTEST_RATE:
            raise EdgeharError(f"it is {self.format} with a rate of {self._rate:g} Hz, so it is damaged.")
        self._scale = self._settings.scale or self._scale_shown(opening)
        self._calibration = self._settings.calibration() if self._settings.needs_calibration else None
        self.own_calibration = "calibration.json" if self._calibration else None
        start = Start(datetime(1970, 1, 1) + timedelta(seconds=self._origin))
        self.layout = fixed_layout(start.with_offset(self._settings.offset))
        if not self._settings.scale:  # the signal must bear it out
            self.layout = self.layout._replace(columns=self.layout.columns._replace(trusted_unit=False))

    def _small_member(self, archive: zipfile.ZipFile | CutOffArchive, name: str) -> bytes:
        try:
            return open_member(archive, name).read(MOST_SETTINGS_BYTES)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            if self.cut_off:
                return b""
            raise EdgeharError(f"its {name} is damaged. Download it again.") from error

    def _read_to_first_samples(self) -> tuple[bytes, Record]:
        """The payload of PARAMETERS, and the first record of samples, which is still to be read."""
        parameters = b""
        temperature: list[Record] = []
        for record in self._log:
            if record[0] == PARAMETERS:
                parameters = record[2]
            elif record[0] == TEMPERATURE:
                temperature = [record]
            elif _holds_samples(record):
                self._log = chain(temperature, [record], self._log)
                return parameters, record
        raise EdgeharError(f"it is {self.format} without raw samples, or is damaged. Download it again.")

    @staticmethod
    def _scale_shown(opening: np.ndarray) -> float:
        size = median(lengths(opening.astype(float)))
        return min(USUAL_SCALE, SCALE_AT_6_G, key=lambda scale: abs(scale - size))

    def _records(self, log: IO[bytes]) -> Iterator[Record]:
        rest = b""
        try:
            while more := log.read1(READ_BYTES):  # type: ignore[attr-defined]
                rest += more
                checks = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + rest, np.uint8)).tobytes()
                at = 0
                while 0 <= (at := rest.find(SEPARATOR, at)) <= len(rest) - HEADER.size:
                    _, kind, time, size = HEADER.unpack_from(rest, at)
                    end = at + HEADER.size + size + 1
                    if end > len(rest):
                        break
                    if checks[at] ^ checks[end] == 0xFF:  # the checksum is the complement of all before it
                        yield kind, time, rest[at + HEADER.size : end - 1]
                    else:
                        self.unreadable += 1
                    at = end
                rest = rest[at:] if at >= 0 else b""
        except (zipfile.BadZipFile, zlib.error, EOFError):
            self.cut_off = True
        self.cut_off |= any(rest)

    def _seconds(self) -> Iterator[Second]:
        """In idle sleep the device lies still and writes nothing, so its last sample is held, as ActiLife does."""
        last_kind = ACTIVITY
        last_payload = b""
        next_second = 0
        idle = False
        celsius = np.nan
        for kind, time, payload in self._log:
            if idle and next_second < time < next_second + LONGEST_IDLE:
                for second in range(next_second, time):
                    yield last_kind, second, last_payload, True, celsius
                next_second = time
            if kind in SAMPLES and len(payload) >= SMALLEST_PAYLOAD:
                yield kind, time, payload, False, celsius
                last_kind = kind
                last_payload = payload
                next_second = time + 1
                idle = False
            elif kind == EVENT and payload in (IDLE_BEGINS, IDLE_ENDS):
                idle = payload == IDLE_BEGINS
            elif kind == TEMPERATURE:
                celsius = self._settings.celsius(payload)

    def _in_g(self, kind: int, counts: np.ndarray) -> np.ndarray:
        if self._calibration:
            zero, matrix = self._calibration
            return (counts @ matrix - zero @ matrix).astype(np.float32)
        if kind == ACTIVITY and self._settings.is_turned(self._scale):
            counts = counts @ TURNED_BACK
        return np.divide(counts, self._scale, dtype=np.float32)

    def __iter__(self) -> Iterator[Cells]:
        for (kind, _), alike in groupby(self._seconds(), lambda second: (second[0], len(second[2]))):
            while seconds := list(islice(alike, SECONDS_A_CHUNK)):
                _, times, payloads, held, celsius = zip(*seconds, strict=True)
                counts = _counts_of(kind, payloads, np.array(held))
                each = counts.shape[1]
                stamps = np.subtract(times, self._origin)[:, None] + np.arange(each) / self._rate
                yield Cells(
                    self._in_g(kind, counts.reshape(-1, 3)),
                    stamps.ravel(),
                    celsius=np.array(celsius, np.float32).repeat(each),
                    held=np.array(held).repeat(each),
                )
