"""A labelled stretch of signal."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

import numpy as np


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
