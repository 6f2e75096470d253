"""Teach two activities from arrays, without torch. The signal is synthetic: put your own recordings in its place."""

import numpy as np

import edgehar

RATE = 50


def recording(hertz: float, gravity: list[float], seed: int) -> np.ndarray:
    t = np.arange(30 * RATE)[:, None] / RATE
    noise = np.random.default_rng(seed).normal(0, 0.03, (len(t), 3))
    return gravity + np.sin(2 * np.pi * hertz * t) * [0.4, 0.2, 0.1] + noise


def both(seed: int) -> list[np.ndarray]:
    return [recording(1.2, [0, -0.7, 0.7], seed), recording(3.5, [0, 0, 1], seed)]


model = edgehar.teach(both(0), ["stir", "scrub"], rate=RATE)
print("accuracy:", edgehar.evaluate(model, both(1), ["stir", "scrub"], rate=RATE)["accuracy"])
model.save("taught.ehar")
