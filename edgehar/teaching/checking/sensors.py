"""Faults of the sensor or the logger, seen in each file's own samples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgehar.teaching.checking.suspects import Suspect

AXES = "xyz"
MAJORITY = 0.6  # of the files, that must agree before another is called odd
RATE_TOLERANCE = 1.15  # as a ratio. Sensors' own clocks are off by up to about a tenth
GRAVITY_RANGE = (0.75, 1.3)  # g, that a file's calmest seconds may read. Data sheets allow about 10%
CALM_MOTION = 0.1  # g of standard deviation in a second, below which its mean is gravity
LIVELY_RANGE = (0.5, 3.5)  # g of mean length, for a file that is never calm. A sprinter's wrist reads about 3
MOST_STEADY = 1.6  # of a whole file's mean, as a ratio to gravity or to what is usual in its class
MOST_MISSING = 0.2  # of a file's time
LONGEST_PAUSE = 30.0  # s. A longer one lies between two sittings, and is no loss
DEAD_SHARE = 0.25  # of a file, for which one value must repeat
SHORTEST_DEAD = 1.0  # s
LIVELY_STEPS = 5
"""An axis that varies by this many of the sensor's steps cannot rest on one value for long."""
CLIPPED_SHARE = 0.02  # of the samples, at an axis's limit
LOWEST_RAIL = 0.3  # g
RAIL_BAND = 0.1  # of an axis's range
PILE_UP = 2  # times as many samples on a rail as on any other value in that band
NARROWEST_RANGE = 1.4  # g. No sensor's is narrower
USUAL_RAIL = 0.1  # of the files. A range that so many reach and never pass is one of the data's sensors'
RAIL_TOLERANCE = 0.03  # of a rail, between two sensors of one make
WIDER = 1.1  # times a rail. If another axis goes further, the rail is less surely the sensor's limit
HEAVILY_CLIPPED = 0.2  # of the samples: too many, even if every file has that range


class SensorFile(NamedTuple):
    name: str
    rate: float
    unit: str
    """As it was written. Empty if that is not known."""
    samples: np.ndarray
    """(n, 3) in g, not resampled."""
    missing: float = 0.0
    """The share of its time that lies in gaps."""
    usual_steady: float = 1.0
    """In g, the length of the mean in its class. An arm that keeps swinging pulls outwards, which adds to gravity."""


def missing_share(times: np.ndarray, rate: float) -> float:
    steps = np.diff(times)
    seconds = float(steps[steps < LONGEST_PAUSE].sum())
    return max(0.0, 1 - len(steps) / rate / seconds) if seconds > 0 else 0.0


