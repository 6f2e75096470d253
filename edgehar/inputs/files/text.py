"""A file as chunks of whole lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.dialect import GUESSED

CHUNK_BYTES = 1 << 17
LONGEST_LINE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return GUESSED + error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("edgehar-legacy", _as_legacy)


def _encoding_of(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, zeros in (("utf-16-le", head[1:64:2]), ("utf-16-be", head[:64:2])):
        if zeros.count(0) > 0.7 * len(zeros) > 0:
            return name
    return "utf-8"


class TextFile:
    def __init__(self, raw: Any, path: Path, encoding: str | None) -> None:
        """`raw` has `peek`. `path` is for messages."""
        self.path = path
        self.cut_off = False
        """Whether compressed data ended early."""
        self._bytes: Any = raw
        if self._bytes.peek(2).startswith(b"\x1f\x8b"):
            import gzip

            self._bytes = gzip.GzipFile(fileobj=raw)
        head = self._read()
        try:
            decoder = codecs.getincrementaldecoder(encoding or _encoding_of(head))("edgehar-legacy")
            self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
            self.head = self._decode(head).lstrip("\ufeff")
        except (LookupError, TypeError, UnicodeError):
            raise EdgeharError(f"cannot read it as {encoding!r}. Try --encoding cp1252, cp1251 or gbk.") from None

    def _read(self) -> bytes:
        pieces = []
        size = 0
        try:
            while size < CHUNK_BYTES and not self.cut_off and (piece := self._bytes.read1(CHUNK_BYTES - size)):
                pieces.append(piece)
                size += len(piece)
        except EOFError:
            self.cut_off = True
        except Exception as error:  # gzip, zipfile and zlib share no error
            if isinstance(error, EdgeharError):
                raise
            raise EdgeharError(f"{self.path} is damaged ({error}). Copy it again.") from error
        return b"".join(pieces)

    def _decode(self, data: bytes) -> str:
        return self._decoder.decode(data, final=len(data) < CHUNK_BYTES).replace("\0", "")

    def last_lines(self) -> str:
        """Without moving on, if the file allows it."""
        try:
            size = os.fstat(self._bytes.fileno()).st_size
            return os.pread(self._bytes.fileno(), 400, max(size - 400, 0)).replace(b"\0", b"").decode("latin-1")
        except (OSError, AttributeError):
            return ""

    def pieces(self) -> Iterator[str]:
        yield self.head
        while data := self._read():
            yield self._decode(data)

    def chunks(self) -> Iterator[str]:
        """Each ends in a line end, but for a last line that has none, which comes alone."""
        rest = ""
        for piece in self.pieces():
            continued = piece.find("\n") if "\n" in piece else len(piece)  # no other line in a piece can be too long
            if len(rest) + continued > LONGEST_LINE:
                raise EdgeharError(f"{self.path} has a line of over {LONGEST_LINE:,} characters. Export it as CSV.")
            whole, end, rest = (rest + piece).rpartition("\n")
            if end:
                yield whole + end
        if rest.strip():
            yield rest


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        piece = self._rest[: len(buffer)]
        self._rest = self._rest[len(piece) :]
        buffer[: len(piece)] = piece
        return len(piece)


def as_file(pieces: Iterator[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Pieces(pieces))


def _cell(value: object) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, str) or not re.search(r'[\t\r\n"]', text):
        return text
    return '"' + re.sub(r"[\t\r\n]", " ", text).replace('"', '""') + '"'


def as_line(row: Iterable[object]) -> str:
    return "\t".join(map(_cell, row))


def as_text(rows: Iterable[Iterable[object]], path: Path) -> TextFile:
    """Rows of cells as a table, so that every format is read by the same rules."""
    lines = (f"{as_line(row)}\n".encode(errors="replace") for row in rows)
    return TextFile(as_file(iter(lambda: b"".join(islice(lines, 1000)), b"")), path, "utf-8")
