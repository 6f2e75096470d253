"""Canonical CSV, and the recordings that `edgehar record` writes in it."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from edgehar.common.cells import csv_text
from edgehar.common.storage import sync_folder
from edgehar.errors import EdgeharError
from edgehar.inputs.files.formats import FORMAT_VERSION
from edgehar.inputs.recordings.names import escape
from edgehar.inputs.schema.columns import CANONICAL

SYNC_SECONDS = 0.5


def canonical_header(width: int, labelled: bool = False) -> str:
    return ",".join([*CANONICAL[: 1 + width], *(["label"] if labelled else [])]) + "\n"


def recording_header(width: int) -> str:
    return f"# edgehar recording {FORMAT_VERSION}\n{canonical_header(width)}"


def canonical_rows(times: np.ndarray, samples: np.ndarray, labels: list[str] | None = None) -> str:
    row = ",".join(["%.6f"] * (1 + samples.shape[1]))
    text = (row + "\n") * len(times) % tuple(np.column_stack([times, samples]).ravel().tolist())
    if labels is None:
        return text
    return "".join(f"{line},{csv_text(label)}\n" for line, label in zip(text.splitlines(), labels, strict=True))


class RecordingWriter:
    """Appends to a new file, whole rows at a time, and has them on the disk within half a second."""

    def __init__(self, folder: Path, label: str, subject: str, width: int) -> None:
        self.samples = 0
        self._origin: float | None = None
        self._synced = time.monotonic()
        self._header = recording_header(width)
        folder, stem = folder / escape(label), f"{escape(subject, '_')}_{time.strftime('%Y%m%d-%H%M%S')}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for attempt in count(1):
                self.path = folder / f"{stem}{f'-{attempt}' if attempt > 1 else ''}.csv"
                try:
                    self._file = open(self.path, "xb", buffering=0)  # noqa: SIM115
                    break
                except FileExistsError:
                    continue
            sync_folder(folder)
        except OSError as error:
            raise EdgeharError(
                f"cannot create a recording in {folder}: {error.strerror}. Choose another --out."
            ) from error

    def write(self, times: np.ndarray, samples: np.ndarray) -> None:
        self._origin = times[0] if self._origin is None else self._origin
        data = (self._header + canonical_rows(times - self._origin, samples)).encode()
        self._header, whole = "", self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with suppress(OSError):  # half a row would be read as another number
                self._file.truncate(whole)
            raise EdgeharError(
                f"cannot write {self.path}: {error.strerror}. {self.samples} samples are kept."
            ) from error
        self.samples += len(times)

    def close(self) -> None:
        with self._file:
            if self.samples:
                os.fsync(self._file.fileno())
            else:  # an empty file would pass for a recording
                self.path.unlink(missing_ok=True)
