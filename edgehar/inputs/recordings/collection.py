"""A dataset's files, whether it is a zip archive, an archive within one, or an unpacked folder."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from edgehar.errors import EdgeharError


def read_files(path: Path, pattern: str) -> dict[str, bytes]:
    """The files whose path within the dataset ends in a match of `pattern`, in order of name."""
    wanted = re.compile(f"(?:^|/)(?:{pattern})$")
    try:
        if path.is_dir():
            names = ((file.relative_to(path).as_posix(), file) for file in path.rglob("*"))
            found = {name: file.read_bytes() for name, file in names if wanted.search(name) and file.is_file()}
        elif wanted.search(path.name):
            found = {path.name: path.read_bytes()}
        else:
            with zipfile.ZipFile(path) as archive:
                found = dict(_members(archive, wanted))
    except (OSError, zipfile.BadZipFile, zlib.error) as error:
        raise EdgeharError(
            f"cannot read the dataset {path}: {error}. Fetch it again with `edgehar data get`."
        ) from error
    if not found:
        raise EdgeharError(f"{path} holds none of this dataset's files. Fetch it again with `edgehar data get`.")
    return dict(sorted(found.items()))


def _members(archive: zipfile.ZipFile, wanted: re.Pattern[str]) -> Iterator[tuple[str, bytes]]:
    for name in archive.namelist():
        if name.startswith("__MACOSX"):
            continue
        if wanted.search(name):
            yield name, archive.read(name)
        elif name.endswith(".zip"):  # UCI wraps each original archive in another
            with zipfile.ZipFile(io.BytesIO(archive.read(name))) as inner:
                yield from _members(inner, wanted)
