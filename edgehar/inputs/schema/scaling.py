"""From a source's first values to g and rad/s. Ports, pipes and files all settle it here."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema import gravity as physics
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.turning import gyro_units_shown
from edgehar.inputs.schema.units import DEGREES, METRIC, RADIANS, UNITS_HINT, G, Unit
from edgehar.messages import Event
from edgehar.native.wire import Wiring

MOST_SETTLING_ROWS = 20_000
ZEROS = "its values are all zero, as from a sensor that is asleep or not wired. Check the sensor."


@dataclass
class Scaling:
    unit: Unit = G
    gyro_unit: Unit | None = None
    swapped: bool = False
    """The accelerometer's three values come second."""
    unsigned: bool = False
    """They are 16-bit counts, whose negatives may be printed as if unsigned."""
    sure: bool = True
    """Otherwise more signal could still change the answer."""
    assumed: list[str] = field(default_factory=list)
    """Each with the flag that changes it."""
    warnings: list[Event] = field(default_factory=list)

    @property
    def width(self) -> int:
        return 6 if self.gyro_unit else 3

    def wiring(self, options: ReadOptions) -> Wiring:
        axes, (gain, offset) = options.mapping, options.correction
        scale = tuple(sign * gain[axis] * self.unit.scale for axis, sign in zip(axes.order, axes.signs, strict=True))
        shift = tuple(sign * offset[axis] for axis, sign in zip(axes.order, axes.signs, strict=True))
        turning = tuple(sign * (self.gyro_unit.scale if self.gyro_unit else 0) for sign in axes.rotation_signs)
        return Wiring(tuple(axis + 3 * self.swapped for axis in axes.order), scale, turning, shift, self.unsigned)


def signed(values: np.ndarray) -> np.ndarray:
    """As `ehar_intake_add` mends counts that were printed as unsigned."""
    wrap = np.where(values < 2**16, 2.0**16, 2.0**32)
    return np.where((values >= wrap - 2**15) & (values < wrap), values - wrap, values)


def _misfit(rows: np.ndarray, rate: float, given: Unit | None) -> float:
    """How unlike an accelerometer three columns are."""
    gravity = physics.measure_gravity(rows, rate)
    try:
        unit = given or physics.unit_from_gravity(rows, rate, gravity)
    except EdgeharError:
        return math.inf
    shaking = physics.lengths(rows).std() / (gravity.size or 1)
    return abs(math.log(gravity.size * unit.scale + 1e-9)) + 1 - gravity.steadiness + 1 - gravity.lasting + shaking


def _settle_unit(scaling: Scaling, rows: np.ndarray, rate: float, columns: Columns, lenient: bool) -> None:
    gravity, stated = physics.measure_gravity(rows, rate), columns.unit
    size = gravity.size * (stated or METRIC).scale
    scaling.sure = gravity.plain
    if columns.gravity_removed and not (gravity.present and 0.75 < size < 1.6):  # ROS calls the total linear
        raise EdgeharError(physics.NO_GRAVITY)
    if stated and (columns.trusted_unit or (0.6 < size < 3.2 and (gravity.lasting > 0.25 or gravity.mostly_kept))):
        scaling.unit, scaling.sure = stated, True
        if size < 0.6:
            scaling.warnings.append(Event("no_gravity", "it starts with almost no gravity, which the models need"))
    else:
        scaling.unit = physics.unit_from_gravity(rows, rate, gravity)
        size = gravity.size * scaling.unit.scale
        if stated:
            said = f"it says {stated.name}, but gravity reads {gravity.size:.3g}"
            if not (gravity.plain and 0.9 < size < 1.15):
                raise EdgeharError(
                    physics.NO_GRAVITY if size * stated.scale < scaling.unit.scale else f"{said}. {UNITS_HINT}"
                )
            scaling.warnings.append(Event("units", f"{said}: reading it as {scaling.unit.name}"))
        else:
            scaling.assumed.append("the units, from gravity's size (--units)")
    if gravity.calm and gravity.plain and size > 0.6 and abs(size - 1) > physics.MOST_GAIN_ERROR and not lenient:
        said = (
            f"gravity reads {size:.2f} g at rest, so the scale factor is wrong, or the sensor needs `edgehar calibrate`"
        )
        if not stated:
            doubt = " Or these are not the accelerometer's numbers: --columns picks them." * columns.guessed
            raise EdgeharError(f"{said} (for a file, --autocalibrate). To read it as it is, give its --units.{doubt}")
        scaling.warnings.append(Event("units", said))


