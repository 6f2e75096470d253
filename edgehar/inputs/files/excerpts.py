"""A long file, thinned to short stretches from all over it, so that a survey of it costs a small part of a reading."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

THINNING = 24
"""An excerpt holds one part in so many of its file."""
SMALLEST_EXCERPT_BYTES = 6 << 20
_CWA_BLOCK = 512
_HEAD_BYTES = 1 << 18
"""Of the file's start, which is kept whole. It holds the header, and the rows from which the reader judges the rest."""


class _Format(NamedTuple):
    stretch_bytes: int
    """About half a minute at 100 Hz."""
    boundary: bytes = b""
    """What a record follows or begins with, unless all have one length."""


_AXIVITY = _Format(26 * _CWA_BLOCK)
_GENEACTIV = _Format(42_000, b"Recorded Data")
_TEXT = _Format(150_000, b"\n")


def _format_of(head: bytes) -> _Format | None:
    if head.startswith(b"MD\xfc\x03"):
        return _AXIVITY
    if head.startswith(b"Device Identity"):
        return _GENEACTIV
    is_plain_text = b"\0" not in head and head.count(b"\n") > 100 and head.lstrip()[:1] not in b"{["
    return _TEXT if is_plain_text else None


def _copy_stretches(file: IO[bytes], size: int, excerpt: IO[bytes], format: _Format) -> None:
    count = max(size // THINNING, SMALLEST_EXCERPT_BYTES) // format.stretch_bytes
    for number in range(1, count):
        start = _HEAD_BYTES + (size - _HEAD_BYTES) * number // count
        file.seek(start // _CWA_BLOCK * _CWA_BLOCK)
        stretch = file.read(format.stretch_bytes)
        if format.boundary:
            stretch = stretch[stretch.find(format.boundary) : stretch.rfind(format.boundary)]
        excerpt.write(stretch)


@contextmanager
def excerpt_of(path: Path) -> Iterator[Path]:
    """A file in the same format. It is `path` itself if that is short, or compressed, or of a format not known here."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        format = _format_of(head)
        if format is None or size < 2 * SMALLEST_EXCERPT_BYTES:
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            with open(Path(folder, path.name), "wb") as excerpt:
                excerpt.write(head[: head.rfind(format.boundary)] if format.boundary else head)
                _copy_stretches(file, size, excerpt, format)
            yield Path(folder, path.name)
