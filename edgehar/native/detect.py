"""Binds csrc/detect: the bank that feeds detectors, and their states."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from edgehar.native.library import check, ffi, floats, lib
from edgehar.native.signal import FrontEndStream

RATE: int = lib.EHAR_DETECTOR_RATE


class Detection(NamedTuple):
    """See `ehar_detection`."""

    kind: int
    start: float
    end: float
    value: float
    confidence: float
    detector: int


class DetectorState:
    """The state of the C detector `ehar_NAME`, with its default settings but for `changes`."""

    def __init__(self, name: str, **changes: Any) -> None:
        self.name = name
        self._changes = {
            key: floats(value) if isinstance(value, np.ndarray) else value for key, value in changes.items()
        }
        self.settings = ffi.new(f"ehar_{name}_settings *", getattr(lib, f"ehar_{name}_defaults"))
        for key, value in self._changes.items():
            setattr(self.settings, key, value)
        self.c = ffi.new(f"ehar_{name} *", {"settings": self.settings})


class Bank:
    def __init__(self, front: FrontEndStream) -> None:
        self._bank, self._resampler = ffi.new("ehar_detectors *"), ffi.new("ehar_resampler *")
        self._found = ffi.new("ehar_detection *")
        check(lib.ehar_detectors_attach(self._bank, front.state, self._resampler))

    def add(self, name: str, state: Any) -> None:
        """The caller keeps the state alive."""
        check(lib.ehar_detectors_add(self._bank, ffi.addressof(lib, f"ehar_{name}_detect"), state))

    def end(self) -> None:
        lib.ehar_detectors_end(self._bank)

    def take(self) -> Iterator[Detection]:
        while lib.ehar_detectors_take(self._bank, found := self._found):
            yield Detection(found.kind, found.start, found.end, found.value, found.confidence, found.detector)
