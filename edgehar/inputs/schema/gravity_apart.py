"""Whether gravity and the rest of the acceleration stand in separate columns, whatever those are called."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.gravity import lengths
from edgehar.inputs.schema.units import STANDARD_GRAVITY

MOST_SHARE = 0.5  # of gravity, that the rest may seem to hold: a total holds all of it, and the rest none
ONE_G = (0.75, 1.25)  # the length of a total's mean, in g
LASTING = 0.8  # of the mean length, that the mean of a total keeps
EXACT, ROUGH = 0.002, 0.15  # of 1 g: the error in gravity's length, from sensor fusion and from a low-pass filter
SMOOTHER = 3  # times: how much less filtered gravity changes from row to row than the rest does


def lacks_gravity(rest: np.ndarray, gravity: np.ndarray) -> bool:
    """Both are finite rows."""
    size = lengths(gravity).mean()
    mean_length = np.linalg.norm(rest.mean(0))
    lasts = mean_length > LASTING * lengths(rest).mean()
    if lasts and size > 2 * ONE_G[1] and ONE_G[0] < mean_length < ONE_G[1]:  # a total in g, beside gravity in m/s²
        return False
    return bool(abs((rest * gravity).sum(1).mean()) < MOST_SHARE * size**2)


def is_gravity(rows: np.ndarray, rest: np.ndarray) -> bool:
    """Of columns that are not called so. A total at rest is 1 g long too, but shakes as much as the rest does."""
    error = min(np.abs(lengths(rows) / one_g - 1).max() for one_g in (1, STANDARD_GRAVITY))
    is_smooth = SMOOTHER * np.abs(np.diff(rows, axis=0)).sum() < np.abs(np.diff(rest, axis=0)).sum()
    turns = np.ptp(rows, axis=0).max() > ROUGH * lengths(rows).mean()
    is_like = (error < ROUGH and is_smooth) or (error < EXACT and turns)
    return bool(is_like and np.linalg.norm(rest.mean(0)) < MOST_SHARE * lengths(rows).mean())
