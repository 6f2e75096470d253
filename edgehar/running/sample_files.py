"""Synthetic files on which to try the commands without a sensor."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from edgehar.common.storage import write_atomically
from edgehar.errors import EdgeharError
from edgehar.inputs.synthetic import synthetic_day, synthetic_gestures

DAY_RATE, GESTURE_RATE = 12.5, 50  # Hz
START = datetime(2026, 1, 5, 7)
_CHORES = [("light_activity", 40), ("rest", 10), ("walk", 3), ("light_activity", 37)]
DAY_MINUTES = [
    ("light_activity", 27), ("brush_teeth", 3), ("light_activity", 35), ("walk", 25), *_CHORES * 2, ("walk", 15),
    *_CHORES * 3, ("walk", 25), ("light_activity", 20), ("run", 30), *_CHORES * 3, ("light_activity", 42),
    ("brush_teeth", 3), ("asleep", 480), ("light_activity", 15),
]  # fmt: skip


def _table(samples: np.ndarray, rate: float, start: datetime | None = None) -> str:
    rows = np.column_stack([np.arange(len(samples)) / rate + (start.timestamp() if start else 0), samples])
    parts = ("%.2f,%.3f,%.3f,%.3f\n" * len(part) % tuple(part.ravel().tolist()) for part in np.array_split(rows, 100))
    return "".join(["# synthetic, from edgehar demo\ntime (s),ax (g),ay (g),az (g)\n", *parts])


def write_samples(folder: Path) -> Iterator[Path]:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EdgeharError(f"{folder} is in use, and was left alone. Give --save a new folder.")
    day = synthetic_day([(label, 60 * minutes) for label, minutes in DAY_MINUTES], DAY_RATE)[0]
    files = {"day.csv": _table(day, DAY_RATE, START)}
    files["moves.csv"] = _table(synthetic_gestures(["circle", "chop", "circle"], GESTURE_RATE, 9), GESTURE_RATE)
    for number, name in enumerate(["circle", "chop"] * 3):
        example = synthetic_gestures([name], GESTURE_RATE, number)
        files[f"gestures/{name}/synthetic_{number // 2 + 1}.csv"] = _table(example, GESTURE_RATE)
    for name, text in files.items():
        write_atomically(folder / name, text)
        yield folder / name
