"""Following a live stream's rate as it drifts or changes."""

from __future__ import annotations

from edgehar.native.wire import Arrivals

_USUAL_RATES = (10, 12.5, 20, 25, 26, 32, 40, 50, 52, 62.5, 64, 100, 104, 119, 125, 200, 208, 250, 400, 416, 500, 1000)
RECENT_SECONDS = 5.0
CHANGE = 0.12
"""A recent rate this far off is a change. A smaller difference is drift, and followed quietly."""
ARRIVAL_JITTER = 0.02
"""Seconds."""


def nearest_usual_rate(rate: float, tolerance: float) -> float:
    """A round rate is the better guess until a measurement can tell it apart."""
    usual = min(_USUAL_RATES, key=lambda usual: abs(usual / rate - 1))
    return float(usual) if abs(usual / rate - 1) <= tolerance else rate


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
