"""What a check looks at, and what it finds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgehar.inputs.recordings.annotated import widened
from edgehar.inputs.recordings.recording import NONE, Recording
from edgehar.teaching.gestures import BACKGROUND_LABELS

SHORTEST_STRETCH = 2.0  # s. A shorter annotation is looked at with the signal around it
SHORTEST_PAUSE = 8.0  # s. Less between two annotations is mostly the end of one and the start of the other
KINDS = {
    "unreadable": "cannot be read",
    "dead": "dead sensor",
    "copy": "copy",
    "units": "odd units",
    "rate": "odd rate",
    "clipped": "clipped",
    "gaps": "gaps",
    "still": "still",
    "annotation": "odd annotation",
    "label": "wrong label",
    "mounting": "odd mounting",
    "thin_class": "class with too little",
    "thin_person": "person with too little",
}
"""Each kind of suspect, with its name for people. The surest come first."""


class Suspect(NamedTuple):
    file: str
    """Its path within the data."""
    kind: str
    message: str
    example: str = ""
    """The name of the example at fault, where that is only a part of the file."""
    resembles: str = ""
    """The class that a wrong label should perhaps be."""


@dataclass(frozen=True, eq=False)
class Example:
    """The signal under one name and label: a file, or one labelled stretch of a file."""

    name: str
    file: str
    label: str
    subject: str
    rate: float
    samples: np.ndarray = field(repr=False)
    """(n, 3) in g. The pieces between its gaps are joined."""
    start: float = 0.0
    """Seconds into its file."""
    is_stretch: bool = False
    """Whether it was cut from a longer recording, through which the sensor was worn one way."""

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    @property
    def is_background(self) -> bool:
        """Such a class may hold anything, in any posture."""
        return self.label.lower() in BACKGROUND_LABELS

    @cached_property
    def motion(self) -> np.ndarray:
        """For each second, the standard deviation of its liveliest axis, in g."""
        rows = min(round(self.rate), len(self.samples))
        whole = len(self.samples) // rows * rows
        return self.samples[:whole].reshape(-1, rows, 3).std(1).max(1)

    def suspect(self, kind: str, message: str, resembles: str = "") -> Suspect:
        if self.name != self.file:
            message = f"from {self.start:.0f} to {self.start + self.seconds:.0f} s ({self.label}), {message}"
        return Suspect(self.file, kind, message, self.name, resembles)


def _file_of(name: str) -> str:
    """A stretch of a file is named FILE#WHICH. A # before the file's suffix is part of its own name."""
    file, mark, which = name.rpartition("#")
    return file if mark and (which.isdecimal() or "." in file.rpartition("/")[2]) else name


def examples_from(recordings: Iterable[Recording]) -> list[Example]:
    pieces = defaultdict(list)
    for recording in recordings:
        is_scrap = recording.whole and recording.label == NONE and recording.seconds < SHORTEST_PAUSE
        if len(recording.samples) and not is_scrap:
            piece = widened(recording, round(SHORTEST_STRETCH * recording.rate))
            pieces[recording.name, recording.label, recording.subject].append(piece)
    examples = []
    for (name, label, subject), own in pieces.items():
        samples = np.concatenate([piece.samples[:, :3] for piece in own])
        first = own[0]
        is_stretch = first.whole is not None
        examples.append(Example(name, _file_of(name), label, subject, first.rate, samples, first.start, is_stretch))
    return examples


def by_class(examples: Iterable[Example]) -> dict[str, list[Example]]:
    classes = defaultdict(list)
    for example in examples:
        classes[example.label].append(example)
    return dict(classes)
