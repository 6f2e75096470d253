"""Many slightly different windows from a few recordings."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.recordings.recording import Recording
from edgehar.native.signal import FrontEnd

EXAMPLES_PER_CLASS = 300
"""Windows drawn for each class, each a little turned and stretched, however short or long its recordings."""
ROTATION = np.radians(20)
STRETCH = 0.25
"""Chosen on other wearers of `dsads` and `wisdm`, as were the weights in activities.py."""
SETTLING_ROWS = 40
MIRRORS = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]], np.float32)
"""On the other wrist one axis in the sensor's face is reversed, and which depends on the maker and the strap."""
SHORT_PAST = 0.3
"""Share of a causal model's windows that get less of their past, as just after the activity began."""


def _small_turns(count: int, random: np.random.Generator) -> np.ndarray:
    """Rotation matrices, by the Cayley transform."""
    skew = np.cross(random.normal(0, ROTATION / 2, (count, 1, 3)), np.eye(3))
    return np.linalg.solve(np.eye(3) - skew, np.eye(3) + skew)


def _stretched(
    rows: list[np.ndarray], window: int, past: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Windows with `past` more rows before each, and how many of those lie before the recording's start."""
    lengths = np.array([len(each) for each in rows])
    # Short recordings count for more than their few windows: each shows another way of doing the activity.
    odds = np.sqrt(lengths - window + 1.0)
    owners = random.choice(len(rows), EXAMPLES_PER_CLASS, p=odds / odds.sum())
    centres = (window - 1) / 2 + random.random(len(owners)) * (lengths[owners] - window)
    speeds = np.exp(random.uniform(-STRETCH, STRETCH, (len(owners), 1)))
    at = centres[:, None] + speeds * (np.arange(-past, window) - (window - 1) / 2)
    inside, joined = np.clip(at if past else np.round(at), 0, lengths[owners, None] - 1), np.concatenate(rows)
    below = np.cumsum([0, *lengths])[owners, None] + inside.astype(int)
    windows = joined[below] + (joined.take(below + 1, 0, mode="clip") - joined[below]) * (inside % 1)[..., None]
    turned = (windows.reshape(len(owners), -1, 3) @ _small_turns(len(owners), random)).reshape(windows.shape)
    return turned.astype(np.float32), np.minimum((at < 0).sum(1), past)


def varied_windows(
    front_end: FrontEnd, recordings: list[Recording], random: np.random.Generator, either_wrist: bool = False
) -> np.ndarray:
    """As cut from `FrontEnd.tracks`. The recordings are at the model's rate."""
    settings = front_end.settings
    if not settings.causal:
        return _stretched(
            [front_end.tracks(each.samples, each.rate) for each in recordings], settings.window, 0, random
        )[0]
    past = settings.history + SETTLING_ROWS
    clips, firsts = _stretched([each.samples[:, :3] for each in recordings], settings.window, past, random)
    if either_wrist:
        clips *= MIRRORS[random.integers(len(MIRRORS), size=len(clips)), None]
    late = random.integers(past + 1, size=len(clips)) * (random.random(len(clips)) < SHORT_PAST)
    return np.concatenate([clips[:, SETTLING_ROWS:], front_end.clips(clips, np.maximum(firsts, late))], axis=2)
