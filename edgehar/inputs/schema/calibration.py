"""An accelerometer's gains and offsets, from the fact that it reads 1 g at rest however it lies.

The still periods of a long recording are found and judged as in van Hees et al. (J Appl Physiol 117, 2014).
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from edgehar.errors import EdgeharError

STILL_SECONDS, STILL_SPREAD = 10.0, 0.013
"""A period this long is still if no axis has a larger standard deviation (g)."""
LEAST_REACH = 0.3
"""g. The poses must reach this far each way along every axis."""
MOST_RESIDUAL, MOST_CORRECTION = 0.03, 0.5  # g: the fit's median miss; and any gain's error, offset, or pose's distance
FEWEST_POSES, PLAIN_STEPS = 6, 5  # one for each unknown; and steps of the fit before outliers lose weight
LEAST_VARIETY = 0.15  # the fit's smallest singular value
_CELL = 0.1


class TooFewPoses(EdgeharError):
    pass


def missing_directions(poses: np.ndarray, reach: float = LEAST_REACH) -> list[str]:
    return [
        f"{sign}{axis}"
        for axis, values in zip("xyz", poses.T, strict=True)
        for sign in "+-"
        if not (values * float(f"{sign}1") > reach).any()
    ]


def _distinct(poses: np.ndarray) -> np.ndarray:
    """One mean for each small cell, or a night in one position would outweigh all others."""
    cell = np.unique(np.round(poses / _CELL), axis=0, return_inverse=True)[1].ravel()
    return np.column_stack([np.bincount(cell, axis) for axis in poses.T]) / np.bincount(cell)[:, None]


def fit_calibration(poses: np.ndarray) -> str:
    """The `--calibration` that puts these resting readings, in g, on the unit sphere."""
    poses = _distinct(poses) if len(poses) else poses
    if (missing := missing_directions(poses)) or len(poses) < FEWEST_POSES:
        lacking = f"gravity never lay along {', '.join(missing)}" if missing else "there are under six"
        raise TooFewPoses(f"too few still poses to calibrate from: {lacking}")
    gain, offset, weights = np.ones(3), np.zeros(3), np.ones(len(poses))
    for step in range(40):
        corrected = poses * gain + offset
        size = np.linalg.norm(corrected, axis=1, keepdims=True)
        slopes, misses = np.hstack([corrected * poses, corrected]) / size, 1 - size[:, 0]
        if step >= PLAIN_STEPS:  # a ride in a lift or a car is still, and not at 1 g
            weights = 1 / np.sqrt(1 + (misses / 0.02) ** 2)
        change = np.linalg.lstsq(slopes * weights[:, None], misses * weights, rcond=None)[0]
        gain, offset = gain + change[:3], offset + change[3:]
    alike = np.linalg.svd(slopes, compute_uv=False)[-1] < LEAST_VARIETY
    if (
        alike
        or not np.median(np.abs(misses)) < MOST_RESIDUAL
        or np.abs(np.r_[gain - 1, offset]).max() > MOST_CORRECTION
    ):
        raise TooFewPoses("too few still poses to calibrate from: they are too alike, or disagree")
    return ",".join(f"{value:.4f}" for value in (*gain, *offset))


def still_poses(chunks: Iterable[np.ndarray], rate: float) -> np.ndarray:
    """The mean of each still period, from chunks of samples."""
    size, rest, poses = max(3, round(STILL_SECONDS * rate)), np.empty((0, 3), np.float32), [np.empty((0, 3))]
    for samples in chunks:
        rest = np.concatenate([rest, samples[:, :3]])
        periods, rest = rest[: len(rest) // size * size].reshape(-1, size, 3), rest[len(rest) // size * size :]
        poses.append(periods[periods.std(1).max(1, initial=0) < STILL_SPREAD].mean(1, dtype=np.float64))
    found = np.concatenate(poses)
    return found[np.abs(np.linalg.norm(found, axis=1) - 1) < MOST_CORRECTION]
