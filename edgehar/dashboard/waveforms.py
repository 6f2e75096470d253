"""The studio's recordings as small pictures, and their trimming."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.common.storage import write_atomically
from edgehar.errors import EdgeharError
from edgehar.inputs.files.source import FileSource
from edgehar.inputs.recordings.writer import canonical_rows, recording_header
from edgehar.inputs.schema.options import ReadOptions

SLICES = 60
SHORTEST_KEPT = 0.5  # s


def _read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with FileSource(str(path), path, ReadOptions(), lambda _: None) as source:
        blocks = list(source)
    times = np.concatenate([block.t for block in blocks])
    return times - times[0], np.concatenate([block.samples for block in blocks])


@lru_cache(maxsize=512)
def _waveform(path: Path, slices: int, _version: tuple[int, int]) -> dict[str, Any]:
    try:
        times, samples = _read(path)
    except (EdgeharError, ValueError):  # teaching will say what is wrong with it
        return {"seconds": 0, "waveform": []}
    starts = np.unique(np.linspace(0, len(times), slices, endpoint=False).astype(int))
    low, high = (each.reduceat(samples[:, :3], starts) for each in (np.minimum, np.maximum))
    rows = np.column_stack([times[starts], low, high]).astype(float)
    return {"seconds": round(float(times[-1]), 1), "waveform": rows.round(2).tolist()}


def waveform(path: Path, slices: int = SLICES) -> dict[str, Any]:
    """Its length, and for each slice the time and then each axis's lowest and highest value."""
    try:
        status = path.stat()
    except OSError:  # deleted since it was listed
        return {"seconds": 0, "waveform": []}
    return _waveform(path, slices, (status.st_mtime_ns, status.st_size))


def untrimmed_path(path: Path) -> Path:
    """Where the original stays after a trim. Teaching passes over a hidden name."""
    return path.with_name(f".{path.stem}.untrimmed")


def trim(path: Path, start: float, end: float) -> float:
    """Returns the seconds kept."""
    if path.suffix.lower() != ".csv":
        raise EdgeharError("only an example that was recorded here can be trimmed.")
    times, samples = _read(path)
    inside = (times >= start) & (times <= end)
    if not inside.any() or np.ptp(times[inside]) < SHORTEST_KEPT:
        raise EdgeharError(f"that would keep less than {SHORTEST_KEPT:g} s. Delete the example instead.")
    if not untrimmed_path(path).exists():
        write_atomically(untrimmed_path(path), path.read_bytes())
    kept_times = times[inside] - times[inside][0]
    write_atomically(path, recording_header(samples.shape[1]) + canonical_rows(kept_times, samples[inside]))
    return float(kept_times[-1])


def undo_trim(path: Path) -> None:
    original = untrimmed_path(path)
    if not original.is_file() or original.is_symlink():
        raise EdgeharError("that example has not been trimmed.")
    original.replace(path)
