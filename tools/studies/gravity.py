"""Chooses the limits of the gravity check, and scores it on each wrist set with that set left out of the choice."""

from __future__ import annotations

from collections import defaultdict
from functools import partialmethod
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import signal

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.gravity import LEVEL, Gravity, Limits, Verdict, measure_gravity
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.scaling import settle
from edgehar.inputs.schema.units import METRIC, G, Unit
from edgehar.training.data.sets import wrist
from tools.manual import percent, publish, table
from tools.rigs.real_data import packed_recordings, packed_sets

LONGEST_SECONDS, LONG_SECONDS = 60, 30
GRID = [Limits(*each) for each in product((0.7, 0.75, 0.8), (0.5, 0.6, 0.7), (0.1, 0.15, 0.2, 0.25))]
REFUSAL_COST, SILENCE_COST, UNDECIDED_COST = 50, 5, 0.1
"""Of a real recording refused, one without gravity accepted in silence, and a needless warning; beside 1 for a long
recording without gravity that only gets the warning."""


class Shares(NamedTuple):
    refused: float
    worst_activity: float
    wrong_units: float
    undecided: float
    caught: float
    """Of copies without gravity: refused, or warned of."""
    long_refused: float


def without_gravity(samples: np.ndarray, rate: float, causal: bool = False) -> np.ndarray:
    """By a zero-phase filter, as in a data set; or by the running average that Android's guide suggests."""
    if causal:
        share, moved = 1 / (1 + 0.8 * rate), samples - samples[0]
        return moved - signal.lfilter([share], [1, share - 1], moved, axis=0)
    slow = signal.sosfiltfilt(signal.butter(2, 0.3, fs=rate, output="sos"), samples, axis=0, padlen=len(samples) - 1)
    return samples - slow


def _pairs(recordings: list[Recording]) -> list[tuple[Recording, np.ndarray, np.ndarray]]:
    starts = [(each, each.samples[: round(LONGEST_SECONDS * each.rate)].astype(np.float64)) for each in recordings]
    return [
        (each, rows, without_gravity(rows, each.rate, bool(n % 2)))
        for n, (each, rows) in enumerate(starts)
        if len(rows) > 3
    ]


def read_as(samples: np.ndarray, rate: float, unit: Unit) -> tuple[Unit | None, bool]:
    """The units that are found when nothing states them, and whether the user is warned."""
    try:
        found = settle((samples / unit.scale).round(4), rate, Columns((0, 1, 2)), ReadOptions())
    except EdgeharError:
        return None, True
    return found.unit, found.undecided


def shares(recordings: list[Recording]) -> Shares:
    rows, by_label = [], defaultdict(list)
    for (each, real, linear), unit in product(_pairs(recordings), (G, METRIC)):
        (read, warned), (accepted, caught) = (read_as(samples, each.rate, unit) for samples in (real, linear))
        long = float(not accepted) if each.seconds >= LONG_SECONDS else np.nan
        rows.append([not read, 0, read not in (None, unit), bool(read) and warned, caught, long])
        by_label[each.label].append(not read)
    found = np.ma.masked_invalid(rows).mean(0).filled(np.nan)
    return Shares(*found)._replace(worst_activity=float(max(map(np.mean, by_label.values()))))


def _costs(recordings: list[Recording]) -> np.ndarray:
    """Of each limit in the grid. The copies are in m/s², where their size can pass for 1 g."""
    measured = [
        (measure_gravity(real, each.rate), measure_gravity(linear / METRIC.scale, each.rate))
        for each, real, linear in _pairs(recordings)
    ]

    def cost(real: Gravity, linear: Gravity, limits: Limits) -> float:
        for_real = {Verdict.ABSENT: REFUSAL_COST, Verdict.UNDECIDED: UNDECIDED_COST}.get(real.verdict(limits), 0)
        for_linear = {Verdict.THERE: SILENCE_COST, Verdict.UNDECIDED: linear.seconds >= LONG_SECONDS}
        return for_real + for_linear.get(linear.verdict(limits), 0) * (linear.level > LEVEL[0])

    return np.array([np.mean([cost(*pair, limits) for pair in measured]) for limits in GRID])


def main() -> None:
    sets = {name: packed_recordings(name) for name in packed_sets()}
    costs, rows = {name: _costs(recordings) for name, recordings in sets.items()}, {}
    print("on the open sets:", GRID[int(np.argmin(sum(costs[name] for name in wrist.OPEN)))], "in use:", Limits())
    for name, recordings in sets.items():
        limits = GRID[
            int(np.argmin(sum(costs[other] for other in wrist.OPEN if other.split("_")[0] != name.split("_")[0])))
        ]
        with patch.object(Gravity, "verdict", partialmethod(Gravity.verdict, limits=limits)):
            rows[name] = shares(recordings)
        print(name, limits, *map(percent, rows[name]))
    found = np.array(list(rows.values()))
    names = ("refused", "refused, of its worst activity", "read in wrong units", "read, with `cannot tell`")
    names += ("without gravity: refused or warned of", "without gravity, and 30 s or more: refused")  # type: ignore[assignment]
    worst = [(np.nanargmin if n >= 4 else np.nanargmax)(column) for n, column in enumerate(found.T)]
    cells = [
        [name, percent(np.nanmean(column)), f"{percent(column[at])} (`{list(rows)[at]}`)"]
        for name, column, at in zip(names, found.T, worst, strict=True)
    ]
    publish("files-results.md", "gravity", table(["% of recordings", f"mean of {len(rows)} sets", "worst set"], cells))


if __name__ == "__main__":
    main()
