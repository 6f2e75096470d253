"""The candidates for a gyroscope's unit. The signal shows it by how fast gravity turns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgehar.inputs.schema.candidates import Candidate
from edgehar.inputs.schema.columns import AXES, Columns
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.gravity import CONSTANT_LENGTH, FIELD_SIZES, lengths, measure_gravity, running_mean
from edgehar.inputs.schema.units import DEGREES, METRIC, RADIANS, G, Unit

CUSTOMARY = {G: DEGREES, METRIC: RADIANS}
"""Libraries that give m/s² mostly give rad/s, and those that give g give deg/s."""
FASTEST_GYROSCOPE = 4100  # deg/s, the widest range made. More is raw counts
COPY_ERROR = 0.01  # of the length: rounding
FASTEST_TURN = 35.0
"""rad/s: the end of the widest common gyroscope range."""
QUIETEST_GYROSCOPE = 0.015
"""deg/s. None has less noise, so a smaller spread is in rad/s."""
SMOOTHING_SECONDS = 0.4
DEAD, RESTING, LEAST_TURNING = 1e-6, 0.5, 0.05  # rad/s: no noise at all, a large bias, and enough to compare
RADIANS_RATIO, DEGREES_RATIO = (0.15, 5), 9  # of the turning that is read to that which is seen: ideally 1, and 57
PLAIN_TURNING = 0.1  # rad/s of gravity, which no wrist gives while it turns 57 times less
LEAST_CORRELATION = 0.25  # between those two


class Turning(NamedTuple):
    """Root mean squares. The two units are 57 times apart, so a rough ratio of them is enough."""

    seen: float = 0.0
    """Of gravity, in rad/s."""
    read: float = 0.0
    """By the gyroscope, in its own unit."""
    correlated: bool = False
    quiet: bool = False
    """It has less noise than any gyroscope has in deg/s."""

    @property
    def fits_radians(self) -> bool:
        return RADIANS_RATIO[0] * self.seen < self.read < RADIANS_RATIO[1] * self.seen


def _measure_turning(acceleration: np.ndarray, rotation: np.ndarray, rate: float) -> Turning:
    span = max(2, round(SMOOTHING_SECONDS * rate))
    spread = np.sqrt(rotation.var(0).mean())
    if len(rotation) < 3 * span or spread < DEAD:
        return Turning()
    slow = running_mean(acceleration, span)
    down = slow / lengths(slow)[:, None].clip(1e-9)
    moved = (down[span:] - down[:-span]) * rate / span
    turning = running_mean(running_mean(rotation, span), span + 1)
    # Turning about gravity does not move it, and a bias is no turning.
    foretold = np.cross(turning - turning.mean(0), down[span // 2 :][: len(turning)])
    seen = np.sqrt(np.mean(lengths(moved) ** 2))
    read = np.sqrt(np.mean(lengths(foretold) ** 2))
    correlated = abs(np.mean((moved * foretold).sum(1))) > LEAST_CORRELATION * seen * read
    quiet = spread < QUIETEST_GYROSCOPE and np.abs(rotation).max() < RESTING
    return Turning(seen, read, correlated, quiet)


def _unit_shown(rotation: np.ndarray, turning: Turning) -> Unit | None:
    if np.abs(rotation).max() > FASTEST_TURN * 1.01 or turning.read > DEGREES_RATIO * turning.seen:
        return DEGREES
    follows_gravity = turning.seen > LEAST_TURNING and turning.fits_radians and turning.correlated
    return RADIANS if turning.quiet or follows_gravity else None


def _is_other_sensor(rows: np.ndarray, acceleration: np.ndarray, rate: float) -> bool:
    """A magnetometer's values keep their length. The acceleration may also be printed twice, in two units."""
    field = measure_gravity(rows, rate)
    rescaled = acceleration * field.level / lengths(acceleration).mean()
    is_copy = np.abs(rows - rescaled).mean() < COPY_ERROR * field.level
    return bool(is_copy or (field.level > FIELD_SIZES[0] and field.tightness > CONSTANT_LENGTH))


def gyro_unit_candidates(
    values: np.ndarray, rate: float, unit: Unit, columns: Columns, given: Unit | None
) -> Iterator[Candidate[Unit | None]]:
    """`values` are rows of acceleration, in `unit`, and rotation. With no unit, the gyroscope is left unused."""
    yield Candidate(None, Evidence.NONE)
    if given:
        yield Candidate(given, Evidence.FLAG)
    if columns.gyro_unit and not columns.customary_gyro_unit:
        yield Candidate(columns.gyro_unit, columns.unit_evidence)
        return
    acceleration, rotation = np.hsplit(values, [AXES])
    customary = CUSTOMARY.get(unit)
    is_counts = np.abs(rotation).max() > FASTEST_GYROSCOPE or not (customary or (rotation % 1).any())
    if is_counts or (columns.guessed and _is_other_sensor(rotation, acceleration, rate)):
        return
    turning = _measure_turning(acceleration, rotation, rate)
    shown = _unit_shown(rotation, turning)
    if columns.gyro_unit:  # the canonical header's, which others use too
        is_contradicted = shown not in (None, columns.gyro_unit)
        yield Candidate(columns.gyro_unit, Evidence.STATED, "it turns at another rate" if is_contradicted else "")
    if shown:
        yield Candidate(shown, Evidence.SIGNAL)
    elif customary:
        # A swinging arm may hide the correlation that would show rad/s, but its size still rules out deg/s.
        is_too_slow = customary == DEGREES and turning.seen > PLAIN_TURNING and turning.fits_radians
        yield Candidate(customary, Evidence.CONVENTION, "it would turn far less than gravity" if is_too_slow else "")
