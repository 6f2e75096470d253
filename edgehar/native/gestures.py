"""Binds the gesture spotter."""

from __future__ import annotations

import numpy as np

from edgehar.native.library import ffi, floats, lib

ROW: int = lib.EHAR_GESTURE_ROW
PATIENCE = 0.2
"""Seconds for which a match waits for a better one. With the resampler's delay, that is under half a second."""


def patience_rows(rate: float) -> int:
    return max(1, round(PATIENCE * rate))


def gesture_rows(samples: np.ndarray) -> np.ndarray:
    samples, rows = np.ascontiguousarray(samples[:, :3], np.float32), np.empty((len(samples), ROW), np.float32)
    lib.ehar_gesture_rows(floats(samples), len(samples), floats(rows))
    return rows


class Spotter:
    def __init__(self, examples: np.ndarray, rows: np.ndarray, rate: float) -> None:
        """`examples` has a row for each: the fields of `ehar_example`."""
        self._examples = ffi.new("ehar_example[]", [(int(a), int(b), c, d) for a, b, c, d in examples.tolist()])
        self._rows, self._paths = floats(np.ascontiguousarray(rows, np.float32)), ffi.new("ehar_path[]", 2 * len(rows))
        patience = patience_rows(rate)
        self._gestures = ffi.new("ehar_gestures *", (self._examples, self._rows, len(examples), len(rows), patience))
        self.state = ffi.new("ehar_spotter *", (self._gestures, self._paths))

    def shares(self, samples: np.ndarray) -> np.ndarray:
        """(sample, example): see `ehar_spotter_shares`."""
        samples = np.ascontiguousarray(samples[:, :3], np.float32)
        shares = np.empty((len(samples), len(self._examples)), np.float32)
        lib.ehar_spotter_shares(self.state, floats(samples), len(samples), floats(shares))
        return shares
