"""Following a live stream's rate as it drifts or changes."""

from __future__ import annotations

import numpy as np

from edgehar.common.median import median
from edgehar.inputs.schema.clock import typical_rate
from edgehar.native.wire import Arrivals

_USUAL_RATES = (10, 12.5, 20, 25, 26, 32, 40, 50, 52, 62.5, 64, 100, 104, 119, 125, 200, 208, 250, 400, 416, 500, 1000)
PAUSE_SECONDS = 0.35
RECENT_SECONDS = 5.0
CHANGE = 0.12
"""A recent rate this far off is a change. A smaller difference is drift, and followed quietly."""
ARRIVAL_JITTER = 0.02
"""Seconds."""
REGULAR_STEP = 0.2
REGULAR_SHARE = 0.4
"""So many steps within that share of their median come from a timer, and not in clumps."""


def nearest_usual_rate(rate: float, tolerance: float) -> float:
    """A round rate is the better guess until a measurement can tell it apart."""
    usual = min(_USUAL_RATES, key=lambda usual: abs(usual / rate - 1))
    return float(usual) if abs(usual / rate - 1) <= tolerance else rate


def timer_rate(stamps: np.ndarray) -> float:
    """Of rising timestamps. A busy phone misses ticks of its timer, and that is no slower rate."""
    steps = np.diff(stamps)
    regular = np.abs(steps / median(steps) - 1) < REGULAR_STEP if len(steps) else steps
    if len(steps) and regular.mean() >= REGULAR_SHARE:
        return float(1 / steps[regular].mean())
    return typical_rate(stamps)


def burst_rate(numbers: np.ndarray, arrived: np.ndarray) -> tuple[float, float] | None:
    """For a sensor that samples steadily and then waits: its rate, and the silence that means a gap.

    A link that holds samples back differs, in that they come all at once afterwards.
    """
    starts = np.flatnonzero(np.diff(arrived, prepend=-np.inf) > PAUSE_SECONDS)
    spans = [(first, last) for first, last in zip(starts, [*starts[1:] - 1, len(arrived) - 1], strict=True)]
    steady = [(first + 1, last) for first, last in spans if last - first >= 10 and arrived[last] - arrived[first] > 0.4]
    if len(starts) < 2 or not steady:
        return None
    rate = float(sum(numbers[b] - numbers[a] for a, b in steady) / sum(arrived[b] - arrived[a] for a, b in steady))
    caught_up = [numbers[arrived <= arrived[first] + 0.1].max() - numbers[first - 1] for first in starts[1:]]
    if (np.array(caught_up) / rate > 0.1 + (arrived[starts[1:]] - arrived[starts[1:] - 1]) / 2).any():
        return None
    return nearest_usual_rate(rate, 0.02), PAUSE_SECONDS


class RateFollower:
    def __init__(self, arrivals: Arrivals, rate: float) -> None:
        self._arrivals, self.rate = arrivals, rate
        self._suspected, self._looks = 0.0, 0

    def update(self) -> bool:
        """Look again, every few seconds. True if the rate has changed outright."""
        recent, span = self._arrivals.measure(RECENT_SECONDS)
        if recent and span > RECENT_SECONDS / 2 and abs(recent / self.rate - 1) > CHANGE:
            confirmed, self._suspected = abs(self._suspected / recent - 1) < 0.03, recent
            if confirmed:
                self.rate = nearest_usual_rate(recent, 0.015)
                self._arrivals.forget()
            return confirmed
        self._suspected, self._looks = 0.0, self._looks + 1
        if self._looks % 4:  # drift is slow
            return False
        rate, span = self._arrivals.measure(60)
        if (
            rate
            and span > 2 * RECENT_SECONDS
            and (2 / rate + ARRIVAL_JITTER) / span < abs(rate / self.rate - 1) < CHANGE
        ):
            self.rate = rate
        return False
