"""Finds a recording's calibration before it is read, from a survey of its still poses."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.days.faults import calm_minutes, find_faults, gravity_error
from edgehar.days.table import MinuteTable
from edgehar.errors import EdgeharError
from edgehar.inputs.files.excerpts import excerpt_of
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.calibration import TooFewPoses, fit_calibration, missing_directions, still_poses
from edgehar.inputs.schema.options import ReadOptions

SURVEY_SECONDS = 12 * 3600
"""Of signal, after each of which a survey ends if its poses are enough. GGIR goes on in the same steps."""
SMALLEST_ERROR = 0.002
"""g. A sensor that reads gravity as well as this is left as it is."""
MOST_ERROR_LEFT = 0.75
"""The share of the error that a fit may leave. One that leaves more has only fitted noise."""
WORTH_READING_AGAIN = 0.01
"""g. GGIR takes a calibration that leaves less as good."""


class Calibration(NamedTuple):
    value: str | None
    """For `ReadOptions.calibration`."""
    note: str
    """What was done, or why nothing was."""
    from_excerpts: bool = False


def _error(poses: np.ndarray) -> float:
    return float(np.abs(np.linalg.norm(poses, axis=1) - 1).mean())


def _fitted(poses: np.ndarray) -> Calibration:
    value = fit_calibration(poses)
    gains, offsets = ReadOptions(calibration=value).correction
    before = _error(poses)
    after = _error(poses * gains + offsets)
    if before < SMALLEST_ERROR or after > MOST_ERROR_LEFT * before:
        return Calibration(None, f"left as it is: gravity is {1e3 * before:.1f} mg off, which a fit does not improve")
    errors = f"{1e3 * before:.1f} mg off, and is now {1e3 * after:.1f}"
    return Calibration(value, f"fitted to {len(poses)} still periods: gravity was {errors}")


def _poses(path: Path, options: ReadOptions, going: Callable[[], bool]) -> Iterator[tuple[np.ndarray, int]]:
    """The poses of each `SURVEY_SECONDS`, and the seconds that they came from."""
    with closing(FileReader(path, options, lambda _: None)) as reader:
        chunks = (rows.measured for rows in reader)
        count = 0

        def stretch(first: np.ndarray) -> Iterator[np.ndarray]:
            nonlocal count
            count = 0
            for samples in chain([first], chunks):
                yield samples
                count += len(samples)
                if count >= SURVEY_SECONDS * reader.rate or not going():
                    return

        for first in chunks:
            yield still_poses(stretch(first), reader.rate), round(count / reader.rate)
            if not going():
                return


def survey(paths: Sequence[Path], options: ReadOptions, going: Callable[[], bool], thin: bool = True) -> Calibration:
    """Of one sensor's files. With `thin`, a long file is only sampled, where its format allows."""
    if not all(path.is_file() for path in paths):
        return Calibration(None, "not fitted: a pipe can be read only once")
    unturned = replace(options, axes=None, wrist=None)
    poses = [np.empty((0, 3))]
    from_excerpts = False
    untried_seconds = 0
    for path in paths:
        try:
            with excerpt_of(path) if thin else nullcontext(path) as surveyed:
                from_excerpts |= surveyed != path
                for found, seconds in _poses(surveyed, unturned, going):
                    poses.append(found)
                    untried_seconds += seconds
                    if surveyed == path and untried_seconds >= SURVEY_SECONDS:
                        untried_seconds = 0
                        try:
                            return _fitted(np.concatenate(poses))
                        except TooFewPoses:
                            continue
        except (EdgeharError, OSError):  # the reading itself will say what is wrong
            from_excerpts = thin
    try:
        return _fitted(np.concatenate(poses))
    except TooFewPoses as error:
        return Calibration(None, f"not fitted: {error}", from_excerpts)


def may_have_missed_poses(calibration: Calibration, table: MinuteTable) -> bool:
    """Whether the whole of a recording could give a calibration that matters, where its excerpts gave none."""
    if not calibration.from_excerpts:
        return False
    sound = find_faults(table) == ""
    poses = table.axis_mean[calm_minutes(table, sound)]
    return not missing_directions(poses) and abs(gravity_error(table, sound)) > WORTH_READING_AGAIN
