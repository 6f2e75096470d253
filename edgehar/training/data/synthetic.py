"""Synthetic movement that the open sets lack, made from what they have. Clips are (n, time, 3), in g."""

from __future__ import annotations

import numpy as np

BUSY_BOUNCE, BUSY_SWAY = (0.5, 1.0), (0.1, 0.5)
"""How much of a free arm's bounce and sway reaches a hand that holds something."""


def _sizes(clips: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ntc,ntc->nt", clips, clips))[..., None].clip(1e-3)


def crossfade(before: np.ndarray, after: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Size and direction fade apart. A plain mix of two postures would pass through free fall."""
    mixed = before + (after - before) * share
    return mixed / _sizes(mixed) * (_sizes(before) * (1 - share) + _sizes(after) * share)


def walking_with_busy_hands(walks: np.ndarray, hands: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The hand does something else, and the steps reach it through the trunk, mostly along gravity."""
    bounce, sway = (random.uniform(*span, (len(walks), 1, 1)) for span in (BUSY_BOUNCE, BUSY_SWAY))
    size = _sizes(walks)
    lift, swing = size - size.mean(1, keepdims=True), walks / size - (walks / size).mean(1, keepdims=True)
    direction = hands / _sizes(hands) + sway * swing
    return direction / _sizes(direction) * (1 + (_sizes(hands) - 1) / 2 + bounce * lift)


def ride(count: int, length: int, rate: float, random: np.random.Generator) -> np.ndarray:
    """What a vehicle adds: slow turns and braking, the bounce of a suspension, and the road's noise."""
    hertz = np.fft.rfftfreq(length, 1 / rate)[:, None]
    bounce = np.exp(-(((hertz - 6 ** random.random((count, 1, 1))) / random.uniform(0.4, 2, (count, 1, 1))) ** 2))
    shape = random.uniform(0, 1, (count, 1, 3)) + 3 * bounce * random.uniform(0, 1, (count, 1, 3)) ** 2
    noise = np.fft.rfft(random.normal(size=(count, length, 3)), axis=1)
    fast, slow = (np.fft.irfft(noise * each, length, axis=1) for each in (shape, hertz < 0.3))
    roughness = np.fft.irfft(
        np.fft.rfft(random.normal(size=(count, length, 1)), axis=1) * (hertz < 0.6), length, axis=1
    )
    fast *= np.exp(roughness / roughness.std(1, keepdims=True) * random.uniform(0, 0.7, (count, 1, 1)))  # bumps
    sizes = np.exp(random.uniform(np.log(0.008), np.log(0.15), (count, 1, 1)))
    return fast * sizes / fast.std((1, 2), keepdims=True) + slow * random.uniform(0, 0.4, (count, 1, 1))
