"""The user's own recordings as a dataset."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from edgehar.errors import EdgeharError
from edgehar.inputs.meaning.options import ReadOptions
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.training.data.dataset import Dataset, Origin

PLENTY_OF_WINDOWS = 8000


@dataclass(frozen=True)
class Cutting:
    """The defaults are the bundled model's, so that its weights fit."""

    rate: float = 32.0
    seconds: float = 5.0
    reading: ReadOptions = field(default_factory=ReadOptions)


def load(path: Path, cutting: Cutting) -> Dataset:
    window = round(cutting.seconds * cutting.rate)
    if window < 32:
        raise EdgeharError("a window needs at least 32 samples. Raise --window or --model-rate.")
    recordings = read_labelled(path, cutting.rate, window, cutting.reading)
    # A few minutes of data are cut densely. No protocol for them splits overlapping windows.
    total = sum(len(recording.samples) for recording in recordings)
    stride = min(max(window // 10, total // PLENTY_OF_WINDOWS), window // 2)
    origin = Origin(path.absolute().name, credit="Your own recordings.", terms="Yours.")
    return Dataset.cut(origin, recordings, window, stride)
