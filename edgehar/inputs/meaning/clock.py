"""The unit and rate of a column of timestamps."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.meaning.options import TIME_UNITS

SLOWEST_RATE = 4.0
"""Hz. Units are a thousand apart, so exactly one of them puts a rate between this and a thousand times this."""


def tick_from_step(step: float) -> float | None:
    """Seconds for one unit of a clock that moves by `step` between samples."""
    if step <= 0:
        return None
    return next((tick for tick in TIME_UNITS.values() if step * tick <= 1 / SLOWEST_RATE), None)


def typical_rate(times: np.ndarray) -> float:
    """Hz, leaving gaps out. 0 if time never moves."""
    steps = np.diff(times)
    moving = np.sort(steps[steps > 0])
    if not len(moving):
        return 0.0
    moves = np.flatnonzero(steps > 0)
    if len(moves) > 2:  # where stamps repeat, the first and last runs may be partial
        steps = steps[moves[0] + 1 : moves[-1] + 1]
    usual = steps[(steps >= 0) & (steps <= 2.5 * moving[3 * (len(moving) - 1) // 4])]
    return float(1 / (usual.mean() if usual.any() else moving[0]))
