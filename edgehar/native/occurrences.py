"""Binds the rule that turns a class's probabilities into detections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.native.detect import Detection
from edgehar.native.library import DOUBLES, ffi, floats, lib

if TYPE_CHECKING:
    from edgehar.native.decide import DecisionSettings

SURE: int = lib.EHAR_OCCURRENCE_SURE
ENDED: int = lib.EHAR_OCCURRENCE_ENDED
LONGEST_SECONDS = 3600
"""Of a duration or a hold-off."""


@dataclass(frozen=True)
class OperatingPoint:
    """When one of a model's labels is reported as a detection. `ehar_occurrence.h` has the rule."""

    label: str
    threshold: float
    """The least calibrated probability of a positive window."""
    duration: float
    """Seconds of positive windows, after the first, that make an occurrence sure."""
    hold_off: float
    """Seconds without a positive window that end it."""

    def __post_init__(self) -> None:
        times_fit = 0 <= self.duration <= LONGEST_SECONDS and 0 <= self.hold_off <= LONGEST_SECONDS
        if not (0 < self.threshold <= 1 and times_fit):
            raise EdgeharError(f"the operating point of {self.label!r} is out of range")

    def c_fields(self, labels: tuple[str, ...], window: float, decision: DecisionSettings) -> dict[str, Any]:
        """Its `ehar_occurrence_settings` in a model with these labels, and a window of so many seconds."""
        may_be_motionless = self.label in decision.quiet_labels
        return {
            "label": labels.index(self.label),
            "threshold": self.threshold,
            "duration": self.duration,
            "hold_off": self.hold_off,
            "window": window,
            "least_motion": 0.0 if may_be_motionless else decision.still_motion,
        }


def replay(fields: dict[str, Any], times: np.ndarray, probabilities: np.ndarray, motion: np.ndarray) -> list[Detection]:
    """What a device would report over an unbroken recording's decisions: `SURE` and `ENDED`, in turn."""
    count, classes = probabilities.shape
    if not (len(times) == len(motion) == count and fields["label"] < classes):
        raise ValueError("the times, probabilities and motion do not fit each other")
    found = ffi.new("ehar_detection[]", count + 1)
    written = lib.ehar_occurrence_replay(
        ffi.new("ehar_occurrence_settings *", fields),
        ffi.from_buffer(DOUBLES, np.ascontiguousarray(times, np.float64)),
        floats(np.ascontiguousarray(probabilities, np.float32)),
        classes,
        floats(np.ascontiguousarray(motion, np.float32)),
        count,
        found,
    )
    return [Detection(each.kind, each.start, each.end, each.value, each.confidence, 0) for each in found[0:written]]
