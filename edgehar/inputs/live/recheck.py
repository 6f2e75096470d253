"""Goes on judging gravity in a stream that began too lively to tell."""

from __future__ import annotations

import numpy as np

from edgehar.inputs.schema.gravity import Verdict, measure_gravity, unit_from_gravity
from edgehar.inputs.schema.units import Unit

JUDGED_SECONDS, EVERY_SECONDS = 30.0, 5.0


class GravityRecheck:
    def __init__(self, unit: Unit) -> None:
        self.unit, self._rows, self._fresh = unit, np.empty((0, 3)), 0

    def add(self, samples: np.ndarray, rate: float) -> Unit | None:
        """Takes samples in g, as `unit` made them. Gives the units once they show, and raises if gravity is absent."""
        self._rows = np.concatenate([self._rows, samples[:, :3] / self.unit.scale])[-round(JUDGED_SECONDS * rate) :]
        self._fresh += len(samples)
        if self._fresh < EVERY_SECONDS * rate:
            return None
        self._fresh, gravity = 0, measure_gravity(self._rows, rate)
        if gravity.verdict() is Verdict.UNDECIDED:
            return None
        return unit_from_gravity(self._rows if self.unit.scale > 0.1 else self._rows.round(), rate, gravity)
