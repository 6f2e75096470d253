"""A delimited table as chunks of numbers, parsed in C: by our reader if it is tidy, and else by NumPy's."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from edgehar.inputs.files.contents import Cells, Contents
from edgehar.inputs.files.text import TextFile
from edgehar.inputs.schema import dates
from edgehar.inputs.schema.layout import Layout
from edgehar.native.table import TidyTable

_FEW_LINES = 32
_QUOTED_DECIMAL_COMMA = re.compile(r'(?<=\d),(?=\d+(?:[eE][-+]?\d+)?")')
_EMPTY_CELLS = re.compile(r'(?m)^[,;|" \t]+$')
_NOT_A_SAMPLE = re.compile(r"[\s,;|\"]*$|\s*(#|//|```)")


def _holds_captures(text: str) -> bool:
    """A sketch that captures a movement at a time prints as many rows for each, and then an empty one."""
    sizes = [part.count("\n") + 1 for part in re.split(r"\n\n+", text.strip("\n"))]
    alike = sizes[:-1] if len(sizes) > 2 else sizes
    return len(sizes) > 1 and min(alike) >= max(8, 0.9 * max(alike)) and sizes[-1] <= 1.1 * max(alike)


class TextTable(Contents):
    format = "a table"

    def __init__(self, file: TextFile, layout: Layout, head: str, chunks: Iterator[str]) -> None:
        assert layout.dialect
        self._file = file
        self._chunks = chunks
        self.layout = layout
        self._dialect = layout.dialect
        whole, end, last = head.split("\n", self.layout.first_line)[-1].rpartition("\n")
        self._head = [chunk for chunk in (whole + end, last) if chunk]
        self._captures = layout.columns.time is None and _holds_captures(_EMPTY_CELLS.sub("", whole))
        self._dates = dates.DateReader()
        self.zones = self._dates.zones

        columns = self.layout.columns
        self._numeric = [*columns.acceleration, *columns.rotation, *columns.gravity]
        texts = {name: getattr(columns, name) for name in ("label", "subject", "sensor")}
        if self.layout.dated:
            texts |= {"time": columns.time, "date": columns.date}
        elif columns.time is not None:
            self._numeric.append(columns.time)
        self._texts = {name: index for name, index in texts.items() if index is not None and index < self.layout.width}
        kinds = [(name, f"S{dates.LONGEST}" if name in ("time", "date") else "O") for name in self._texts]
        self._row = np.dtype([("numbers", "f8", (len(self._numeric),)), *kinds])
        self._tidy = None
        separator = self._dialect.separator
        wanted = [*self._numeric, *self._texts.values()]
        if separator and len(set(wanted)) == len(wanted):
            point = "," if self._dialect.decimal_comma else "."
            self._tidy = TidyTable(separator, point, self.layout.width, self._row, self._numeric, self._texts)

    def __iter__(self) -> Iterator[Cells]:
        previous = ""
        paused = False
        for chunk in chain(self._head, self._chunks):
            if not chunk.endswith("\n") and self._is_cut_off(chunk, previous):
                self.unreadable += 1
            else:
                chunk = _EMPTY_CELLS.sub("", chunk) if self._captures else chunk
                paused |= self._captures and chunk.startswith("\n")
                for number, part in enumerate(re.split(r"(?<=\n)\n+", chunk) if self._captures else [chunk]):
                    paused |= bool(number)
                    if len(rows := self._parse(part)):
                        yield replace(self._cells(rows), after_pause=paused)
                        paused = False
            previous = chunk
        self.cut_off = self._file.cut_off

    def _is_cut_off(self, last: str, previous: str) -> bool:
        """A last line without a line end is whole, unless it lacks cells or digits that the others have."""
        split = self._dialect.split
        cells = split(last)
        before = [split(line) for line in previous[-4000:].split("\n")[1:-1]]
        if _NOT_A_SAMPLE.match(last):
            return False
        if self.layout.ours or self._file.cut_off or len(cells) < self.layout.width:
            return True
        decimals = {len(re.sub(r"^[^.,]*", "", row[-1])) for row in before if len(row) == len(cells)}
        used = len(cells) - 1 in self._numeric
        return used and len(decimals) == 1 and len(re.sub(r"^[^.,]*", "", cells[-1])) < min(decimals)

    def _parse(self, chunk: str) -> np.ndarray:
        """Halves a chunk that the fast reader refuses, until the bad rows are among a few."""
        if chunk.count("\n") <= _FEW_LINES:
            return self._parse_slowly(chunk)
        try:
            return self._parse_quickly(chunk)
        except (ValueError, UnicodeError):
            middle = chunk.rfind("\n", 0, len(chunk) // 2) + 1 or chunk.find("\n") + 1
            return np.concatenate([self._parse(chunk[:middle]), self._parse(chunk[middle:])])

    def _parse_quickly(self, chunk: str) -> np.ndarray:
        dialect = self._dialect
        if dialect.separator != ";" and ";\n" in chunk[:500]:
            chunk = chunk.replace(";\n", "\n")
        if self._tidy and (tidy := self._tidy.read(chunk)) is not None:
            return tidy
        pointed = chunk
        if dialect.decimal_comma:
            pointed = _QUOTED_DECIMAL_COMMA.sub(".", chunk) if dialect.separator == "," else chunk.replace(",", ".")
        rows = self._load(pointed, self._row, [*self._numeric, *self._texts.values()])
        for name in self._texts.keys() - {"time", "date"} if dialect.decimal_comma else ():
            rows[name] = self._load(chunk, np.dtype(object), [self._texts[name]])  # its commas are not points
        # A row with cells to spare is two rows run together, and an unclosed quote swallows rows.
        if dialect.separator and pointed.count(dialect.separator) != len(rows) * (self.layout.width - 1):
            raise ValueError
        return rows

    def _load(self, chunk: str, row: np.dtype, columns: list[int]) -> np.ndarray:
        separator = self._dialect.separator
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about chunks of blank lines
            return np.loadtxt(io.StringIO(chunk), row, None, separator, quotechar='"', usecols=columns, ndmin=1)

    def _parse_slowly(self, chunk: str) -> np.ndarray:
        dialect = self._dialect
        width = self.layout.width
        rows = []
        needed = max([*self._numeric, *self._texts.values()]) + 1
        for line in chunk.split("\n"):
            if _NOT_A_SAMPLE.match(line):
                continue
            cells = dialect.split(line)
            if len(cells) < needed or any(cells[width:]):
                cells = [""] * width
            texts = [
                cells[index].encode() if name in ("time", "date") else cells[index]
                for name, index in self._texts.items()
            ]
            rows.append(([dialect.number(cells[index]) for index in self._numeric], *texts))
        return np.array(rows, self._row)

    def _cells(self, rows: np.ndarray) -> Cells:
        columns = self.layout.columns
        numbers = rows["numbers"]
        width = 3 + len(columns.rotation)
        values = numbers[:, :width].copy()
        stamps = None
        if columns.gravity:
            values[:, :3] += numbers[:, width : width + 3]
        if self.layout.dated:
            texts = (
                np.char.add(np.char.add(rows["date"], b" "), rows["time"]) if "date" in self._texts else rows["time"]
            )
            stamps = self._dates.seconds(texts)
        elif columns.time is not None:
            stamps = numbers[:, -1].copy()
        return Cells(values, stamps, {name: rows[name] for name in self._texts if name not in ("time", "date")})
