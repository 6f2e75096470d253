"""Axivity's .cwa and GENEActiv's .bin, through actfast.

It reads a whole file into memory, so it is given a few megabytes at a time, each under the file's own header.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import chain
from typing import IO, Any

import numpy as np

from edgehar.errors import EdgeharError, require
from edgehar.inputs.files.contents import Cells, Contents
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.layout import Layout
from edgehar.inputs.schema.units import DEGREES, G
from edgehar.native.text import Grammar

PIECE_BYTES = 1 << 20
MOST_HEADER_BYTES = 1 << 20
_CWA_BLOCK = 512
_PAGE = b"Recorded Data"


class Wearable(Contents):
    def __init__(self) -> None:
        require("actfast", "wearables", f"reading {self.format}")
        self._series = filter(None, map(self._read, self._pieces()))
        if not (first := next(self._series, None)):
            raise EdgeharError(f"it is {self.format} without samples, or is damaged. Download it again.")
        self._first, self._origin = first, first["datetime"][0]
        rotation = (3, 4, 5) if "gyroscope" in first else ()
        columns = Columns((0, 1, 2), rotation, time=6, unit=G, gyro_unit=DEGREES, tick=1.0, trusted_unit=True)
        start = datetime(1970, 1, 1) + timedelta(microseconds=int(self._origin) // 1000)  # by the device's own clock
        self.layout = Layout(columns, [], Grammar(()), start=start)

    def _pieces(self) -> Iterator[bytes]:
        raise NotImplementedError

    def _read(self, piece: bytes) -> dict[str, Any] | None:
        import actfast

        with tempfile.NamedTemporaryFile() as file:
            file.write(piece)
            file.flush()
            try:
                found: Any = actfast.read(file.name, lenient=True)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in its Rust is no Exception
                raise EdgeharError(f"it is {self.format} that is damaged ({error}). Download it again.") from error
        self.unreadable += len(found["warnings"])
        series = (each for each in found["timeseries"].values() if len(each.get("acceleration", ())))
        return next(series, None)

    def __iter__(self) -> Iterator[Cells]:
        """The next piece is decoded on another core while this one is used."""
        cells = map(self._cells, chain([self._first], self._series))
        with ThreadPoolExecutor(1) as decoder:
            coming = decoder.submit(next, cells, None)
            while ready := coming.result():
                coming = decoder.submit(next, cells, None)
                yield ready

    def _cells(self, series: dict[str, Any]) -> Cells:
        parts = [series[name] for name in ("acceleration", "gyroscope") if name in series]
        stamps = (series["datetime"] - self._origin) * 1e-9
        # Each block is timed at the nominal rate, so a fast sensor's blocks overlap a little.
        back = np.flatnonzero(stamps[1:] <= stamps[:-1]) + 1
        if len(overlaps := back[stamps[back] - stamps[back - 1] > -0.5]):
            kept = np.r_[0, overlaps, len(stamps) - 1]
            even = np.interp(np.arange(len(stamps)), kept, stamps[kept])
            stamps = np.where(np.abs(even - stamps) < 0.5, even, stamps)
        return Cells(np.hstack(parts) if len(parts) > 1 else parts[0], stamps)


class Axivity(Wearable):
    format = "an Axivity file"

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        super().__init__()

    def _pieces(self) -> Iterator[bytes]:
        header = self._raw.read(2 * _CWA_BLOCK)
        while blocks := self._raw.read(PIECE_BYTES):
            self.cut_off = bool(len(blocks) % _CWA_BLOCK)
            yield header + blocks[: len(blocks) // _CWA_BLOCK * _CWA_BLOCK]


class Geneactiv(Wearable):
    format = "a GENEActiv file"

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        super().__init__()

    def _pieces(self) -> Iterator[bytes]:
        header, mark, rest = self._raw.read(MOST_HEADER_BYTES).partition(_PAGE)
        promised = header.partition(b"Number of Pages:")[2].split()[:1]
        rest, pages = mark + rest, 0
        while rest:
            more = self._raw.read(PIECE_BYTES)
            whole = rest[: rest.rfind(_PAGE)] if more else rest
            if not whole:
                raise EdgeharError(
                    f"it has a page of over {PIECE_BYTES >> 20} MB, so it is damaged. Download it again."
                )
            rest, pages = rest[len(whole) :] + more, pages + whole.count(_PAGE)
            yield header + whole
        self.cut_off = bool(promised) and promised[0].isdigit() and pages < int(promised[0])
        self.cut_off |= bool(pages) and len(whole.split()[-1]) < 3600
