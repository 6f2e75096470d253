"""Synthetic movement that the open sets lack, in g.

Whole recordings come from simple physics. Clips, of shape (n, time, 3), are made from what the sets have.
The shipped weights were fitted to exactly these numbers, so a change here means fitting them again.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import butter, lfilter
from scipy.spatial.transform import Rotation

from edgehar.inputs.recordings.recording import Recording

RATE = 50  # Hz
GRAVITY = 9.81  # m/s²
BUSY_BOUNCE, BUSY_SWAY = (0.5, 1.0), (0.1, 0.5)
"""How much of a free arm's bounce and sway reaches a hand that holds something."""


def _minimum_jerk(phase: np.ndarray) -> np.ndarray:
    """How far a reaching hand has come (Flash and Hogan, Journal of Neuroscience 5, 1985)."""
    return phase**3 * (10 - 15 * phase + 6 * phase**2)


def _noise(random: np.random.Generator, length: int, *band: float) -> np.ndarray:
    """Three axes of unit spread, in a band of hertz."""
    rows = lfilter(*butter(2, band, "band", fs=RATE), random.normal(size=(length + 10 * RATE, 3)), axis=0)[-length:]
    return rows / rows.std()


def lifts(random: np.random.Generator, seconds: int = 24) -> Recording:
    """A weight raised and lowered again and again. Its bounce along gravity is like a slow walk's."""
    strokes, pauses = np.exp(random.uniform(np.log(0.45), np.log(1.6), 2)), random.uniform(-0.3, 0.6, 2).clip(0)
    parts = np.tile([strokes[0], pauses[0], strokes[1], pauses[1]], 2 * seconds)
    edges, t = np.cumsum(parts * random.normal(1, 0.06, len(parts))), np.arange(seconds * RATE) / RATE
    phase = np.interp(t, np.r_[0, edges], np.r_[0, np.tile([1, 1, 0, 0], 2 * seconds)])
    smooth = random.random()  # between a stroke from rest to rest, and a bounce that never stops
    height = smooth * _minimum_jerk(phase) + (1 - smooth) * (1 - np.cos(np.pi * phase)) / 2
    travel = min(random.uniform(0.15, 0.7), 1.6 * strokes.min() ** 2)  # m; at most about 1 g
    path = np.outer(height, [*random.normal(0, 0.15, 2), 1]) * travel
    rows = np.gradient(np.gradient(path, axis=0), axis=0) * RATE**2 / GRAVITY + [0, 0, 1]
    rows += _noise(random, len(t), 2, 12) * random.uniform(0.005, 0.05)
    turn = np.outer(height, random.normal(0, 0.4 * random.random(), 3)) + 0.03 * _noise(random, len(t), 0.1, 1.5)
    return Recording(Rotation.from_rotvec(turn).apply(rows).astype(np.float32), RATE, "lifts", "", "")


def drive(random: np.random.Generator, seconds: int = 24) -> Recording:
    """A hand on a steering wheel. A car's body bounces at 1 to 2 Hz, which is a walker's cadence, and its wheels hop
    at about 10 (Gillespie, Fundamentals of Vehicle Dynamics, 1992)."""
    length, hertz, width = seconds * RATE, random.uniform(1, 3), random.uniform(1.15, 1.6)
    roughness = np.exp(_noise(random, length, 0.02, 0.3)[:, :1] * random.uniform(0, 0.5))
    bounce = _noise(random, length, hertz / width, hertz * width) * [*random.uniform(0, 0.7, 2), 1]
    shake = _noise(random, length, 3, 15) * random.uniform(0.2, 1.2)
    rows = (bounce + shake) * roughness * np.exp(random.uniform(np.log(0.02), np.log(0.13))) + [0, 0, 1]
    rows[:, :2] += _noise(random, length, 0.02, 0.25)[:, :2] * random.uniform(0, 0.15)
    steering = _noise(random, length, 0.05, random.uniform(0.3, 1.5)) * [1, 0.3, 0.3] * 0.4 * random.random() ** 2
    return Recording(Rotation.from_rotvec(steering).apply(rows).astype(np.float32), RATE, "drive", "", "")


def arm_swing(random: np.random.Generator, rate: int = 100) -> Recording:
    """A rigid arm is thrown up or dropped with minimum jerk, and may hit something as it stops."""
    t, seconds = np.arange(-4 * rate, 7 * rate) / rate, random.uniform(0.3, 0.9)
    phase, ends = (t / seconds).clip(0, 1), random.permutation([random.uniform(0, 0.9), random.uniform(1.3, 3)])
    moved = _minimum_jerk(phase)
    since = (t - seconds).clip(0)
    if slap := random.random() < 0.4:  # it is first lifted from where it will land, and lands at full speed
        lift = (1 + (t + random.uniform(0, 0.6)) / random.uniform(0.4, 1)).clip(0, 1)
        moved, ends = (
            lift**2 * (3 - 2 * lift) - (t / (0.4 * seconds)).clip(0, 1) ** 2,
            1.5 + np.array([0, random.uniform(0.3, 1.4)]),
        )
        seconds, since = 0.4 * seconds / 0.9, 0 * t
    angle = ends[0] + (ends[1] - ends[0]) * moved + random.uniform(0, 0.15) * np.exp(-2 * since) * np.sin(6 * since)
    speed, length = np.gradient(angle) * rate, random.uniform(0.3, 0.6) / GRAVITY
    rows = np.column_stack(
        [np.cos(angle) + length * speed**2, np.sin(angle) + length * np.gradient(speed) * rate, 0 * t]
    )
    rows += random.choice([slap, 1]) * np.exp(-(((t - 0.9 * seconds) / 0.02) ** 2))[:, None] * random.normal(0, 2, 3)
    rows = Rotation.from_rotvec(np.outer(moved * random.normal(0, 0.8), [1, 0, 0])).apply(rows)
    rows += random.normal(0, random.uniform(0.003, 0.05), rows.shape)
    return Recording(rows.astype(np.float32), rate, "swing", "", "")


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
