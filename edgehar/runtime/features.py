"""Spectral and statistical features of windows, the same in training and on the device.

Every transform takes windows as (n, time, channel), as the C front end writes them, and needs only NumPy,
whose FFT is pocketfft.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from edgehar.errors import EdgeharError

Transform = Callable[[np.ndarray], np.ndarray]
_TINY = 1e-9


def amplitude_spectrum(windows: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(windows, axis=1)) / windows.shape[1]


def welch(windows: np.ndarray, segment: int) -> np.ndarray:
    """Power density at a unit sample rate, from half-overlapping Hann segments with their means removed."""
    pieces = np.lib.stride_tricks.sliding_window_view(windows, segment, axis=1)[:, :: segment - segment // 2]
    taper = np.hanning(segment + 1)[:-1]
    power = np.abs(np.fft.rfft((pieces - pieces.mean(-1, keepdims=True)) * taper)) ** 2 / (taper @ taper)
    power[..., 1 : (segment + 1) // 2] *= 2
    return power.mean(1).transpose(0, 2, 1)


def moments(values: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Weighted mean, standard deviation, skewness and excess kurtosis along axis 1."""
    weights = weights / (weights.sum(1, keepdims=True) + _TINY)
    mean = (values * weights).sum(1, keepdims=True)
    spread = np.sqrt(((values - mean) ** 2 * weights).sum(1, keepdims=True))
    standard = (values - mean) / (spread + _TINY)
    cubed = standard * standard * standard * weights
    return [mean[:, 0], spread[:, 0], cubed.sum(1), (cubed * standard).sum(1) - 3]


def time_statistics(windows: np.ndarray) -> np.ndarray:
    """Ten statistics of each channel, then the correlation of each pair of axes within a sensor."""
    low, lower, median, upper, high = np.quantile(windows, [0, 0.25, 0.5, 0.75, 1], axis=1)
    mean, spread = windows.mean(1), windows.std(1)
    centred = windows - mean[:, None]
    deviation = np.median(np.abs(windows - median[:, None]), axis=1)
    crossings = np.diff(centred > _TINY, axis=1).mean(1)
    columns = [median, high, low, mean, spread, high - low, deviation, crossings, lower, upper]
    for first in range(0, windows.shape[2] - 2, 3):
        for a, b in combinations(range(first, first + 3), 2):
            covariance = (centred[..., a] * centred[..., b]).mean(1)
            columns.append((covariance / (spread[:, a] * spread[:, b] + _TINY))[:, None])
    return np.concatenate(columns, axis=1)


def frequency_statistics(windows: np.ndarray) -> np.ndarray:
    """For each channel: DC, five peaks and their bins, energy, and the moments of the amplitudes and of their shape."""
    spectrum = amplitude_spectrum(windows)
    rest = spectrum[:, 1:]
    bins = np.arange(1.0, spectrum.shape[1])[None, :, None]
    fenced = np.pad(rest, ((0, 0), (1, 1), (0, 0)))
    peaks = np.where((rest > fenced[:, :-2]) & (rest >= fenced[:, 2:]), rest, 0)
    highest = np.argsort(-peaks, axis=1, kind="stable")[:, :5]
    columns = [spectrum[:, 0], *np.take_along_axis(peaks, highest, 1).swapaxes(0, 1), *(highest + 1).swapaxes(0, 1)]
    columns += [(rest**2).sum(1), *moments(rest, np.ones_like(rest)), *moments(bins, rest)]
    return np.concatenate(columns, axis=1)


def kwapisz_statistics(windows: np.ndarray) -> np.ndarray:
    """For each channel: mean, deviations, samples between high peaks and a ten-bin histogram. Then the mean size."""
    mean, low, high = windows.mean(1), windows.min(1, keepdims=True), windows.max(1, keepdims=True)
    level = (windows - low) / (high - low + _TINY)
    inner = level[:, 1:-1]
    peaks = (inner > level[:, :-2]) & (inner >= level[:, 2:]) & (inner > 0.7)
    reach = peaks.shape[1] - 1 - peaks[:, ::-1].argmax(1) - peaks.argmax(1)
    spacing = np.where(peaks.sum(1) > 1, reach / np.maximum(peaks.sum(1) - 1, 1), 0)
    bins = np.minimum(level * 10, 9).astype(np.int8)
    columns = [mean, windows.std(1), np.abs(windows - mean[:, None]).mean(1), spacing]
    columns += [(bins == index).mean(1) for index in range(10)]
    return np.concatenate([*columns, np.linalg.norm(windows, axis=2).mean(1, keepdims=True)], axis=1)


def _all_statistics(windows: np.ndarray) -> np.ndarray:
    return np.concatenate([time_statistics(windows), frequency_statistics(windows)], axis=1)


def _time_and_spectrum(windows: np.ndarray) -> np.ndarray:
    """Each channel beside its two-sided spectrum, on a log scale that int8 can hold."""
    spectrum = np.abs(np.fft.fft(windows, axis=1)) / np.sqrt(windows.shape[1])
    return np.concatenate([windows, np.log1p(spectrum)], axis=2)


def _spectrum_and_power(windows: np.ndarray) -> np.ndarray:
    """Each channel's spectrum, then its Welch density on the same bins, both on a log scale."""
    length = windows.shape[1]
    power = np.repeat(welch(windows, length // 2), 2, axis=1)
    spectrum = amplitude_spectrum(windows)[:, : length // 2]
    return np.concatenate([np.log(spectrum + 1e-3), np.log(power[:, : length // 2] + 1e-4) / 2], axis=2) / 2 + 1.5


def _activity_image(windows: np.ndarray) -> np.ndarray:
    """The centred 2D DFT of an image in which every two channels are neighbours somewhere."""
    order = [channel for pair in combinations(range(windows.shape[2]), 2) for channel in pair]
    image = np.fft.fft2(windows[..., order * (2 if len(order) < 12 else 1)], axes=(1, 2), norm="ortho")
    return np.log1p(np.abs(np.fft.fftshift(image, axes=(1, 2))))


def _signal_image(windows: np.ndarray) -> np.ndarray:
    """The channels in a closed ring, with the halves of both axes swapped."""
    return np.fft.fftshift(windows[..., [*range(windows.shape[2]), 0]], axes=(1, 2))


_TRANSFORMS: dict[str, Transform] = {
    "flat": lambda windows: windows.reshape(len(windows), -1),
    "time_statistics": time_statistics,
    "frequency_statistics": frequency_statistics,
    "all_statistics": _all_statistics,
    "kwapisz_statistics": kwapisz_statistics,
    "time_and_spectrum": _time_and_spectrum,
    "spectrum_and_power": _spectrum_and_power,
    "activity_image": _activity_image,
    "signal_image": _signal_image,
}


def _apply(function: Transform, windows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(function(windows.astype(np.float64)), np.float32)


def transform(name: str) -> Transform:
    if name not in _TRANSFORMS:
        raise EdgeharError(f"the front end has no features called {name!r}. A newer edgehar may have them.")
    return partial(_apply, _TRANSFORMS[name])
