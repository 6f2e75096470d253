"""From a file's values to g and rad/s on the model's axes, as `ehar_intake_add` does it for a port."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.columns import AXES
from edgehar.inputs.schema.scaling import signed
from edgehar.native.wire import Wiring


class Conversion:
    def __init__(self, wiring: Wiring, width: int) -> None:
        rotation_order = [(axis + AXES) % (2 * AXES) for axis in wiring.order]
        order = [*wiring.order, *rotation_order][:width]
        self._columns = slice(width) if order == list(range(width)) else order
        self._unsigned = wiring.unsigned
        self._scales = [*wiring.acceleration, *wiring.rotation][:width]
        self._offsets = [*wiring.offset, 0, 0, 0][:width]
        # NumPy is slow to repeat a short row, so both are kept repeated for as many rows as a chunk has had.
        self._scale_rows = np.empty((0, width))
        self._offset_rows = np.empty((0, width))

    def apply(self, values: np.ndarray) -> np.ndarray:
        values = values[:, self._columns]
        if self._unsigned:
            values = signed(values)
        if set(self._scales) != {1} or any(self._offsets):
            count = len(values)
            if count > len(self._scale_rows):
                self._scale_rows = np.tile(np.array(self._scales, values.dtype), (count, 1))
                self._offset_rows = np.tile(np.array(self._offsets, values.dtype), (count, 1))
            values = values * self._scale_rows[:count]
            if any(self._offsets):
                values += self._offset_rows[:count]
        return np.ascontiguousarray(values, np.float32)


def rescale_held(samples: np.ndarray, held: np.ndarray) -> None:
    """To 1 g, as GGIR does. Else hours of one sample's noise would count as movement."""
    edges = np.flatnonzero(np.diff(held, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        samples[start:stop] /= np.linalg.norm(samples[start])
