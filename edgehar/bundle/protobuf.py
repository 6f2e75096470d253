"""Protocol Buffers' wire format, as far as ONNX files need it.

The `onnx` package is not on the device, and importing it would double the start-up time.
"""

from __future__ import annotations

from collections.abc import Iterator

Bytes = bytes | memoryview
_VARINT = 0
_LENGTH_DELIMITED = 2
_FIXED_SIZES = {1: 8, 5: 4}
"""Bytes, by wire type."""


def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise ValueError("a number has no end")


def _spans(message: Bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each field's tag, where it starts, where its value starts, and where it ends."""
    at = 0
    while at < len(message):
        start = at
        tag, at = _varint(message, at)
        if tag & 7 == _LENGTH_DELIMITED:
            size, at = _varint(message, at)
        elif tag & 7 == _VARINT:
            size = _varint(message, at)[1] - at
        else:
            size = _FIXED_SIZES.get(tag & 7, len(message))
        if at + size > len(message) or tag >> 32:
            raise ValueError("a field is cut off")
        yield tag, start, at, at + size
        at += size


def fields(message: Bytes) -> Iterator[tuple[int, memoryview]]:
    """The number and bytes of each text or message. A parser skips a field of the wrong wire type, so this must."""
    view = memoryview(message)
    for tag, _, start, end in _spans(view):
        if tag & 7 == _LENGTH_DELIMITED:
            yield tag >> 3, view[start:end]


def each(message: Bytes, number: int) -> list[memoryview]:
    return [value for found, value in fields(message) if found == number]


def part(message: Bytes, number: int) -> bytes:
    """A message within a message. If it comes several times, they merge, as they do for any parser."""
    return b"".join(each(message, number))


def texts(message: Bytes, number: int) -> list[str]:
    return [bytes(value).decode(errors="surrogateescape") for value in each(message, number)]


def text(message: Bytes, number: int) -> str:
    found = texts(message, number)
    return found[-1] if found else ""


def integer(message: Bytes, number: int) -> int:
    starts = [start for tag, _, start, _ in _spans(message) if tag == number << 3 | _VARINT]
    return _varint(message, starts[-1])[0] if starts else 0


def integers(message: Bytes, number: int) -> list[int]:
    """Of a repeated int64, packed or not."""
    found = []
    for tag, _, at, end in _spans(message):
        while tag in (number << 3 | _VARINT, number << 3 | _LENGTH_DELIMITED) and at < end:
            value, at = _varint(message, at)
            found.append((value + 2**63) % 2**64 - 2**63)
    return found


def without(message: Bytes, *numbers: int) -> bytes:
    return b"".join(message[start:end] for tag, start, _, end in _spans(message) if tag >> 3 not in numbers)


def _encoded(value: int) -> bytes:
    encoded = bytearray()
    while value > 127:
        encoded.append(value & 127 | 128)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def field(number: int, *values: int | str | Bytes) -> bytes:
    """That field, once for each value. A message is its fields, joined."""
    encoded = []
    for value in values:
        if isinstance(value, int):
            encoded += [_encoded(number << 3 | _VARINT), _encoded(value)]
        else:
            content = value.encode(errors="surrogateescape") if isinstance(value, str) else bytes(value)
            encoded += [_encoded(number << 3 | _LENGTH_DELIMITED), _encoded(len(content)), content]
    return b"".join(encoded)
