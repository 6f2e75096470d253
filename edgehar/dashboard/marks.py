"""Stretches marked on a long recording or a captured clip. They are its annotations, in a .labels.csv beside it."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from edgehar.common.intervals import Interval, merged
from edgehar.common.storage import write_atomically
from edgehar.dashboard.studio_folder import StudioFolder
from edgehar.dashboard.waveforms import waveform
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.files import labels_path, read_labels_csv, write_labels_csv
from edgehar.inputs.recordings.names import unescape
from edgehar.sinks.capture import clip_notes, is_clip

__all__ = ["files_of", "is_clip", "listed", "title", "view", "write"]

SLICES = 2400  # in the picture on which stretches are marked
SHORTEST_MARK = 0.2  # s
ROUNDING = 0.1  # s, by which the page may overshoot a recording's end


def title(path: Path) -> str:
    """Whose it is, and when it was made."""
    named = re.match(r"(.*)_(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)", path.stem)
    return unescape("{}, {}-{}-{} {}:{}:{}".format(*named.groups()) if named else path.stem)


def _marks(path: Path) -> list[Interval] | None:
    """None until somebody has looked at it."""
    return read_labels_csv(labels_path(path)) if labels_path(path).is_file() else None


def listed(name: str, path: Path) -> dict[str, Any]:
    marks = None
    with suppress(EdgeharError):  # opening it will say what is wrong
        marks = _marks(path)
    return {"id": name, "title": title(path), "clip": is_clip(path), "marks": None if marks is None else len(marks)}


def view(path: Path) -> dict[str, Any]:
    return {"marks": _marks(path), "notes": clip_notes(path), **waveform(path, SLICES)}


def write(folder: StudioFolder, path: Path, stretches: list[tuple[float, float, str]]) -> None:
    seconds = waveform(path, SLICES)["seconds"]
    if not all(0 <= start <= end - SHORTEST_MARK and end <= seconds + ROUNDING for start, end, _ in stretches):
        raise EdgeharError(f"a mark lasts {SHORTEST_MARK:g} s or more, and lies between 0 and {seconds:g} s.")
    marks = merged(Interval(start, min(end, seconds), label) for start, end, label in stretches)
    for earlier, later in pairwise(marks):
        if earlier.overlap(later):
            raise EdgeharError(f"{later.label} would overlap {earlier.label}. Remove that mark first.")
    kept = folder.path / path.name
    if not kept.exists():  # a clip from the capture's own folder, which may delete it to make room
        write_atomically(kept, path.read_bytes())
    write_labels_csv(labels_path(kept), marks)


def files_of(folder: StudioFolder, path: Path) -> list[Path]:
    """A long recording, its marks, and the captured clip that it is a copy of."""
    clip = [folder.clips / path.name] if folder.clips and is_clip(path) else []
    return [labels_path(path), path, *clip]
