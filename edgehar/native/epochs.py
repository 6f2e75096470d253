"""Binds the C that adds a stream's signal up by the second."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.native.library import ffi, lib
from edgehar.native.signal import FrontEndStream

_AXES = [(name, "f4", 3) for name in ("mean", "variance", "low", "high")]
EPOCH = np.dtype(
    [
        ("start", "f8"),
        ("totals", "f8", lib.EHAR_MOST_TOTALS),
        ("seconds", "f4"),
        ("enmo", "f4"),
        *_AXES,
        ("samples", "u4"),
        ("faults", "u4"),
    ]
)
"""As `ehar_epoch`."""


class EpochBuffer:
    def __init__(self, size: int, phase: float, totals: Sequence[Any]) -> None:
        """It is full at `size` epochs. `totals` point to the doubles that each epoch notes."""
        if len(totals) > lib.EHAR_MOST_TOTALS:
            raise EdgeharError(f"the measures have more than {lib.EHAR_MOST_TOTALS} running totals. Ask for fewer.")
        self._closed = np.zeros(size + lib.EHAR_EPOCH_SLACK, EPOCH)
        closed = ffi.cast("ehar_epoch *", self._closed.ctypes.data)
        fields = {"closed": closed, "capacity": len(self._closed), "phase": phase, "totals": list(totals)}
        self._c = ffi.new("ehar_epochs *", fields)

    def attach(self, front: FrontEndStream) -> None:
        self._stream = front.state
        self._stream.epochs = self._c

    def end(self) -> None:
        lib.ehar_epochs_end(self._c, self._stream.faults)

    def take(self) -> np.ndarray:
        taken = self._closed[: self._c.count].copy()
        self._c.count = 0
        return taken
