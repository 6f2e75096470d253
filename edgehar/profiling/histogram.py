"""Percentiles of any number of durations, in fixed memory."""

from __future__ import annotations

import math

PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}
_BINS_PER_OCTAVE = 16
_SHORTEST = 1e-8
_BINS = 36 * _BINS_PER_OCTAVE


class Histogram:
    """Bins are 4% wide, from 10 ns to 11 minutes."""

    def __init__(self) -> None:
        self._bins = [0] * _BINS
        self.count = 0
        self.total = self.largest = 0.0

    def add(self, seconds: float) -> None:
        self._bins[
            min(int(math.log2(seconds / _SHORTEST) * _BINS_PER_OCTAVE), _BINS - 1) if seconds > _SHORTEST else 0
        ] += 1
        self.count += 1
        self.total += seconds
        if seconds > self.largest:
            self.largest = seconds

    def quantile(self, share: float) -> float:
        passed = 0
        for index, count in enumerate(self._bins):
            passed += count
            if passed >= share * self.count:
                return min(_SHORTEST * 2 ** ((index + 0.5) / _BINS_PER_OCTAVE), self.largest) if index else 0.0
        return self.largest

    def count_below(self, seconds: float) -> int:
        return sum(self._bins[: round(math.log2(seconds / _SHORTEST) * _BINS_PER_OCTAVE)])

    def microseconds(self) -> dict[str, float]:
        values = {name: self.quantile(share) for name, share in PERCENTILES.items()} | {"max": self.largest}
        return {name: round(seconds * 1e6, 2) for name, seconds in values.items()}
