"""Tells a file's format from its first bytes, never from its name."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from edgehar.errors import EdgeharError
from edgehar.inputs.files.contents import Contents
from edgehar.inputs.files.foreign import HEAD_BYTES, refuse_foreign
from edgehar.inputs.files.table import TextTable
from edgehar.inputs.files.text import TextFile, as_text
from edgehar.inputs.schema.layout import LINES_LOOKED_AT, find_layout
from edgehar.inputs.schema.options import ReadOptions

FORMAT_VERSION = 1
"""Of the files that `edgehar record` writes."""


def _lines(file: TextFile, options: ReadOptions, format: str = "") -> Contents:
    chunks = file.chunks()
    head = next(chunks, "")
    if len(head) < 4096:  # a short file's last line, which may have no line end
        head += next(chunks, "")
    if (match := re.match(r"# edgehar recording (\d+)", head)) and int(match[1]) > FORMAT_VERSION:
        raise EdgeharError(f"it has format version {match[1]}, newer than this edgehar reads. Upgrade edgehar.")
    if not head.strip():
        raise EdgeharError("it is empty. Export it again.")
    layout = find_layout(head.split("\n", LINES_LOOKED_AT), options, last_lines=file.last_lines())
    contents: Contents
    if layout.dialect:
        contents = TextTable(file, layout, head, chunks)
    else:
        from edgehar.inputs.files.log import SavedLog

        contents = SavedLog(file, layout, head, chunks)
    contents.format = format or contents.format
    return contents


def _document(document: Any, path: Path, options: ReadOptions, format: str) -> Contents:
    from edgehar.inputs.files.documents import document_rows

    rows, chosen = document_rows(document, options.sensor)
    return _lines(as_text(rows, path), replace(options, sensor=None) if chosen else options, format)


def _archive(raw: IO[bytes], path: Path, options: ReadOptions) -> Contents:
    from edgehar.inputs.files import actigraph, archives

    try:
        archive = archives.open_archive(raw)
    except archives.Damaged:
        remains = archives.CutOffArchive(raw)
        if "log.bin" not in remains.namelist():
            raise
        return actigraph.Actigraph(remains)
    if {"log.bin", "activity.bin"} & set(archive.namelist()) and "info.txt" in archive.namelist():
        return actigraph.Actigraph(archive)
    if "content.xml" in archive.namelist():
        raise EdgeharError("it is an OpenDocument spreadsheet. Save it as .xlsx or CSV.")
    if "xl/workbook.xml" in archive.namelist():
        rows, chosen = archives.workbook_rows(archive, raw, options.sensor)
        return _lines(as_text(rows, path), replace(options, sensor=None) if chosen else options, "a workbook")
    member, chosen = archives.archived_table(archive, path, options.sensor)
    options = replace(options, sensor=None) if chosen else options
    contents = _lines(member, options) if isinstance(member, TextFile) else _plain(member, path, options)
    contents.format += " in a zip archive"
    return contents


def _plain(raw: Any, path: Path, options: ReadOptions) -> Contents:
    try:
        head = raw.peek(HEAD_BYTES)[:HEAD_BYTES]
    except Exception as error:  # of an archive's member: zipfile and zlib share no error
        raise EdgeharError("it is cut off or damaged. Copy it again.") from error
    if head.startswith((b"\x93NUMPY", b"PAR1\x15")):
        from edgehar.inputs.files import arrays

        return arrays.Parquet(raw, options) if head.startswith(b"PAR1") else arrays.NumpyArray(raw, options)
    refuse_foreign(head)
    if re.match(rb"[\xa1-\xb7\xbf][\x61-\x77][a-z_]{2}", head):  # a map, whose first key is a word
        from edgehar.inputs.files.documents import load_cbor

        return _document(load_cbor(raw), path, options, "CBOR")
    file = TextFile(raw, path, options.encoding)
    if file.head.lstrip()[:1] in ("{", "[") or '"interval_ms"' in file.head:
        from edgehar.inputs.files.documents import is_document, load_json

        if is_document(file.head):
            return _document(load_json(file), path, options, "JSON")
    return _lines(file, options)


def open_contents(raw: Any, path: Path, options: ReadOptions) -> Contents:
    """`raw` is a buffered file, which the caller closes."""
    head = raw.peek(16)
    if head.startswith(b"PK\x03\x04"):
        return _archive(raw, path, options)
    if head.startswith((b"MD\xfc\x03", b"Device Identity")):
        from edgehar.inputs.files import wearables

        return wearables.Axivity(raw) if head.startswith(b"MD") else wearables.Geneactiv(raw)
    if head.startswith(b"Obj\x01"):
        from edgehar.inputs.files.embrace import Embrace

        return Embrace(raw)
    return _plain(raw, path, options)
