"""Draws training windows as another wearer, strap or sensor might have produced them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from edgehar.inputs.recordings.recording import cut_windows
from edgehar.training.data.dataset import Dataset

# Mountings so different that they make new movements: half turns about each axis, and three axis swaps.
# The last entry stands for playing the window backward.
_DISGUISES = np.array(
    [
        np.eye(3),
        np.diag([1, -1, -1]),
        np.diag([-1, 1, -1]),
        np.diag([-1, -1, 1]),
        [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
        [[0, 0, -1], [1, 0, 0], [0, -1, 0]],
        [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
        np.eye(3),
    ],
    np.float32,
)
DISGUISES = len(_DISGUISES)
MOMENT = 8
"""Samples."""


@dataclass(frozen=True)
class Augmentation:
    rotation: float = 0.0
    """Degrees, the standard deviation about each axis."""
    stretch: float = 0.0
    """The largest change of speed, as a logarithm."""
    gain: float = 0.0
    """The largest change of the movement's size, as a logarithm."""
    shift: float = 0.0
    """The largest move of the window, as a share of its length."""
    denoise: float = 0.0
    """Share of windows that are smoothed, as from a sensor without coarse steps."""
    disguise: float = 0.0
    """Share of windows turned into one of seven made-up variants of their class."""
    blank: float = 0.0
    """The largest share of a window that is replaced by a straight line, in half the windows."""
    reach: float = 0.0
    """The largest change of how far gravity's direction moves, as a logarithm."""
    force: float = 0.0
    """The largest change of how far the magnitude strays from 1 g, as a logarithm."""
    calibrated: float = 0.0
    """Share of windows from which the training sensor's offset is removed, as from another sensor."""


def _blank(windows: np.ndarray, share: float, random: np.random.Generator) -> None:
    count, length = windows.shape[:2]
    sizes = random.integers(1, max(2, int(share * length)), (count, 1))
    first = random.integers(0, length - sizes)
    along = ((np.arange(length) - first) / sizes).astype(np.float32)[..., None]
    begin, end = (np.take_along_axis(windows, at[..., None], axis=1) for at in (first, first + sizes))
    np.copyto(windows, begin + (end - begin) * along, where=(along > 0) & (along < 1))


def sensor_offset(windows: np.ndarray) -> np.ndarray:
    """g. The centre of the sphere that the calmest moments lie on; near zero along axes that they leave open."""
    moments = windows[:, : windows.shape[1] // MOMENT * MOMENT, :3].reshape(-1, MOMENT, 3)
    unrest = moments.var(1).sum(1)
    points = moments[unrest <= np.quantile(unrest, 0.25)].mean(1).astype(np.float64)
    excess = ((points**2).sum(1) - 1) / 2
    points, excess = points - points.mean(0), excess - excess.mean()
    return np.linalg.solve(points.T @ points / len(points) + 1e-3 * np.eye(3), points.T @ excess / len(points))


def vary_on_sphere(acceleration: np.ndarray, reach: np.ndarray, force: np.ndarray) -> np.ndarray:
    """A plain gain would change gravity's size as the wrist turns, which hides the slight lift of standing up."""
    size = np.sqrt(np.einsum("ntc,ntc->nt", acceleration, acceleration))[..., None].clip(1e-3)
    direction = acceleration / size
    mean = direction.mean(1, keepdims=True)
    direction = mean + (direction - mean) * reach
    length = np.sqrt(np.einsum("ntc,ntc->nt", direction, direction))[..., None].clip(1e-3)
    return direction * ((1 + (size - 1) * force).clip(0) / length)


class Sampler:
    def __init__(self, dataset: Dataset, tracks: np.ndarray, augmentation: Augmentation) -> None:
        self._tracks, self._settings = tracks, augmentation
        self._positions, self._targets = dataset.positions, dataset.targets
        self._first, self._last = dataset.runs()  # a shifted window stays within its run, on the training side
        self._classes, self._window = len(dataset.labels), dataset.window
        self._offset = np.zeros(3, np.float32)
        if augmentation.calibrated:
            self._offset[:] = sensor_offset(cut_windows(tracks, self._positions, self._window))

    def draw(self, chosen: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Windows and their classes. Disguise d of class c is class `c + d * classes`."""
        settings, count, middle = self._settings, len(chosen), (self._window - 1) / 2

        def spread(size: float) -> np.ndarray:
            return random.uniform(-size, size, (count, 1))

        centre = self._positions[chosen, None] + middle + np.round(spread(settings.shift * self._window))
        at = centre + np.exp(spread(settings.stretch)) * (np.arange(self._window) - middle)
        # Reading between samples smooths the signal; the share that reads whole samples keeps the sensor's steps.
        at = np.where(random.random((count, 1)) < settings.denoise, at, np.round(at))
        at = np.clip(at, self._first[chosen, None], self._last[chosen, None])
        below = at.astype(int)
        windows = self._tracks.take(below, axis=0)
        if settings.denoise:
            above = self._tracks.take(below + 1, axis=0, mode="clip")
            windows += (above - windows) * (at - below).astype(np.float32)[..., None]

        if settings.blank:
            _blank(windows[::2], settings.blank, random)

        windows[..., :3] -= self._offset
        if settings.reach or settings.force:
            gains = (np.exp(spread(size)).astype(np.float32)[..., None] for size in (settings.reach, settings.force))
            windows[..., :3] = vary_on_sphere(windows[..., :3], *gains)

        disguise = random.integers(1, DISGUISES, count) * (random.random(count) < settings.disguise)
        backward = disguise == DISGUISES - 1
        windows[backward] = windows[backward, ::-1]
        turns = Rotation.from_rotvec(random.normal(0, settings.rotation, (count, 3)), degrees=True).as_matrix()
        windows = (windows.reshape(count, -1, 3) @ (_DISGUISES[disguise] @ turns.astype(np.float32))).reshape(
            windows.shape
        )
        if settings.gain:
            mean = np.full((1, self._window), 1 / self._window, np.float32) @ windows
            windows = mean + (windows - mean) * np.exp(spread(settings.gain)).astype(np.float32)[..., None]
        if settings.calibrated:  # the offset belongs to the sensor, so it is put back unturned
            windows[random.random(count) >= settings.calibrated, :, :3] += self._offset
        return windows, self._targets[chosen] + self._classes * disguise
