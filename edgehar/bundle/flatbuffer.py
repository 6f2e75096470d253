"""Reads single fields of a FlatBuffer. LiteRT's generated reader would double the start-up time."""

from __future__ import annotations

import struct


class Table:
    """A field is found by its slot: its place among the table's fields in the schema."""

    __slots__ = ("_at", "_data")

    def __init__(self, data: bytes, at: int) -> None:
        self._data = data
        self._at = at

    @classmethod
    def root(cls, data: bytes) -> Table:
        return cls(data, struct.unpack_from("<I", data)[0])

    def _read(self, code: str, at: int) -> int:
        if at < 0:
            raise ValueError("an offset lies before the file")
        return int(struct.unpack_from(code, self._data, at)[0])

    def _place(self, slot: int) -> int:
        """0 if the field is absent."""
        layout = self._at - self._read("<i", self._at)
        entry = 4 + 2 * slot
        offset = self._read("<H", layout + entry) if entry < self._read("<H", layout) else 0
        return self._at + offset if offset else 0

    def _vector(self, slot: int) -> tuple[int, int]:
        """Where its items start, and their count."""
        place = self._place(slot)
        if not place:
            return 0, 0
        vector = place + self._read("<I", place)
        return vector + 4, self._read("<I", vector)

    def count(self, slot: int) -> int:
        return self._vector(slot)[1]

    def number(self, slot: int, code: str = "<i") -> int:
        place = self._place(slot)
        return self._read(code, place) if place else 0

    def table(self, slot: int) -> Table | None:
        place = self._place(slot)
        return Table(self._data, place + self._read("<I", place)) if place else None

    def tables(self, slot: int) -> list[Table]:
        start, count = self._vector(slot)
        return [Table(self._data, at + self._read("<I", at)) for at in range(start, start + 4 * count, 4)]

    def integers(self, slot: int) -> tuple[int, ...]:
        start, count = self._vector(slot)
        return struct.unpack_from(f"<{count}i", self._data, start)

    def content(self, slot: int) -> memoryview:
        """Of a string, or a vector of bytes."""
        start, count = self._vector(slot)
        return memoryview(self._data)[start : start + count]
