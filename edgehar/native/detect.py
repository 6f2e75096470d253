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

    def address(self, field: str) -> Any:
        return ffi.addressof(self.c, field)

    def plain(self, field: str) -> Any:
        """A field's value as numbers, lists and dictionaries, which can be assigned to it again."""
        return _plain(getattr(self.c, field))


def _plain(value: Any) -> Any:
    if not isinstance(value, ffi.CData):
        return value
    kind = ffi.typeof(value)
    if kind.kind == "array":
        return [_plain(item) for item in value]
    return {name: _plain(getattr(value, name)) for name, _ in kind.fields}


class Bank:
    def __init__(self, front: FrontEndStream) -> None:
        self.state = ffi.new("ehar_detectors *")
        self._resampler = ffi.new("ehar_resampler *")
        self._found = ffi.new("ehar_detection *")
        check(lib.ehar_detectors_attach(self.state, front.state, self._resampler))

    def add(self, name: str, state: Any) -> None:
        """The caller keeps the state alive."""
        check(lib.ehar_detectors_add(self.state, ffi.addressof(lib, f"ehar_{name}_detect"), state))

    @property
    def removed(self) -> Any:
        """Points to the shared context's flag of that name."""
        return ffi.addressof(self.state.context, "removed")

    def follow(self, earlier: Bank) -> None:
        """Carry on with what another bank's detectors knew together."""
        self.state.context = earlier.state.context

    def end(self) -> None:
        lib.ehar_detectors_end(self.state)

    def take(self) -> Iterator[Detection]:
        while lib.ehar_detectors_take(self.state, found := self._found):
            yield Detection(found.kind, found.start, found.end, found.value, found.confidence, found.detector)
