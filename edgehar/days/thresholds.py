"""The thresholds that a study may set, and their defaults."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from edgehar.errors import EdgeharError, nearest

CUT_POINTS = {
    "adult": (44.8, 100.6, 428.8),
    "adult-geneactiv": (45.8, 93.2, 418.3),
    "child": (35.6, 201.4, 707.0),
    "child-geneactiv": (56.3, 191.6, 695.8),
}
"""mg of ENMO at the non-dominant wrist, from which activity is light, moderate and vigorous.

Hildebrand et al., Med Sci Sports Exerc 46 (2014) and Scand J Med Sci Sports 27 (2017), as GGIR lists them. The plain
names were measured with an ActiGraph. The children were 7 to 11 years old.
"""
VALID_HOURS = 16
"""Of wear in a day, as is GGIR's default."""
EPOCH_SECONDS = (5, 10, 15, 20, 30, 60)
"""The multiples of the table's shortest epoch that divide a minute."""
MVPA_BOUT_MINUTES = 10
INACTIVE_BOUT_MINUTES = 30
"""The longest of GGIR's default durations for each."""
LONGEST_BOUT_MINUTES = 600


def _cut_points(given: str | Sequence[float]) -> tuple[float, float, float]:
    if isinstance(given, str) and given.lower() in CUT_POINTS:
        return CUT_POINTS[given.lower()]
    try:
        numbers = [float(each) for each in (given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) == 2:
        numbers.append(math.inf)
    if len(numbers) == 3 and 1 <= numbers[0] < numbers[1] < numbers[2]:
        return numbers[0], numbers[1], numbers[2]
    raise EdgeharError(
        f"cut-points are {', '.join(CUT_POINTS)}, or the rising mg from which activity is light, moderate and "
        f"vigorous, as in 40,100,400. Not {given!r}.{nearest(str(given), CUT_POINTS)}"
    )


@dataclass(frozen=True)
class Thresholds:
    light_mg: float = CUT_POINTS["adult"][0]
    moderate_mg: float = CUT_POINTS["adult"][1]
    vigorous_mg: float | None = CUT_POINTS["adult"][2]
    valid_day_hours: float = VALID_HOURS
    epoch_seconds: int = 60
    mvpa_bout_minutes: int = MVPA_BOUT_MINUTES
    inactive_bout_minutes: int = INACTIVE_BOUT_MINUTES

    @classmethod
    def checked(
        cls, cut_points: str | Sequence[float], valid_hours: float, epoch: int, mvpa_bout: int, inactive_bout: int
    ) -> Thresholds:
        """From what a user gave."""
        light, moderate, vigorous = _cut_points(cut_points)
        if not (isinstance(valid_hours, int | float) and 0 < valid_hours <= 24):
            raise EdgeharError(f"a valid day has over 0 and at most 24 hours of wear, not {valid_hours!r}.")
        if epoch not in EPOCH_SECONDS:
            raise EdgeharError(f"an epoch lasts {', '.join(map(str, EPOCH_SECONDS))} seconds, not {epoch!r}.")
        for minutes in (mvpa_bout, inactive_bout):
            if minutes not in range(1, LONGEST_BOUT_MINUTES + 1):
                raise EdgeharError(f"a bout lasts from 1 to {LONGEST_BOUT_MINUTES} whole minutes, not {minutes!r}.")
        return cls(
            light_mg=light,
            moderate_mg=moderate,
            vigorous_mg=vigorous if math.isfinite(vigorous) else None,
            valid_day_hours=valid_hours,
            epoch_seconds=int(epoch),
            mvpa_bout_minutes=int(mvpa_bout),
            inactive_bout_minutes=int(inactive_bout),
        )

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)
