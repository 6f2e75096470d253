"""A synthetic wrist for models made with other frameworks. It needs only NumPy, so it runs beside TensorFlow.

The signal is a function of time, so sensors of any rate can sample the same movement. The classes overlap, and
fade into each other, so that some windows lie near a model's boundaries.
"""

from __future__ import annotations

import numpy as np

LABELS = ("walk", "scrub", "wave", "stir")
RATE = 25
"""Hz, of the models."""
WINDOW = 50
BOUT_SECONDS = 8
_HERTZ = np.array([1.8, 3.6, 2.6, 1.2])
_POSTURES = np.array([[-0.9, 0.3, 0.2], [-0.1, 0.9, 0.2], [0.5, 0.6, -0.4], [-0.4, 0.5, 0.7]])
_AMPLITUDES = np.array([[0.3, 0.1, 0.1], [0.3, 0.2, 0.1], [0.1, 0.2, 0.5], [0.1, 0.3, 0.2]])  # g
_TURNING = np.array([[0.3, 0.4, 1.6], [0.5, 1.2, 0.3], [2.0, 0.4, 0.4], [0.3, 0.9, 0.9]])  # rad/s
_FADE_SECONDS = 0.3
_TREMOR = 0.02  # g or rad/s, of each of a few faster waves


def bout(label: int, t: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One person's way of doing it, at these times, as (n, 6) in g and rad/s."""
    posture = _POSTURES[label] + random.normal(0, 0.25, 3)
    hertz = _HERTZ[label] * random.uniform(0.8, 1.2)
    sizes = np.r_[_AMPLITUDES[label], _TURNING[label]] * random.uniform(0.5, 1.5, 6)
    signal = sizes * np.sin(2 * np.pi * hertz * t[:, None] + random.uniform(0, 2 * np.pi, 6))
    for _ in range(4):
        signal += _TREMOR * np.sin(2 * np.pi * random.uniform(0.2, 11, 6) * t[:, None] + random.uniform(0, 7, 6))
    signal[:, :3] += posture / np.linalg.norm(posture)
    return signal.astype(np.float32)


def routine(bouts: int, rate: float, seed: int) -> np.ndarray:
    """The activities in turn, unbroken."""
    t = np.arange(round(bouts * BOUT_SECONDS * rate)) / rate
    random = np.random.default_rng(seed)
    signal = np.zeros((len(t), 6))
    for number in range(bouts):
        since = t - number * BOUT_SECONDS
        near = (since > -BOUT_SECONDS) & (since < 2 * BOUT_SECONDS)
        begun = np.tanh(since[near] / _FADE_SECONDS) if number else 1
        ended = np.tanh((since[near] - BOUT_SECONDS) / _FADE_SECONDS) if number < bouts - 1 else -1
        signal[near] += np.reshape((begun - ended) / 2, (-1, 1)) * bout(number % len(LABELS), t[near], random)
    return signal.astype(np.float32)


def unseen_routine(rate: float) -> np.ndarray:
    """What no model was trained on."""
    return routine(60, rate, seed=1)


def windows_of(samples: np.ndarray) -> np.ndarray:
    """One each second, as (n, time, channel)."""
    starts = np.arange(0, len(samples) - WINDOW + 1, RATE)
    return samples[starts[:, None] + np.arange(WINDOW)]


def training_set(count: int = 1200) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    targets = np.arange(count) % len(LABELS)
    t = np.arange(WINDOW) / RATE
    return np.stack([bout(int(target), t, random) for target in targets]), targets