def _settle_gyroscope(scaling: Scaling, values: np.ndarray, rate: float, columns: Columns) -> None:
    """Libraries that give m/s² mostly give rad/s, and those that give g give deg/s. Raw counts cannot be guessed."""
    rotation, usual = values[:, 3:], {G: DEGREES, METRIC: RADIANS}.get(scaling.unit)
    if columns.gyro_unit and not columns.customary_gyro_unit:
        scaling.gyro_unit = columns.gyro_unit
    elif np.abs(rotation).max() < 4100 and (usual or (rotation % 1).any()):
        shown = gyro_units_shown(values[:, :3], rotation, rate)
        scaling.gyro_unit = shown or columns.gyro_unit or usual
        if scaling.gyro_unit and scaling.gyro_unit != columns.gyro_unit:
            why = "from how gravity turns" if shown else f"as is usual beside {scaling.unit.name}"
            scaling.assumed.append(f"the gyroscope's units, {why} (--gyro-units)")


def _check_rows(scaling: Scaling, rows: np.ndarray, rate: float) -> None:
    rows = rows * scaling.unit.scale
    steps = physics.lengths(np.diff(rows, axis=0))
    if len(steps) < 30:
        return
    if median(steps) > 0.3 and median(steps) > 4 * median(physics.lengths(rows[2:] - rows[:-2])):
        raise EdgeharError("its rows take turns between two sensors. Give each line a name, and choose with --sensor.")
    changes = np.flatnonzero(steps)
    if len(changes) > 8 and median(np.diff(changes)) >= 2 and median(steps[changes]) > 0.04:
        times = len(steps) / len(changes)
        message = f"each reading is repeated about {times:.0f} times, so the sensor itself gives {rate / times:.2g} Hz"
        scaling.warnings.append(Event("repeats", f"{message}. Raise its data rate."))


def settle(values: np.ndarray, rate: float, columns: Columns, options: ReadOptions) -> Scaling:
    """`values` are finite rows of 3 or 6, as they were written."""
    scaling, values = Scaling(), values.astype(np.float64)
    given = options.unit
    counts = not (values % 1).any() and values.min() >= 0 and (given or G).scale > 1 / 16500
    if counts and (mended := signed(values)).min() < 0:
        if np.abs(np.diff(mended, axis=0)).sum() > np.abs(np.diff(values, axis=0)).sum() or (values > 2**14).all():
            counts = False  # they run smoothly through mid-scale, so they are an offset's
        else:
            values = mended
            scaling.warnings.append(Event("unsigned", "negative counts are printed as unsigned, and were mended"))
    scaling.unsigned = counts
    if columns.guessed and values.shape[1] == 6:
        first, second = (_misfit(rows, rate, given) for rows in np.hsplit(values, 2))
        scaling.swapped = second + 0.1 < first
        values = np.roll(values, 3 * scaling.swapped, axis=1)
    if columns.guessed:
        order = "the gyroscope first" if scaling.swapped else "the accelerometer first"
        scaling.assumed.append(f"the columns, by their order{f', with {order}' * (values.shape[1] == 6)} (--columns)")
    values = values[values[:, :3].any(1)]
    if not len(values):
        raise EdgeharError(ZEROS)
    if given:
        scaling.unit = given
    else:
        _settle_unit(scaling, values[:, :3], rate, columns, bool(options.calibration or options.autocalibrate))
    if not columns.trusted_unit:
        _check_rows(scaling, values[:, :3], rate)
    if values.shape[1] == 6:
        scaling.gyro_unit = options.gyro_unit
        if not scaling.gyro_unit:
            _settle_gyroscope(scaling, values, rate, columns)
    return scaling


def describe(scaling: Scaling, has_gyroscope: bool, assumed: list[str]) -> str:
    """The end of the one line that says how a source is read. `assumed` is what its layout and clock assumed."""
    text = f"units {scaling.unit.name}"
    if has_gyroscope:
        text += f", gyroscope in {scaling.gyro_unit.name}" if scaling.gyro_unit else ", gyroscope unused (--gyro-units)"
    guesses = [*assumed, *scaling.assumed]
    return text + (f". Assumed: {'; '.join(guesses)}" if guesses else "")
