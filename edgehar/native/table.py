"""Binds the C reader of tidy tables, which is several times as fast as NumPy's general one."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.native.library import ffi, lib

LABEL_BYTES = "S48"
"""A longer text is left to the general reader."""


def _decoded(texts: np.ndarray) -> np.ndarray:
    """Labels come in long runs, so only the first of each is looked at."""
    starts = np.flatnonzero(np.r_[True, texts[1:] != texts[:-1]])
    distinct, which = np.unique(texts[starts], return_inverse=True)
    names = np.array([text.decode(errors="surrogatepass") for text in distinct], object)
    return np.repeat(names[which], np.diff(starts, append=len(texts)))


class TidyTable:
    def __init__(
        self, separator: str, point: str, width: int, row: np.dtype, numbers: list[int], texts: dict[str, int]
    ) -> None:
        """`row` starts with a double for each column of `numbers`, and has bytes or an object for each of `texts`."""
        self._wanted, self._cells = row, ffi.new("ehar_cell[]", width)
        self._row = row = np.dtype(
            [(name, LABEL_BYTES if kind == "|O" else kind, *rest) for name, kind, *rest in row.descr]
        )
        for place, column in enumerate(numbers):
            self._cells[column] = (lib.EHAR_NUMBER_CELL, 8 * place)
        fields: Any = row.fields
        for name, column in texts.items():
            self._cells[column] = (lib.EHAR_TEXT_CELL, fields[name][1])
        text_size = min((row[name].itemsize for name in texts), default=0)
        self._table = ffi.new("ehar_table *", (self._cells, width, row.itemsize, text_size, ord(separator), ord(point)))

    def read(self, chunk: str) -> np.ndarray | None:
        """None if any line is untidy."""
        data = chunk.encode(errors="surrogatepass")
        rows = np.zeros(data.count(b"\n"), self._row)
        tidy = lib.ehar_table_read(self._table, data, len(data), ffi.from_buffer("uint8_t[]", rows), len(rows))
        if not tidy or not self._wanted.hasobject:
            return rows if tidy else None
        wanted = np.empty(len(rows), self._wanted)
        for name in self._wanted.names or ():
            wanted[name] = _decoded(rows[name]) if self._wanted[name].hasobject else rows[name]
        return wanted