def odd_rates(files: list[SensorFile]) -> Iterator[Suspect]:
    rates = np.array([file.rate for file in files])
    usual = float(np.sort(rates)[len(rates) // 2])
    odd = np.abs(np.log(rates / usual)) > np.log(RATE_TOLERANCE)
    for file, is_odd in zip(files, odd, strict=True):
        if is_odd and 1 - odd.mean() >= MAJORITY:
            message = f"it has {file.rate:.3g} Hz, and most files {usual:.3g} Hz. Check its clock and the sensor's rate"
            yield Suspect(file.name, "rate", message)
        elif file.missing > MOST_MISSING:
            message = f"{file.missing:.0%} of its samples are missing. Check the link, and record it again"
            yield Suspect(file.name, "gaps", message)


def steady_size(samples: np.ndarray) -> float:
    """The length of their mean."""
    return float(np.linalg.norm(samples.mean(0)))


def _wrong_gravity(file: SensorFile) -> float | None:
    """What gravity reads, in g, if that is not about 1."""
    rows = max(1, min(round(file.rate), len(file.samples)))
    seconds = file.samples[: len(file.samples) // rows * rows].reshape(-1, rows, 3)
    sizes = np.linalg.norm(seconds, axis=2).mean(1)
    calm = seconds.std(1).max(1) < CALM_MOTION * sizes
    size = float(np.median(sizes[calm] if calm.any() else sizes))
    if calm.any():
        return None if GRAVITY_RANGE[0] < size < GRAVITY_RANGE[1] else size
    pull = max(1.0, file.usual_steady)
    steady = steady_size(file.samples)
    if steady > MOST_STEADY * pull:
        return steady
    return None if LIVELY_RANGE[0] < size < LIVELY_RANGE[1] * pull else size


def odd_units(files: list[SensorFile]) -> Iterator[Suspect]:
    usual, count = Counter(file.unit for file in files).most_common(1)[0]
    for file in files:
        if (size := _wrong_gravity(file)) is not None:
            message = f"gravity reads {size:.2g} g. Its scale is wrong, or gravity was taken out"
            yield Suspect(file.name, "units", message)
        elif file.unit != usual and count >= MAJORITY * len(files):
            message = f"it is in {file.unit}, and most files in {usual}. It is converted, but may be another sensor's"
            yield Suspect(file.name, "units", message)


def _longest_run(same: np.ndarray) -> slice:
    """The most rows in a row that are equal, from whether each equals the one before."""
    edges = np.r_[0, np.flatnonzero(~same) + 1, len(same) + 1]
    longest = int(np.diff(edges).argmax())
    return slice(edges[longest], edges[longest + 1])


def _resolution(files: list[SensorFile]) -> float:
    """The step between two readings of the usual sensor, in g."""
    smallest = []
    for file in files:
        steps = np.abs(np.diff(file.samples[:10_000], axis=0))
        if steps.any():
            smallest.append(steps[steps > 0].min())
    return float(np.median(smallest)) if smallest else 0.0


def _dead(file: SensorFile, resolution: float) -> str | None:
    """A coarse sensor at rest repeats itself too, so a repeat counts only beside movement."""
    samples = file.samples
    shortest = max(DEAD_SHARE * len(samples), min(SHORTEST_DEAD * file.rate, len(samples)), 2)
    same = samples[1:] == samples[:-1]
    lively = max(LIVELY_STEPS * resolution, CALM_MOTION / 4)
    frozen = _longest_run(same.all(1))
    if frozen.stop - frozen.start >= shortest:
        before = samples[max(0, frozen.start - round(file.rate / 2)) : frozen.start + 1]
        is_fine = resolution < CALM_MOTION / 20  # then noise alone would show
        if is_fine or before.std(0).max() > lively:
            return f"every axis repeats one value for {(frozen.stop - frozen.start) / file.rate:.0f} s"
    for axis, name in enumerate(AXES):
        run = _longest_run(same[:, axis])
        if run.stop - run.start >= shortest and samples[run].std(0).max() > lively:
            return f"its {name} axis stays at {samples[run.start, axis]:.2f} g while the others move"
    return None


def dead_sensors(files: list[SensorFile]) -> Iterator[Suspect]:
    resolution = _resolution(files)
    for file in files:
        if fault := _dead(file, resolution):
            yield Suspect(file.name, "dead", f"{fault}. Check the sensor, and record it again")


def _clipping(samples: np.ndarray) -> tuple[float, float]:
    """The share of samples that lie on a rail, and the highest such rail in g."""
    on_rail = np.zeros(len(samples), bool)
    highest = 0.0
    for values in (*samples.T, *-samples.T):
        rail = float(values.max())
        at_rail = values == rail
        beside = (values > rail - RAIL_BAND * np.ptp(values)) & ~at_rail
        commonest = np.unique(values[beside], return_counts=True)[1].max(initial=1)
        if rail > LOWEST_RAIL and np.ptp(values) > CALM_MOTION and at_rail.sum() > PILE_UP * commonest:
            on_rail |= at_rail
            highest = max(highest, rail)
    return float(on_rail.mean()), highest


def clipped_sensors(files: list[SensorFile]) -> Iterator[Suspect]:
    """A range that many files share will be met in use too. It is told once, and only if it cuts off much."""
    peaks = np.array([np.abs(file.samples).max() for file in files])
    at_usual_rail = []
    for file, peak in zip(files, peaks, strict=True):
        share, rail = _clipping(file.samples)
        others_at_rail = np.count_nonzero(np.abs(peaks - rail) < RAIL_TOLERANCE * rail) - 1
        fault = f"{share:.0%} of its samples are cut off at {rail:.2g} g"
        if share <= (CLIPPED_SHARE if peak < WIDER * rail else HEAVILY_CLIPPED):
            continue
        if rail < NARROWEST_RANGE or others_at_rail < USUAL_RAIL * (len(files) - 1):
            yield Suspect(file.name, "clipped", f"{fault}. Set the sensor to a wider range")
        elif share > HEAVILY_CLIPPED:
            at_usual_rail.append((share, file.name, fault))
    if at_usual_rail:
        _, name, fault = max(at_usual_rail)
        others = f", and {len(at_usual_rail) - 1} more lose over {HEAVILY_CLIPPED:.0%}"
        yield Suspect(name, "clipped", f"{fault}{others if at_usual_rail[1:] else ''}. Set the sensor to a wider range")
