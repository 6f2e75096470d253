"""A synthetic wrist with known truth, for the demo, the latency tool and the tests.

No model learns from it. What training makes up is in `edgehar.training.data.synthetic`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgehar.inputs.schema.units import STANDARD_GRAVITY

NOISE = 0.004  # g
WALK_CADENCE = 1.85  # steps a second, typical of adults
RUN_CADENCE = 2.7  # likewise
BRUSH_STROKES = 4.3  # a second
LEVEL = np.array([0.0, 0.1, 0.99])  # g: a forearm at rest, palm down
TURN_SECONDS = 10  # of each movement in `synthetic_wrist`
TURNING_GAIN = 5  # rad/s, for each g that a sample differs from the last


class Part(NamedTuple):
    label: str
    seconds: float
    steps: int = 0


def with_noise(samples: np.ndarray, random: np.random.Generator | None = None) -> np.ndarray:
    """As a sensor would give them."""
    return samples + (random or np.random.default_rng(0)).normal(0, NOISE, samples.shape)


def _wave(t: np.ndarray, hertz: float, phase: float = 0) -> np.ndarray:
    """No two cycles are quite alike."""
    return np.sin(2 * np.pi * hertz * (t + 0.02 * np.sin(0.9 * t)) + phase)


def _gait(t: np.ndarray, cadence: float, bounce: float, swing: float, bend: float, reach: float) -> np.ndarray:
    """A forearm swung from the shoulder of a body that bounces at each step.

    `swing` and the elbow's `bend` are in radians, and `reach`, from shoulder to wrist, in metres.

    `bounce` is the body's upward acceleration in g as the arm passes the hip: a walker is then at the top of an arc
    over the leg, and a runner at the bottom of one.
    """
    angle = swing * _wave(t, cadence / 2)
    speed = np.gradient(angle, t)
    radial, tangential = reach / STANDARD_GRAVITY * speed**2, reach / STANDARD_GRAVITY * np.gradient(speed, t)
    up = (
        1 + bounce * _wave(t, cadence, np.pi / 2) + 0.2 * abs(bounce) * _wave(t, 2 * cadence, 2.5)
    )  # the heel's strike sharpens it
    ahead, aside = 0.4 * bounce * _wave(t, cadence), 0.25 * bounce * _wave(t, cadence / 2, 1)
    along = up * np.cos(angle) - ahead * np.sin(angle) + radial
    across = up * np.sin(angle) + ahead * np.cos(angle) + tangential
    x, y = along * np.cos(bend) - across * np.sin(bend), along * np.sin(bend) + across * np.cos(bend)
    return np.column_stack([-x, y, aside + 0.12])


def _brushing(t: np.ndarray) -> np.ndarray:
    """The forearm points up, scrubs, and turns slowly as the brush goes round the mouth."""
    pitch, roll = 0.8 + 0.12 * np.sin(0.7 * t), 0.5 + 0.3 * np.sin(0.45 * t)
    gravity = np.column_stack([np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll)])
    strokes = np.column_stack(
        [0.15 * _wave(t, BRUSH_STROKES, 1), 0.4 * _wave(t, BRUSH_STROKES), 0.2 * _wave(t, BRUSH_STROKES, 2.5)]
    )
    return gravity + strokes * (1 + 0.25 * np.sin(1.7 * t))[:, None]


def _sleeping(t: np.ndarray) -> np.ndarray:
    """Breathing, and a turn every quarter of an hour."""
    angle = 1.1 * (t // 900 + (t % 900 / 4).clip(0, 1))
    return np.column_stack([0.6 * np.cos(angle), 0.6 * np.sin(angle), 0.8 + 0.003 * np.sin(1.5 * t)])


def _pottering(t: np.ndarray) -> np.ndarray:
    """The forearm moves to a new pose every few seconds."""
    random = np.random.default_rng(len(t))
    moments = np.cumsum(np.column_stack([random.exponential(5, len(t) // 20), np.full(len(t) // 20, 0.9)]))
    pitch, roll = (
        np.interp(t, moments, np.repeat(random.normal(0, size, len(t) // 20 + 1), 2)[1:-1]) for size in (0.3, 0.6)
    )
    lift = np.gradient(pitch, t) * np.sin(7 * t)
    return np.column_stack([np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll) + 0.25 * lift])


MOVEMENTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "rest": lambda t: np.array([0.05, 0.2, 0.978]) + np.outer(_wave(t, 0.25), [0.004, 0.003, 0]),  # breathing
    "walk": lambda t: _gait(t, WALK_CADENCE, -0.3, 0.35, 0.2, 0.55),
    "run": lambda t: _gait(t, RUN_CADENCE, 1.1, 0.45, 1.2, 0.35),
    "brush_teeth": _brushing,
    "light_activity": _pottering,
    "asleep": _sleeping,
}
_CADENCES = {"walk": WALK_CADENCE, "run": RUN_CADENCE}


def synthetic_day(plan: list[tuple[str, float]], rate: float) -> tuple[np.ndarray, list[Part]]:
    """Samples in g, and the truth, for so many seconds of each of `MOVEMENTS` in turn."""
    samples = np.vstack([MOVEMENTS[label](np.arange(round(seconds * rate)) / rate) for label, seconds in plan])
    parts = [Part(label, seconds, round(seconds * _CADENCES.get(label, 0))) for label, seconds in plan]
    return with_noise(samples).astype(np.float32), parts


def synthetic_wrist(seconds: float, rate: float, width: int = 3) -> np.ndarray:
    """Pure tones, by turns: an arm swinging at walking pace, a hand scrubbing, and rest. A width of 6 adds rotation."""
    t = np.arange(round(seconds * rate))[:, None] / rate

    def tone(hertz: float, sizes: list[float], phase: float = 0) -> np.ndarray:
        return np.sin(2 * np.pi * hertz * t + phase) * sizes

    swinging = [-0.9, 0.3, 0.18] + tone(1.8, [0.22, 0.06, 0.04]) + tone(0.9, [0.03, 0.12, 0.08], 1)
    scrubbing = [-0.15, 0.88, 0.15] + tone(4.2, [0.35, 0.2, 0.15]) + tone(0.15, [0.15, 0.05, 0.15])
    turn = t // TURN_SECONDS % 3
    signal = np.select([turn == 0, turn == 1], [swinging, scrubbing], LEVEL)
    signal = np.hstack([signal, np.gradient(signal, axis=0) * TURNING_GAIN])[:, :width]
    return with_noise(signal).astype(np.float32)


def synthetic_gestures(names: list[str], rate: int, seed: int) -> np.ndarray:
    """Each is a `circle` or a `chop`, with two seconds of rest around it."""
    random = np.random.default_rng(seed)
    rest = np.zeros((2 * rate, 3))
    pieces = []
    for name in names:
        share = np.linspace(0, 1, round(random.uniform(1.1, 1.4) * rate))[:, None]
        circle = np.hstack([np.sin(4 * np.pi * share), 0 * share, np.cos(4 * np.pi * share)])
        shape = circle if name == "circle" else np.sin(6 * np.pi * share) * [0, 1.2, 0]
        pieces += [rest, np.sin(np.pi * share).clip(0) ** 0.5 * shape]
    return with_noise(np.vstack([*pieces, rest]) + LEVEL, random)
