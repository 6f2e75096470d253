"""Synthetic movements to teach."""

import numpy as np

RATE = 50


def resting(seconds, seed=0):
    return np.random.default_rng(seed).normal([0, 0.1, 0.99], 0.005, (round(seconds * RATE), 3))


def gesture(name, seed):
    seconds = np.random.default_rng(seed).uniform(1.1, 1.4)
    share = np.linspace(0, 1, round(seconds * RATE))[:, None]
    turn, swell = 2 * np.pi * share, np.sin(np.pi * share) ** 0.5
    shapes = {
        "circle": np.hstack([np.sin(2 * turn), 0 * turn, np.cos(2 * turn)]),
        "chop": np.sin(3 * turn) * [0, 1.2, 0],
    }
    return resting(seconds, seed) + swell * shapes[name]


def performance(names, seed=10):
    """Gestures with two seconds of rest around each, and when each ends."""
    pieces = [piece for n, name in enumerate(names) for piece in (resting(2, n), gesture(name, seed + n))]
    return np.vstack([*pieces, resting(2)]), np.cumsum([len(piece) for piece in pieces])[1::2] / RATE


def examples():
    """Arrays and their labels: three of each, some with idle time around them."""
    names = ["circle", "chop"] * 3
    return [performance([name], n)[0] if n < 4 else gesture(name, n) for n, name in enumerate(names)], names


def waving(gravity, seed, seconds=20):
    """The same movement whichever way the arm points."""
    t = np.arange(seconds * RATE)[:, None] / RATE
    noise = np.random.default_rng(seed).normal(0, 0.02, (len(t), 3))
    return np.array(gravity) * (1 + 0.4 * np.sin(2 * np.pi * 1.5 * t)) + noise
