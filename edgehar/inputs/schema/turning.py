"""A gyroscope's units, from how fast gravity turns while it reads what it does."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.gravity import lengths, running_mean
from edgehar.inputs.schema.units import DEGREES, RADIANS, Unit

FASTEST_TURN = 35.0
"""rad/s: the end of the widest common gyroscope range."""
QUIETEST_GYROSCOPE = 0.015
"""deg/s. None has less noise, so a smaller spread is in rad/s."""
SMOOTHING_SECONDS = 0.4
DEAD, RESTING, LEAST_TURNING = 1e-6, 0.5, 0.05  # rad/s: no noise at all, a large bias, and enough to compare


def gyro_units_shown(acceleration: np.ndarray, rotation: np.ndarray, rate: float) -> Unit | None:
    """None if the signal does not show them. The two are 57 times apart, so a rough ratio is enough."""
    if np.abs(rotation).max() > FASTEST_TURN * 1.01:
        return DEGREES
    span = max(2, round(SMOOTHING_SECONDS * rate))
    spread = np.sqrt(rotation.var(0).mean())
    if len(rotation) < 3 * span or spread < DEAD:
        return None
    slow = running_mean(acceleration, span)
    down = slow / lengths(slow)[:, None].clip(1e-9)
    moved = (down[span:] - down[:-span]) * rate / span
    turning = running_mean(running_mean(rotation, span), span + 1)
    # Turning about gravity does not move it, and a bias is no turning.
    foretold = np.cross(turning - turning.mean(0), down[span // 2 :][: len(turning)])
    seen, read = (np.sqrt(np.mean(lengths(each) ** 2)) for each in (moved, foretold))
    if read > 9 * seen:
        return DEGREES
    agree = abs(np.mean((moved * foretold).sum(1))) > 0.25 * seen * read
    quiet = spread < QUIETEST_GYROSCOPE and np.abs(rotation).max() < RESTING
    if quiet or (seen > LEAST_TURNING and 0.15 * seen < read < 5 * seen and agree):
        return RADIANS
    return None
