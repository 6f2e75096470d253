"""Zip archives: one that holds a table, or a table for each sensor, and a workbook."""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import IO, Any

from edgehar.errors import EdgeharError
from edgehar.inputs.files.sensors import Row, choose_tables, with_gravity
from edgehar.inputs.files.text import TextFile, as_file, as_text
from edgehar.inputs.schema.dialect import Dialect

MOST_MEMBERS = 1000
MOST_EXPANSION = 300
"""Times the archive's size, beyond a first 8 MB. A night of unchanging samples packs to about a hundredth."""
MOST_WORKBOOK_BYTES = 512 << 20
MOST_WORKBOOK_TEXT = 16 << 20
"""Of any part but the sheets, since those parts are read whole."""
MOST_SHEET_ROWS, MOST_SHEET_COLUMNS = 1 << 20, 256
TABLES = (".csv", ".tsv", ".txt", ".log", ".json", ".jsonl", ".cbor", ".npy")
LOCAL_HEADER = struct.Struct("<4s2xHH8xI4xHH")  # a mark, flags, the method, and the sizes of data, name and extras
SIZES_FOLLOW = 0x08  # the flag of a member whose size is written after it
PACKED_BYTES = 1 << 14  # read at a time. They unpack to at most a thousand times as many


class CutOffArchive:
    """The members of a zip archive that has lost its index, which comes last. Each has a header of its own."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        self._members: dict[str, tuple[int, int, int]] = {}
        end = raw.seek(0, io.SEEK_END)
        position = 0
        while position + LOCAL_HEADER.size < end and len(self._members) < MOST_MEMBERS:
            raw.seek(position)
            mark, flags, method, size, name_size, extra_size = LOCAL_HEADER.unpack(raw.read(LOCAL_HEADER.size))
            if mark != b"PK\x03\x04" or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                break
            start = position + LOCAL_HEADER.size + name_size + extra_size
            position = end if flags & SIZES_FOLLOW or not size else start + size
            self._members[raw.read(name_size).decode(errors="replace")] = (method, start, position)

    def namelist(self) -> list[str]:
        return list(self._members)

    def open(self, name: str) -> IO[bytes]:
        return as_file(self._unpacked(*self._members[name]))

    def _unpacked(self, method: int, start: int, stop: int) -> Iterator[bytes]:
        """Raises EOFError after the last bytes of a member that is not whole."""
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        while start < stop and not inflater.eof:
            self._raw.seek(start)
            packed = self._raw.read(min(PACKED_BYTES, stop - start))
            if not packed:
                raise EOFError
            start += len(packed)
            yield packed if method == zipfile.ZIP_STORED else inflater.decompress(packed)


class Damaged(EdgeharError):
    pass


def open_archive(raw: IO[bytes]) -> zipfile.ZipFile:
    if not raw.seekable():
        raise EdgeharError("it is a zip archive or a workbook, which cannot come through a pipe. Give its name.")
    size = raw.seek(0, io.SEEK_END)
    try:
        archive = zipfile.ZipFile(raw)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise Damaged("it is a zip archive or a workbook that is cut off or damaged. Copy it again.") from error
    entries = archive.infolist()
    if len(entries) > MOST_MEMBERS or sum(entry.file_size for entry in entries) > (8 << 20) + MOST_EXPANSION * size:
        raise EdgeharError(
            f"it is over the limit of {MOST_MEMBERS} files, or unpacks to over {MOST_EXPANSION} times its size. "
            "Unpack it yourself."
        )
    if any(
        entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for entry in entries
    ):
        raise EdgeharError("it is a zip archive with a password, or an unusual compression. Unpack it yourself.")
    return archive


def open_member(archive: zipfile.ZipFile | CutOffArchive, name: str) -> IO[bytes]:
    try:
        return archive.open(name)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise EdgeharError(f"it is a damaged zip archive ({error}). Copy it again.") from error


def archived_table(archive: zipfile.ZipFile, path: Path, sensor: str | None) -> tuple[IO[bytes] | TextFile, bool]:
    """And whether that used up `sensor`."""
    names = [
        entry.filename
        for entry in archive.infolist()
        if entry.file_size and entry.filename.lower().endswith(TABLES)
        if not any(part.startswith((".", "__MACOSX")) or part == "meta" for part in entry.filename.split("/"))
    ]
    if not names:
        raise EdgeharError("it is a zip archive without a table in it. Archives within archives are not opened.")
    chosen = choose_tables(names, sensor if len(names) > 1 else None)
    if len(chosen) == 1:
        return open_member(archive, chosen[0]), len(names) > 1

    def rows(name: str) -> Iterator[Row]:
        chunks = TextFile(open_member(archive, name), path, None).chunks()
        return (Dialect(",").split(line) for chunk in chunks for line in chunk.splitlines() if line)

    return as_text(with_gravity(*map(rows, chosen)), path), True


def _cell(value: Any) -> Any:
    return value.isoformat(timespec="microseconds") if isinstance(value, datetime | time) else value


def workbook_rows(archive: zipfile.ZipFile, raw: IO[bytes], sensor: str | None) -> tuple[Iterator[Row], bool]:
    """And whether that used up `sensor`, which names a sheet."""
    entries = archive.infolist()
    whole = sum(entry.file_size for entry in entries if not entry.filename.startswith("xl/worksheets/sheet"))
    if whole > MOST_WORKBOOK_TEXT or sum(entry.file_size for entry in entries) > MOST_WORKBOOK_BYTES:
        limits = f"{MOST_WORKBOOK_BYTES >> 20} MB unpacked, or {MOST_WORKBOOK_TEXT >> 20} MB beside its sheets"
        raise EdgeharError(f"it is over a workbook's limit of {limits}. Save the sheet as CSV.")
    import openpyxl

    def damaged(error: Exception) -> EdgeharError:
        return EdgeharError(f"it is a workbook that cannot be read ({error}). Save the sheet as CSV.")

    def rows(sheet: Any) -> Iterator[Row]:
        try:
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                if number >= MOST_SHEET_ROWS:
                    raise ValueError(f"it has over {MOST_SHEET_ROWS:,} rows")
                cells = [_cell(value) for value in row[:MOST_SHEET_COLUMNS]]
                while cells and cells[-1] is None:
                    cells.pop()
                yield cells
        except Exception as error:  # openpyxl passes on the errors of all that it uses
            raise damaged(error) from error

    try:
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets
        }
    except Exception as error:
        raise damaged(error) from error
    names = [
        name for name, sheet in sheets.items() if sum(len(row) >= 3 for row in islice(rows(sheet), 100)) >= 8
    ] or list(sheets)[:1]
    chosen = choose_tables(names, sensor if len(names) > 1 else None)
    tables = [rows(sheets[name]) for name in chosen]
    return (tables[0] if len(tables) == 1 else with_gravity(*tables)), len(names) > 1
