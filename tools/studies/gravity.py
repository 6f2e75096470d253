"""Measures the check for gravity on every wrist set, for docs/files.md."""

from __future__ import annotations

import numpy as np
from scipy import signal

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.scaling import settle
from edgehar.inputs.schema.units import METRIC, G, Unit
from edgehar.training.data.sets import wrist
from tools.manual import percent, publish, table
from tools.studies.everyday import recordings_of

CLIPS = 400
SECONDS = (3, 8, 30)


def unit_found(samples: np.ndarray, rate: float, unit: Unit) -> Unit | None:
    """When they are written in `unit`, and nothing says so."""
    try:
        return settle((samples / unit.scale).round(4), rate, Columns((0, 1, 2)), ReadOptions()).unit
    except EdgeharError:
        return None


def without_gravity(samples: np.ndarray, rate: float) -> np.ndarray:
    slow = signal.sosfiltfilt(signal.butter(2, 0.3, fs=rate, output="sos"), samples, axis=0, padlen=len(samples) - 1)
    return samples - slow


def shares(recordings: list[Recording], clips: int = CLIPS) -> np.ndarray:
    """Real clips refused, real clips read in wrong units, and clips without gravity accepted."""
    random, found = np.random.default_rng(0), []
    long_enough = [each for each in recordings if each.seconds >= 1.5]
    for number in random.integers(len(long_enough), size=clips):
        each = long_enough[number]
        size = round(random.choice(SECONDS) * each.rate)
        start = random.integers(max(1, len(each.samples) - size))
        around = each.samples[max(0, start - size) : start + 2 * size].astype(np.float64)
        real, linear = each.samples[start : start + size], without_gravity(around, each.rate)[min(start, size) :][:size]
        for unit in (G, METRIC):
            read = unit_found(real, each.rate, unit)
            found.append([not read, read not in (None, unit), bool(unit_found(linear, each.rate, unit))])
    return np.mean(found, axis=0)


def main() -> None:
    found = {f"`{name}`": shares(recordings_of(name)) for name in wrist.SETS}
    rows = [[name, *map(percent, each)] for name, each in {**found, "mean": np.mean([*found.values()], axis=0)}.items()]
    publish("files.md", "gravity", table(["% of clips", "refused", "wrong units", "accepted without gravity"], rows))


if __name__ == "__main__":
    main()
