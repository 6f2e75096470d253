"""What flows through the pipeline: blocks of samples, decisions and events."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

STILL = "still"
UNKNOWN = "unknown"
RESERVED_LABELS = (STILL, UNKNOWN)


@dataclass(slots=True)
class Block:
    """Consecutive samples from one source."""

    t: np.ndarray
    """(n,) float64: seconds since the source's first sample."""
    samples: np.ndarray
    """(n, 3) or (n, 6) float32: acceleration in g with gravity, then rotation in rad/s."""
    rate: float
    """Hz, as known when the block was read."""
    received: float = 0.0
    """`time.perf_counter()` when its last byte was read."""


@dataclass(slots=True)
class Decision:
    """The activity in one window."""

    t: float
    """Seconds of sensor time from the first sample to the window's end."""
    label: str
    confidence: float
    latency_ms: float
    """From the last byte read to the decision being ready."""
    time: datetime | None = None
    """`t` by the clock: the file's if it has one, and the host's for a live sensor."""
    steps: int | None = None
    """Since the first sample, if they are being measured."""


@dataclass(slots=True)
class Event:
    """Anything worth knowing that is not a decision: what was detected, a gap, a fault, a finished bout."""

    kind: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)


EventHandler = Callable[[Event], None]
_ROUTINE_KINDS = ("bout", "detected", "finished")


def warn(event: Event) -> None:
    """The handler used when none is given: trouble goes to standard error."""
    if event.kind not in _ROUTINE_KINDS:
        print(f"edgehar: {event.message}", file=sys.stderr)


class Repeats:
    """Passes a warning about the signal on the first time, and counts how often it comes again."""

    _KINDS = ("saturated_axis", "stuck_axis", "no_gravity", "too_large")

    def __init__(self, on_event: EventHandler, *more_kinds: str) -> None:
        self._on_event, self._counts = on_event, dict.fromkeys((*self._KINDS, *more_kinds), 0)

    def __call__(self, event: Event) -> None:
        if event.kind in self._counts:
            self._counts[event.kind] += 1
        if self._counts.get(event.kind, 1) == 1:
            self._on_event(event)

    def close(self) -> None:
        for kind, count in self._counts.items():
            if count > 1:
                message = f"the warning of {kind.replace('_', ' ')} came {count} times in all"
                self._on_event(Event("repeated", message, {"warning": kind, "times": count}))
