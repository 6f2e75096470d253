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
    """`each_file`, in order of name."""
    return dict(sorted(each_file(path, pattern)))


def each_file(path: Path, pattern: str) -> Iterator[tuple[str, bytes]]:
    """The files whose path within the dataset ends in a match of `pattern`. An inner archive counts as a folder."""
    found = False
    try:
        for name, content in _files(path, re.compile(f"(?:^|/)(?:{pattern})$")):
            found = True
            yield name, content
    except (OSError, zipfile.BadZipFile, zlib.error) as error:
        raise EdgeharError(
            f"cannot read the dataset {path}: {error}. Fetch it again with `edgehar data get`."
        ) from error
    if not found:
        raise EdgeharError(f"{path} holds none of this dataset's files. Fetch it again with `edgehar data get`.")


def _files(path: Path, wanted: re.Pattern[str]) -> Iterator[tuple[str, bytes]]:
    if not path.is_dir():
        yield from [(path.name, path.read_bytes())] if wanted.search(path.name) else _members(path, "", wanted)
        return
    for file in filter(Path.is_file, sorted(path.rglob("*"))):
        if wanted.search(name := file.relative_to(path).as_posix()):
            yield name, file.read_bytes()
        elif file.suffix == ".zip":
            yield from _members(file, f"{name}/", wanted)


def _members(file: Path | io.BytesIO, within: str, wanted: re.Pattern[str]) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(file) as archive:
        for name in sorted(name for name in archive.namelist() if not name.startswith("__MACOSX")):
            if wanted.search(within + name):
                yield within + name, archive.read(name)
            elif name.endswith(".zip"):  # UCI wraps each original archive in another
                yield from _members(io.BytesIO(archive.read(name)), f"{within}{name}/", wanted)
