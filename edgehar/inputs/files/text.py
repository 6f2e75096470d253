"""A file as chunks of whole lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgehar.errors import EdgeharError

CHUNK_BYTES = 1 << 17
LONGEST_LINE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
}
GUESSED = "\ufffc"
"""Marks what was not UTF-8, and was read as Windows-1252. Numbers are the same in any code page; labels are not."""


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
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self.cut_off = False
        """Whether compressed data ended early."""
        try:
            self._raw = open(path, "rb")  # noqa: SIM115
        except OSError as error:
            cure = "Give a file in it." if path.is_dir() else "Check the path."
            raise EdgeharError(f"cannot read {path}: {error.strerror}. {cure}") from error
        try:
            self._start(encoding)
        except BaseException:
            self.close()
            raise

    def _start(self, encoding: str | None) -> None:
        self._bytes: Any = self._raw
        if self._raw.peek(2).startswith(b"\x1f\x8b"):
            import gzip

            self._bytes = gzip.GzipFile(fileobj=self._raw)
        head = self._read()
        for magic, what in _NOT_TEXT.items():
            if head.startswith(magic):
                raise EdgeharError(f"{self.path} is {what}.")
        try:
            decoder = codecs.getincrementaldecoder(encoding or _encoding_of(head))("edgehar-legacy")
            self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
            self.head = self._decode(head).lstrip("\ufeff")
        except (LookupError, TypeError, UnicodeError):
            raise EdgeharError(f"cannot read it as {encoding!r}. Try --encoding cp1252, cp1251 or gbk.") from None

    def _read(self) -> bytes:
        pieces, size = [], 0
        try:
            while size < CHUNK_BYTES and not self.cut_off and (piece := self._bytes.read1(CHUNK_BYTES - size)):
                pieces.append(piece)
                size += len(piece)
        except EOFError:
            self.cut_off = True
        except (OSError, zlib.error) as error:
            raise EdgeharError(f"{self.path} is damaged ({error}). Copy it again.") from error
        return b"".join(pieces)

    def _decode(self, data: bytes) -> str:
        return self._decoder.decode(data, final=len(data) < CHUNK_BYTES).replace("\0", "")

    def pieces(self) -> Iterator[str]:
        yield self.head
        while data := self._read():
            yield self._decode(data)

    def chunks(self) -> Iterator[str]:
        """Each ends in a line end, but for a last line that has none, which comes alone."""
        rest = ""
        for piece in self.pieces():
            whole, end, rest = (rest + piece).rpartition("\n")
            if len(rest) > LONGEST_LINE:
                raise EdgeharError(f"{self.path} has a line of over {LONGEST_LINE} characters. Export it as CSV.")
            if end:
                yield whole + end
        if rest.strip():
            yield rest

    def close(self) -> None:
        self._raw.close()
