"""A stream's signal and running totals, by the second."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from edgehar.native.epochs import EpochBuffer

EpochHandler = Callable[[np.ndarray, dict[str, np.ndarray]], None]
"""Takes records of `native.epochs.EPOCH`, and by how much each of the measures' totals grew in each."""


class Epochs:
    def __init__(self, size: int, phase: float, totals: dict[str, Any], handler: EpochHandler) -> None:
        self.buffer = EpochBuffer(size, phase, list(totals.values()))
        self._names = list(totals)
        self._handler = handler
        self._last_totals = np.zeros((1, len(totals)))

    def deliver(self, records: np.ndarray) -> None:
        totals = np.floor(records["totals"][:, : len(self._names)] + 0.5)
        totals = np.concatenate([self._last_totals, totals])
        self._last_totals = totals[-1:]
        growth = totals[1:] - totals[:-1]
        self._handler(records, dict(zip(self._names, growth.T, strict=True)))
