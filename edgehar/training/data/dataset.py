"""Labelled windows, kept as positions in the recordings they were cut from."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from edgehar.inputs.recordings.recording import Recording, cut_windows, window_starts
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd


@dataclass(frozen=True)
class Origin:
    """What a model card says of the data, and what the sensor did to it."""

    name: str
    credit: str = ""
    terms: str = ""
    orientation: str = "As the sensor was worn in the recordings."
    clip: float = 0.0
    preset: str = "fine"
    """The default recipe's settings that suit it."""
    wobble: float = 12.0
    """Degrees by which the sensor sits differently from one wearer to the next."""
    gyroscope: bool = False
    """Whether recipes use the gyroscope unless told otherwise."""


@dataclass(frozen=True)
class Dataset:
    origin: Origin
    labels: tuple[str, ...]
    window: int
    recordings: list[Recording] = field(repr=False)
    """All at one rate."""
    owners: np.ndarray = field(repr=False)
    """For each window, the index of its recording."""
    starts: np.ndarray = field(repr=False)
    targets: np.ndarray = field(repr=False)
    official_test: np.ndarray | None = field(default=None, repr=False)
    """For each window, whether the dataset's authors set it aside for testing."""

    @classmethod
    def cut(cls, origin: Origin, recordings: list[Recording], window: int, stride: int) -> Dataset:
        recordings = [recording for recording in recordings if len(recording.samples) >= window]
        labels = tuple(sorted({recording.label for recording in recordings}))
        starts = [window_starts(len(recording.samples), window, stride) for recording in recordings]
        owners = np.repeat(np.arange(len(recordings)), [len(each) for each in starts])
        targets = np.array([labels.index(recording.label) for recording in recordings])[owners]
        return cls(origin, labels, window, recordings, owners, np.concatenate(starts), targets)

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def rate(self) -> float:
        return self.recordings[0].rate

    @property
    def subjects(self) -> np.ndarray:
        return np.array([recording.subject for recording in self.recordings])[self.owners]

    @property
    def names(self) -> np.ndarray:
        return np.array([recording.name for recording in self.recordings])[self.owners]

    @property
    def positions(self) -> np.ndarray:
        """Where each window starts in `tracks`."""
        return np.cumsum([0, *(len(recording.samples) for recording in self.recordings)])[self.owners] + self.starts

    def subset(self, chosen: np.ndarray) -> Dataset:
        official = None if self.official_test is None else self.official_test[chosen]
        columns = {"owners": self.owners[chosen], "starts": self.starts[chosen], "targets": self.targets[chosen]}
        return replace(self, official_test=official, **columns)

    def tracks(self, settings: FrontEndSettings) -> np.ndarray:
        """Every recording through the streaming half of the front end, end to end."""
        front_end = FrontEnd(settings)
        return np.concatenate([front_end.tracks(recording.samples, self.rate) for recording in self.recordings])

    def windows(self, settings: FrontEndSettings) -> np.ndarray:
        return cut_windows(self.tracks(settings), self.positions, self.window)

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(
            repr((self.origin.clip, self.origin.preset, self.origin.gyroscope, self.labels, self.window)).encode()
        )
        for array in (self.owners, self.starts, self.targets, *(recording.samples for recording in self.recordings)):
            digest.update(array.tobytes())
        return digest.hexdigest()
