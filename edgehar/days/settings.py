"""Everything that a user may choose about a report."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from edgehar.days.diary import Entry, entries_of, read_entries
from edgehar.days.thresholds import INACTIVE_BOUT_MINUTES, MVPA_BOUT_MINUTES, VALID_HOURS, Thresholds
from edgehar.days.wear import RULES
from edgehar.errors import EdgeharError, nearest
from edgehar.inputs.schema.options import ReadOptions

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Analysis:
    """How a table of minutes becomes days and nights."""

    thresholds: Thresholds = field(default_factory=Thresholds)
    wear_rule: str = RULES[0]
    diary: tuple[Entry, ...] = ()
    exclusions: tuple[Entry, ...] = ()
    diary_given: bool = False

    def of(self, person: str) -> Analysis:
        return replace(self, diary=entries_of(person, self.diary), exclusions=entries_of(person, self.exclusions))


@dataclass(frozen=True)
class Settings:
    model: str
    reading: ReadOptions
    fall_sensitivity: int
    calibrate: bool
    analysis: Analysis
    lists: tuple[Path, ...]
    """The diary's file, and the exclusions'."""


def settings_from(
    *,
    model: PathLike = "everyday",
    calibrate: bool = True,
    diary: PathLike | None = None,
    exclude: PathLike | None = None,
    cut_points: str | Sequence[float] = "adult",
    valid_hours: float = VALID_HOURS,
    epoch: int = 60,
    mvpa_bout: int = MVPA_BOUT_MINUTES,
    inactive_bout: int = INACTIVE_BOUT_MINUTES,
    wear_rule: str = RULES[0],
    fall_sensitivity: int = 3,
    **reading: Any,
) -> Settings:
    """Checks the keywords of `report` and `study`, before any recording is read."""
    known = [item.name for item in fields(ReadOptions)]
    for name in sorted(reading.keys() - set(known)):
        raise TypeError(
            f"unexpected keyword argument {name!r}.{nearest(name, [*known, *settings_from.__annotations__])}"
        )
    if wear_rule not in RULES:
        raise EdgeharError(f"there is no wear rule {wear_rule!r}. Choose {' or '.join(RULES)}.")
    analysis = Analysis(
        thresholds=Thresholds.checked(cut_points, valid_hours, epoch, mvpa_bout, inactive_bout),
        wear_rule=wear_rule,
        diary=tuple(read_entries(Path(diary), nights=True)) if diary else (),
        exclusions=tuple(read_entries(Path(exclude), nights=False)) if exclude else (),
        diary_given=bool(diary),
    )
    lists = tuple(Path(path) for path in (diary, exclude) if path)
    return Settings(os.fspath(model), ReadOptions(**reading), fall_sensitivity, calibrate, analysis, lists)
