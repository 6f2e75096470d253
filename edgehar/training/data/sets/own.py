"""Recordings that come without windows, such as the user's own, as a dataset."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.options import ReadOptions
from edgehar.training.data.dataset import Dataset, Origin, at_rate

PLENTY_OF_WINDOWS = 8000
OWN_CREDIT = "Your own recordings."


@dataclass(frozen=True)
class Windowing:
    """The defaults are `wharf`'s, so that its weights fit."""

    rate: float = 32.0
    seconds: float = 5.0
    reading: ReadOptions = field(default_factory=ReadOptions)
    unlabelled: str | None = None
    """See `read_pieces`."""

    @property
    def window(self) -> int:
        if (samples := round(self.seconds * self.rate)) < 10:
            raise EdgeharError("a window needs at least 10 samples. Raise --window or --model-rate.")
        return samples

    def read(self, path: Path) -> list[Recording]:
        return read_labelled(path, self.rate, self.window, self.reading, unlabelled=self.unlabelled)

    def cut(self, origin: Origin, recordings: list[Recording]) -> Dataset:
        """Those with a set of allowed classes are kept apart, and have no windows."""
        recordings = [
            each for each in (at_rate(each, self.rate) for each in recordings) if len(each.samples) >= self.window
        ]
        labelled = [each for each in recordings if not each.allowed]
        if not labelled:
            raise EdgeharError(
                f"{origin.name} has no labelled recording of {self.seconds:g} s. Check --window and --labels."
            )
        # A few minutes of data are cut densely. No protocol for them splits overlapping windows.
        total = sum(len(recording.samples) for recording in labelled)
        stride = min(max(self.window // 10, total // PLENTY_OF_WINDOWS), self.window // 2)
        weak = [each for each in recordings if each.allowed]
        return replace(Dataset.cut(origin, labelled, self.window, stride), weak=weak)
