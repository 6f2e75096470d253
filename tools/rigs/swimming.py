"""Synthetic swimming, which no open set has. A swimmer surges twice in each stroke and kicks at a walker's cadence."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from edgehar.inputs.recordings.recording import Recording
from edgehar.training.data.synthetic import GRAVITY, RATE


def strokes(random: np.random.Generator, seconds: int = 24) -> Recording:
    """A straight arm circles about the shoulder, faster in the air than in the water, and rolls as it goes."""
    length = seconds * RATE
    period = np.exp(random.uniform(np.log(1.4), np.log(4.0)))  # s
    pace = 1 + 0.5 * gaussian_filter1d(random.normal(size=length), RATE)
    phase = 2 * np.pi * np.cumsum(pace) / (period * RATE)

    def wave(harmonic: int, most: float) -> np.ndarray:
        return random.uniform(0, most) * np.sin(harmonic * phase + random.uniform(0, 2 * np.pi))

    angle = phase + wave(1, 0.7) + wave(2, 0.3) + wave(3, 0.08)
    speed = np.gradient(angle) * RATE
    reach = random.uniform(0.25, 0.6) / GRAVITY  # the wrist's distance from the shoulder, in g s²
    surge = wave(2, 0.2)
    heave = 1 + wave(2, 0.15) + wave(6, 0.15)
    along = heave * np.cos(angle) + surge * np.sin(angle) + reach * speed**2
    across = heave * np.sin(angle) - surge * np.cos(angle) + reach * np.gradient(speed) * RATE
    rows = np.column_stack([along, across, wave(1, 0.5)])
    splash = (1 + np.sin(phase + random.uniform(0, 2 * np.pi))) ** 4 / 16
    rows += random.normal(size=rows.shape) * (0.02 + random.uniform(0, 0.4) * splash[:, None])
    roll = np.outer(wave(1, 1.2) + wave(2, 0.4), [1, 0, 0])
    return Recording(Rotation.from_rotvec(roll).apply(rows).astype(np.float32), RATE, "swimming", "", "")
