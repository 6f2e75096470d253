"""A file's temperature, kept small enough to hold for weeks."""

from __future__ import annotations

import numpy as np

EPOCH_SECONDS = 10.0
PLAUSIBLE = (-40, 85)  # °C: the range over which such sensors work


class Temperatures:
    def __init__(self, rate: float) -> None:
        self._stride = max(1, round(rate))  # a reading a second is plenty
        self._rows = 0
        self._sums = [np.empty((0, 3))]  # an epoch's number, its readings' sum, and their count

    def add(self, times: np.ndarray, celsius: np.ndarray) -> None:
        """A reading for each row, or NaN."""
        picked = slice(-self._rows % self._stride, None, self._stride)
        self._rows += len(times)
        readings = celsius[picked]
        known = (readings > PLAUSIBLE[0]) & (readings < PLAUSIBLE[1])
        epochs = times[picked][known] // EPOCH_SECONDS
        self._sums.append(_summed(np.column_stack([epochs, readings[known], np.ones(len(epochs))])))

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each epoch that has readings, and their mean."""
        self._sums = [_summed(np.concatenate(self._sums))]
        epochs, sums, counts = self._sums[0].T
        return (epochs + 0.5) * EPOCH_SECONDS, sums / counts


def _summed(rows: np.ndarray) -> np.ndarray:
    """One row for each epoch, from rows in their order."""
    if not len(rows):
        return rows
    starts = np.flatnonzero(np.diff(rows[:, 0], prepend=-np.inf))
    return np.column_stack([rows[starts, 0], np.add.reduceat(rows[:, 1:], starts)])
