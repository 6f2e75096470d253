"""Axivity's .cwa and GENEActiv's .bin, through actfast.

It reads a whole file into memory, so it is given a few megabytes at a time, each under the file's own header.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import chain, pairwise
from typing import IO, Any, NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError, require
from edgehar.inputs.files.contents import Cells, Contents, fixed_layout
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.zones import offset_in

PIECE_BYTES = 1 << 20
MOST_HEADER_BYTES = 1 << 20
MOST_RATE_ERROR = 0.25  # of the nominal rate. A block that lasts longer than this allows has a gap after it
LONGEST_BLOCK = 1000  # samples
NANOSECOND = 1e-9
_CWA_BLOCK = 512
_PAGE = b"Recorded Data"
_PAGE_DIGITS = 3600  # 300 samples of 12


class Piece(NamedTuple):
    """Some blocks, or pages. Each has a time and a temperature, and actfast spaces its samples at the nominal rate."""

    values: np.ndarray
    sample_times: np.ndarray
    """Nanoseconds, as are `block_times`."""
    block_times: np.ndarray
    block_celsius: np.ndarray
    metadata: dict[str, Any]

    def block_starts(self) -> np.ndarray:
        """Blocks are nearly always of one length, which saves a search."""
        seconds = np.flatnonzero(self.sample_times[1:LONGEST_BLOCK] == self.block_times[:2][-1])
        starts = np.arange(0, len(self.values), seconds[-1] + 1 if len(seconds) else len(self.values))
        if np.array_equal(self.sample_times[starts], self.block_times):
            return starts
        return np.union1d([0], np.flatnonzero(np.isin(self.sample_times, self.block_times)))


class Wearable(Contents):
    def __init__(self) -> None:
        require("actfast", "wearables", f"reading {self.format}")
        self._series: Iterator[Piece] = filter(None, map(self._read, self._pieces()))
        first = next(self._series, None)
        if not first:
            raise EdgeharError(f"it is {self.format} without samples, or is damaged. Download it again.")
        self._series = chain([first], self._series)
        self._origin = int(first.sample_times[0])
        self._nominal_period = median(np.diff(first.sample_times[:LONGEST_BLOCK]) * NANOSECOND)
        self._period = self._nominal_period
        start = Start(datetime(1970, 1, 1) + timedelta(microseconds=self._origin // 1000))  # by the device's own clock
        zone = first.metadata.get("Configuration Info", {}).get("Time Zone", "")  # an Axivity does not set its own
        self.layout = fixed_layout(start.with_offset(offset_in(zone)), has_gyroscope=first.values.shape[1] > 3)

    def _pieces(self) -> Iterator[bytes]:
        raise NotImplementedError

    def _read(self, piece: bytes) -> Piece | None:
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
        samples = found["timeseries"].get("high_frequency", {})
        if len(samples.get("acceleration", ())) < 2:
            return None
        values = samples["acceleration"]
        if "gyroscope" in samples:
            values = np.hstack([values, samples["gyroscope"]])
        blocks = found["timeseries"]["low_frequency"]
        return Piece(values, samples["datetime"], blocks["datetime"], blocks["temperature"], found["metadata"])

    def __iter__(self) -> Iterator[Cells]:
        """The next piece is decoded on another core while this one is used."""
        cells = (self._cells(piece, following) for piece, following in pairwise(chain(self._series, [None])) if piece)
        with ThreadPoolExecutor(1) as decoder:
            coming = decoder.submit(next, cells, None)
            while ready := coming.result():
                coming = decoder.submit(next, cells, None)
                yield ready

    def _cells(self, piece: Piece, following: Piece | None) -> Cells:
        """A sensor runs several per cent off its nominal rate, so a block's samples are spaced up to the next block."""
        starts = piece.block_starts()
        lengths = np.diff(starts, append=len(piece.values))
        times = (piece.sample_times[starts] - self._origin) * NANOSECOND
        end = (following.sample_times[0] - self._origin) * NANOSECOND if following else np.inf
        periods = np.diff(times, append=end) / lengths
        unbroken = np.abs(periods / self._nominal_period - 1) < MOST_RATE_ERROR
        if unbroken.any():
            self._period = median(periods[unbroken])
        periods[~unbroken] = self._period
        places = np.arange(lengths.max())
        grid = periods[:, None] * places
        grid += times[:, None]
        stamps = grid.ravel() if grid.size == len(piece.values) else grid[places < lengths[:, None]]
        celsius = piece.block_celsius
        if len(celsius) != len(starts):
            celsius = np.interp(piece.sample_times[starts], piece.block_times, celsius)
        return Cells(piece.values, stamps, celsius=np.repeat(celsius.astype(np.float32), lengths))


class Axivity(Wearable):
    format = "an Axivity file"
    pieces = "blocks"

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        super().__init__()

    def _pieces(self) -> Iterator[bytes]:
        header = self._raw.read(2 * _CWA_BLOCK)
        while blocks := self._raw.read(PIECE_BYTES // 2):  # they unpack to several times what as many pages do
            self.cut_off = bool(len(blocks) % _CWA_BLOCK)
            yield header + blocks[: len(blocks) // _CWA_BLOCK * _CWA_BLOCK]


class Geneactiv(Wearable):
    format = "a GENEActiv file"
    pieces = "pages"

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        super().__init__()

    def _pieces(self) -> Iterator[bytes]:
        header, mark, rest = self._raw.read(MOST_HEADER_BYTES).partition(_PAGE)
        promised = header.partition(b"Number of Pages:")[2].split()[:1]
        rest = mark + rest
        pages = 0
        while rest:
            more = self._raw.read(PIECE_BYTES)
            whole = rest[: rest.rfind(_PAGE)] if more else rest
            if not whole:
                raise EdgeharError(
                    f"it has a page of over {PIECE_BYTES >> 20} MB, so it is damaged. Download it again."
                )
            rest = rest[len(whole) :] + more
            pages += whole.count(_PAGE)
            yield header + whole
        self.cut_off = bool(promised) and promised[0].isdigit() and pages < int(promised[0])
        self.cut_off |= bool(pages) and len(whole.split()[-1]) < _PAGE_DIGITS
