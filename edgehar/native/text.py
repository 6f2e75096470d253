"""Binds the C reader of lines of text, for ports and for files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from edgehar.native.library import DOUBLES, ffi, lib
from edgehar.native.wire import Intake, NativeDecoder, Wiring

LONGEST_LINE: int = lib.EHAR_TEXT_MAX_LINE
MOST_FIELDS: int = lib.EHAR_TEXT_MAX_FIELDS
MOST_KINDS: int = lib.EHAR_TEXT_MAX_KINDS
STAMP, ACCELERATION, ROTATION, GRAVITY = 0, 1, 4, 7
"""A sample's first slot for each."""


class Line(NamedTuple):
    shape: int
    values: tuple[float, ...]
    spans: tuple[tuple[int, int], ...]
    """Of each value's bytes."""


def parse_line(text: bytes) -> Line:
    line = ffi.new("ehar_text_line *")
    lib.ehar_text_parse(text + b"\n", line)
    count = max(line.count, 0)
    values, starts, ends = (ffi.unpack(array, count) for array in (line.values, line.starts, line.ends))
    return Line(line.shape, tuple(values), tuple(zip(starts, ends, strict=True)))


def cell_hash(text: str) -> int:
    line = ffi.new("ehar_text_line *")
    lib.ehar_text_cells(text.encode(errors="replace") + b"\n", 1, ord("."), 0, line)
    return int(line.shape)


class Kind(NamedTuple):
    """Of line. `picks` has, for each slot that it fills, which of its numbers does."""

    shape: int
    heading: int
    numbers: int
    picks: Mapping[int, int]


class Grammar(NamedTuple):
    """See `ehar_text`."""

    kinds: tuple[Kind, ...]
    sectioned: bool = False
    tabular: bool = False
    separator: str | None = None
    point: str = "."
    named_cell: int = -1

    def c_fields(self) -> dict[str, Any]:
        if any(field >= MOST_FIELDS for kind in self.kinds for field in kind.picks.values()):
            raise ValueError(f"only the first {MOST_FIELDS} numbers of a line can be used")
        fills = [sum(1 << slot for slot in kind.picks) for kind in self.kinds]
        kinds = [
            (*kind[:3], len(kind.picks), [*kind.picks.values()], [*kind.picks], bits)
            for kind, bits in zip(self.kinds, fills, strict=True)
        ]
        marks = {"separator": ord(self.separator or "\0"), "point": ord(self.point)}
        return self._asdict() | marks | {"kinds": kinds, "kind_count": len(kinds), "wanted": sum(fills)}


class TextDecoder(NativeDecoder):
    def __init__(self, intake: Intake, grammar: Grammar) -> None:
        super().__init__("text", intake, grammar.c_fields())

    def resynchronise(self) -> None:
        self.state.discarding = 1
        self.state.filled = self.state.opened = 0


class TextRows:
    """The same decoder, giving rows of a stamp and six values as they were written."""

    def __init__(self, grammar: Grammar) -> None:
        self._counts = Intake(3, Wiring(), 1)
        self._decoder = TextDecoder(self._counts, grammar)

    @property
    def rejected(self) -> int:
        return int(self._counts.state.rejected)

    def read(self, data: bytes) -> np.ndarray:
        state = self._decoder.state
        rows = np.empty((data.count(b"\n") + data.count(b"\r") + min(state.failures, 1 << 20) + 1, lib.EHAR_TEXT_ROW))
        state.rows, state.capacity, state.count = (_view := ffi.from_buffer(DOUBLES, rows)), len(rows), 0
        self._decoder.feed(data)
        return rows[: state.count]
