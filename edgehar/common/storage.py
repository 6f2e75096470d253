"""Where files live, and how to write one so that a crash cannot leave half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from edgehar.errors import EdgeharError


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edgehar"


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "edgehar"


def data_folders() -> list[Path]:
    """Where named datasets are looked for, in order."""
    chosen = os.environ.get("EDGEHAR_DATA")
    return [*([Path(chosen)] if chosen else []), cache_folder() / "data"]


def find_data(*names: str) -> Path | None:
    """The first of these files or folders that a data folder holds."""
    return next((folder / name for folder in data_folders() for name in names if (folder / name).exists()), None)


def check_writable(path: Path) -> None:
    """Fail now rather than after the long work whose result goes to `path`."""
    if path.is_dir():
        raise EdgeharError(f"{path} is a folder. Give a file name.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise EdgeharError(f"cannot write {path}: {folder} is not a folder you may write to. Choose another place.")


def sync_folder(folder: Path) -> None:
    """Make a new name in `folder` survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some file systems cannot
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is whole and on the disk."""
    check_writable(path)
    draft = path.with_name(f".{path.name[:200]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
        sync_folder(path.parent)
    except OSError as error:
        raise EdgeharError(f"cannot write {path}: {error.strerror or error}. Any earlier file is untouched.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: bytes | str) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
