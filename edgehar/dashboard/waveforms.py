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


@lru_cache(maxsize=256)
def _waveform(path: Path, _changed: int) -> dict[str, Any]:
    try:
        times, samples = _read(path)
    except (EdgeharError, ValueError):  # teaching will say what is wrong with it
        return {"seconds": 0, "waveform": []}
    starts = np.unique(np.linspace(0, len(times), SLICES, endpoint=False).astype(int))
    low, high = (each.reduceat(samples[:, :3], starts) for each in (np.minimum, np.maximum))
    rows = np.column_stack([times[starts], low, high]).astype(float)
    return {"seconds": round(float(times[-1]), 1), "waveform": rows.round(2).tolist()}


def waveform(path: Path) -> dict[str, Any]:
    """Its length, and for each slice the time and then each axis's lowest and highest value."""
    return _waveform(path, path.stat().st_mtime_ns if path.exists() else 0)


def trim(path: Path, start: float, end: float) -> float:
    """Returns the seconds kept. The original stays, under a hidden name that teaching passes over."""
    times, samples = _read(path)
    inside = (times >= start) & (times <= end)
    if not inside.any() or np.ptp(times[inside]) < SHORTEST_KEPT:
        raise EdgeharError(f"that would keep less than {SHORTEST_KEPT:g} s. Delete the example instead.")
    if not (original := path.with_name(f".{path.stem}.untrimmed")).exists():
        write_atomically(original, path.read_bytes())
    times, samples = times[inside] - times[inside][0], samples[inside]
    write_atomically(path, recording_header(samples.shape[1]) + canonical_rows(times, samples))
    return float(times[-1])
