"""Labelled windows, kept as positions in the recordings they were cut from."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from edgehar.inputs.recordings.recording import Recording, window_starts
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd, resample
from edgehar.training.data.roles import Roles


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
    weak: list[Recording] = field(default_factory=list, repr=False)
    """Recordings that have only a set of allowed classes. No window is cut from them, and they are never scored."""
    class_bias: dict[str, float] = field(default_factory=dict)
    """By class: added to a network's score once it is trained."""
    roles: Roles = field(default_factory=Roles)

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
    def sources(self) -> np.ndarray:
        return np.array([recording.source for recording in self.recordings])[self.owners]

    @property
    def positions(self) -> np.ndarray:
        """Where each window starts in `tracks`."""
        return np.cumsum([0, *(len(recording.samples) for recording in self.recordings)])[self.owners] + self.starts

    def subset(self, chosen: np.ndarray) -> Dataset:
        official = None if self.official_test is None else self.official_test[chosen]
        columns = {"owners": self.owners[chosen], "starts": self.starts[chosen], "targets": self.targets[chosen]}
        return replace(self, official_test=official, **columns)

    def at_rate(self, rate: float) -> Dataset:
        """The same windows, resampled."""
        if rate == self.rate:
            return self
        recordings, weak = ([at_rate(each, rate) for each in part] for part in (self.recordings, self.weak))
        window, lengths = round(self.window * rate / self.rate), np.array([len(each.samples) for each in recordings])
        for number in np.flatnonzero(lengths < window):  # resampling can lose the last sample
            padded = np.pad(recordings[number].samples, ((0, window - lengths[number]), (0, 0)), "edge")
            recordings[number], lengths[number] = replace(recordings[number], samples=padded), window
        starts = np.minimum(np.round(self.starts * rate / self.rate).astype(int), lengths[self.owners] - window)
        return replace(self, recordings=recordings, weak=weak, window=window, starts=starts)

    def thinned(self, most: int) -> Dataset:
        return self.subset(np.arange(0, len(self), math.ceil(len(self) / most)))

    def weak_windows(self) -> Dataset:
        """Windows of the weak recordings, whose targets mean nothing."""
        return Dataset.cut(self.origin, self.weak, self.window, self.window)

    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each window, the first and last position of the run of overlapping windows of its class that it is in."""
        positions = self.positions
        order = np.argsort(positions, kind="stable")
        ordered = positions[order]
        opens = np.r_[True, (np.diff(ordered) >= self.window) | (np.diff(self.targets[order]) != 0)]
        run = np.empty(len(order), int)
        run[order] = np.cumsum(opens) - 1
        return ordered[opens][run], ordered[np.r_[opens[1:], True]][run] + self.window - 1

    def labelled_runs(self) -> list[Recording]:
        """Each of `runs` as a recording."""
        (first, last), found = self.runs(), []
        for at in np.flatnonzero(first == self.positions):
            whole, span = (
                self.recordings[self.owners[at]],
                slice(self.starts[at], self.starts[at] + last[at] - first[at] + 1),
            )
            found.append(replace(whole, samples=whole.samples[span], label=self.labels[self.targets[at]]))
        return found

    def tracks(self, settings: FrontEndSettings) -> np.ndarray:
        """Every recording through the streaming half of the front end, end to end."""
        front_end = FrontEnd(settings)
        return np.concatenate([front_end.tracks(recording.samples, self.rate) for recording in self.recordings])

    def windows(self, settings: FrontEndSettings) -> np.ndarray:
        front_end, order = FrontEnd(settings), np.argsort(self.owners, kind="stable")
        pieces = [
            front_end.windows(self.recordings[self.owners[own[0]]].samples, self.rate, 1)[self.starts[own]]
            for own in np.split(order, np.flatnonzero(np.diff(self.owners[order])) + 1)
        ]
        return np.concatenate(pieces)[np.argsort(order)]

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(
            repr((self.origin.clip, self.origin.preset, self.origin.gyroscope, self.labels, self.window)).encode()
        )
        for array in (self.owners, self.starts, self.targets, *(recording.samples for recording in self.recordings)):
            digest.update(array.tobytes())
        for recording in self.weak:
            digest.update(repr(recording.allowed).encode() + recording.samples.tobytes())
        return digest.hexdigest()


def at_rate(recording: Recording, rate: float) -> Recording:
    if recording.rate == rate or len(recording.samples) < 2:
        return recording
    return replace(recording, samples=resample(recording.samples, recording.rate, rate), rate=rate)
