"""Binds the C reader of tidy tables, which is several times as fast as NumPy's general one."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.frontend.native import ffi, lib


class TidyTable:
    def __init__(self, separator: str, width: int, row: np.dtype, numbers: list[int], texts: dict[str, int]) -> None:
        """`row` starts with a double for each column of `numbers`, and has a byte-string field for each of `texts`."""
        self._row, self._cells = row, ffi.new("ehar_cell[]", width)
        for place, column in enumerate(numbers):
            self._cells[column] = (lib.EHAR_NUMBER_CELL, 8 * place)
        fields: Any = row.fields
        for name, column in texts.items():
            self._cells[column] = (lib.EHAR_TEXT_CELL, fields[name][1])
        text_size = min((row[name].itemsize for name in texts), default=0)
        self._table = ffi.new("ehar_table *", (self._cells, width, row.itemsize, text_size, ord(separator)))

    def read(self, chunk: str) -> np.ndarray | None:
        """None if any line is untidy."""
        data = chunk.encode(errors="replace")
        rows = np.zeros(data.count(b"\n"), self._row)
        tidy = lib.ehar_table_read(self._table, data, len(data), ffi.from_buffer("uint8_t[]", rows), len(rows))
        return rows if tidy else None
