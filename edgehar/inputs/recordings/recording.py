"""Signal to learn from: a stretch with one label, and a whole recording with its annotations."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edgehar.common.intervals import Interval

NONE = "none"
"""The class of time with no annotation."""


class Stretch(NamedTuple):
    """Evenly spaced samples, without a gap."""

    start: float
    """Seconds from its file's first sample."""
    samples: np.ndarray


@dataclass(frozen=True, eq=False)
class Annotated:
    """A whole recording, and what happened when. All other time in it is `none`."""

    stretches: tuple[Stretch, ...] = field(repr=False)
    rate: float
    annotations: tuple[Interval, ...]
    """In order. Those labelled `unknown` are neither learnt from nor scored."""
    subject: str
    name: str
    widens: bool = True
    """Whether an occurrence that is shorter than a window is learnt with the signal around it, or left out."""

    @property
    def recorded(self) -> list[Interval]:
        """The time of each stretch."""
        return [Interval(each.start, each.start + len(each.samples) / self.rate) for each in self.stretches]

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.recorded)

    def labelled(self, label: str) -> list[Interval]:
        return [each for each in self.annotations if each.label == label]


@dataclass(frozen=True)
class Recording:
    samples: np.ndarray = field(repr=False)
    """(n, 3) or (n, 6) float32, evenly spaced and without gaps."""
    rate: float
    label: str
    subject: str
    name: str
    """Pieces of one file, cut at its gaps, share a name."""
    source: str = ""
    """The set that it came from, where several are combined."""
    detail: str = ""
    """Its label in that set."""
    allowed: tuple[tuple[str, float], ...] = ()
    """In place of a label: the classes that it may hold, each with how likely it is, up to 1."""
    whole: Annotated | None = field(default=None, repr=False)
    """What it was cut from, if that has annotations or a label column."""
    start: float = 0.0
    """Seconds from the first sample of `whole`."""

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    @property
    def digest(self) -> str:
        """Lets a bundle say what it was trained on without holding any of it."""
        return hashlib.sha256(self.samples[:, :3].tobytes()).hexdigest()[:10]


def window_starts(length: int, window: int, stride: int) -> np.ndarray:
    return np.arange(0, length - window + 1, max(stride, 1))


def cut_windows(rows: np.ndarray, starts: np.ndarray, window: int) -> np.ndarray:
    return rows[starts[:, None] + np.arange(window)]
