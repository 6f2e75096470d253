"""A running total of steps."""

from typing import Any

import numpy as np

from edgehar.measures.base import Day, Measure, Reading, TotalColumn

PEAK_MINUTES = 30
"""Peak cadence is the mean of that many minutes with the most steps, in any order (Tudor-Locke et al., 2012)."""


class Steps(Measure):
    name = "steps"
    readings = (Reading("steps", "Steps", "total"),)
    total_columns = (TotalColumn("steps", field="total"),)
    flash_bytes = 1000
    uses_gait = True
    rank = 1

    def values(self) -> tuple[int, ...]:
        return (int(self.state.total + 0.5),)

    @staticmethod
    def day_totals(day: Day) -> dict[str, Any]:
        most_first = np.sort(day.minutes["steps"])[::-1]
        return {
            "steps": int(most_first.sum()),
            "peak_cadence_1": int(most_first.max(initial=0)),
            "peak_cadence_30": round(float(most_first[:PEAK_MINUTES].sum()) / PEAK_MINUTES, 1),
        }


MEASURE = Steps
