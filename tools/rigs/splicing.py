"""Pieces to splice synthetic days from: a real wrist that eats, and a real watch on a table, with things done to it."""

from __future__ import annotations

from functools import cache

import numpy as np

from edgehar.native.signal import resample
from tools.rigs.real_data import packed_recordings

RATE = 20
"""Hz, as `wisdm` was recorded."""
MINUTE = 60 * RATE
KNOCK_SAMPLES = 10
KNOCK = 0.15
"""g of standard deviation."""


def repeated(samples: np.ndarray, minutes: float) -> np.ndarray:
    return np.resize(samples, (round(minutes * MINUTE), 3))


@cache
def _eating() -> np.ndarray:
    return np.vstack([each.samples for each in packed_recordings("wisdm") if each.label.startswith("eat")][:10])


@cache
def _lying_watch() -> np.ndarray:
    """Forwards and then backwards, so that it repeats without a jump."""
    watch = max(packed_recordings("hhar_table"), key=lambda each: each.seconds)
    samples = resample(watch.samples, watch.rate, RATE)
    return np.vstack([samples, samples[::-1]])


def busy(minutes: float) -> np.ndarray:
    return repeated(_eating(), minutes)


def on_a_table(minutes: float, noise_mg: float = 0.0) -> np.ndarray:
    samples = repeated(_lying_watch(), minutes)
    return samples + np.random.default_rng(1).normal(0, noise_mg / 1000, samples.shape)


def breathing(minutes: float, hertz: float = 0.25, depth_mg: float = 2.0) -> np.ndarray:
    samples = on_a_table(minutes)
    samples[:, 0] += depth_mg / 1000 * np.sin(2 * np.pi * hertz * np.arange(len(samples)) / RATE)
    return samples


def knocked(samples: np.ndarray, every_minutes: int) -> np.ndarray:
    for start in range(every_minutes * MINUTE, len(samples), every_minutes * MINUTE):
        samples[start : start + KNOCK_SAMPLES] += np.random.default_rng(start).normal(0, KNOCK, (KNOCK_SAMPLES, 3))
    return samples


def moved_about(samples: np.ndarray, every_minutes: int) -> np.ndarray:
    """Picked up for half a minute, and put down on another side."""
    for start in range(every_minutes * MINUTE, len(samples), every_minutes * MINUTE):
        samples[start:] = np.roll(samples[start:], 1, axis=1)
        samples[start : start + MINUTE // 2] = busy(0.5)
    return samples


def rounded(samples: np.ndarray, step: float) -> np.ndarray:
    return np.round(samples / step) * step
