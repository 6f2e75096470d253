"""A saved log, read by the same C code and grammar as a port."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from edgehar.inputs.files.contents import Cells, Contents
from edgehar.inputs.files.text import TextFile
from edgehar.inputs.schema.layout import Layout
from edgehar.native.text import TextRows


class SavedLog(Contents):
    format = "a log"

    def __init__(self, file: TextFile, layout: Layout, head: str, chunks: Iterator[str]) -> None:
        self._file = file
        self.layout = layout
        self._chunks = chain([head.split("\n", layout.first_line)[-1]], chunks)

    def __iter__(self) -> Iterator[Cells]:
        decoder = TextRows(self.layout.grammar)
        chunk = ""
        for chunk in self._chunks:
            rows = decoder.read(chunk.encode(errors="replace"))
            self.unreadable = decoder.rejected
            yield self._cells(rows)
        # A last line without a line end may have lost digits, unless a mark shows that it is whole.
        if chunk.rstrip(" ")[-1:] in tuple("])}") or chunk[-1:].isalpha():
            yield self._cells(decoder.read(b"\n"))
        elif not chunk.endswith("\n"):
            self.unreadable += 1
        self.cut_off = self._file.cut_off

    def _cells(self, rows: np.ndarray) -> Cells:
        """Each row is a stamp, and then the values."""
        columns = self.layout.columns
        return Cells(rows[:, 1 : 4 + len(columns.rotation)], None if columns.time is None else rows[:, 0])
