"""From a source's first values to g and rad/s. Ports, pipes, files and folders all settle it here."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.events import reading_events, stream_events
from edgehar.inputs.schema.columns import AXES, Columns
from edgehar.inputs.schema.findings import ABSENT, Evidence, Finding, Schema
from edgehar.inputs.schema.gravity import (
    CONSTANT_LENGTH,
    FIELD_SIZES,
    NO_GRAVITY,
    Gravity,
    Limits,
    Verdict,
    lengths,
    measure_gravity,
    unit_from_gravity,
)
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.turning import gyro_units_shown
from edgehar.inputs.schema.units import DEGREES, METRIC, RADIANS, UNITS_HINT, G, Unit
from edgehar.messages import Event
from edgehar.native.wire import Wiring

MOST_SETTLING_ROWS = 20_000
MOST_GAIN_ERROR = 0.17  # of 1 g. Data sheets allow about 10%
OVERRULING_SIZE = (0.8, 1.4)  # g: gravity must fit another unit this well to overrule a name or a stated unit
STATED_SIZE = (0.6, 3.2)  # g at rest, between which a stated unit stands, with a warning
LOOSE = 0.6  # tightness below which three columns are more likely a gyroscope's than a wrist's acceleration
FADING = 0.3  # of the other triple's persistence: turning averages away, and gravity does not
BIAS_NOISE = 3  # how many times noisier, for its size, a resting gyroscope is than a resting accelerometer
SIGN_BIT, WIDEST_COUNT = 2**15, 16384  # of 16-bit counts; and the most of them to 1 g
FASTEST_GYROSCOPE = 4100  # deg/s, the widest range made. More is raw counts
COPY_ERROR = 0.01  # of the length: rounding
FEWEST_ROWS, FEWEST_CHANGES = 30, 8  # to judge alternating and repeated rows by
ALTERNATING_STEP, REPEATED_STEP = 0.3, 0.04  # g between rows: more than noise
ZEROS = "its values are all zero, as from a sensor that is asleep or not wired. Check the sensor."


class Scaling(NamedTuple):
    unit: Unit
    gyro_unit: Unit | None
    swapped: bool
    """The accelerometer's three values come second."""
    unsigned: bool
    """They are 16-bit counts, whose negatives may be printed as if unsigned."""
    contested: bool
    """Another reading fits nearly as well, so a live stream is heard for longer."""
    gravity: Gravity
    schema: Schema
    warnings: list[Event]

    @property
    def width(self) -> int:
        return 2 * AXES if self.gyro_unit else AXES

    @property
    def undecided(self) -> bool:
        """More signal may yet show that gravity is absent, or that the units are others."""
        return self.schema.gravity.evidence is Evidence.NONE

    def wiring(self, options: ReadOptions) -> Wiring:
        axes, (gain, offset) = options.mapping, options.correction
        scale = tuple(sign * gain[axis] * self.unit.scale for axis, sign in zip(axes.order, axes.signs, strict=True))
        shift = tuple(sign * offset[axis] for axis, sign in zip(axes.order, axes.signs, strict=True))
        turning = tuple(sign * (self.gyro_unit.scale if self.gyro_unit else 0) for sign in axes.rotation_signs)
        return Wiring(tuple(axis + AXES * self.swapped for axis in axes.order), scale, turning, shift, self.unsigned)


def signed(values: np.ndarray) -> np.ndarray:
    """As `ehar_intake_add` mends counts that were printed as unsigned."""
    wrap = np.where(values < 2 * SIGN_BIT, 2.0**16, 2.0**32)
    return np.where((values >= wrap - SIGN_BIT) & (values < wrap), values - wrap, values)


def _may_be_unsigned(values: np.ndarray, given: Unit | None) -> bool:
    """Not if they run smoothly through mid-scale, as an offset's counts do."""
    if (values % 1).any() or values.min() < 0 or (given or G).scale < 1 / WIDEST_COUNT:
        return False
    roughness = [np.abs(np.diff(each, axis=0)).sum() for each in (signed(values), values)]
    return signed(values).min() >= 0 or not (roughness[0] > roughness[1] or (values > WIDEST_COUNT).all())


def _as_accelerometer(rows: np.ndarray, rate: float, given: Unit | None) -> Gravity | None:
    gravity = measure_gravity(rows, rate)
    try:
        fits = gravity.allows(given or unit_from_gravity(rows, rate, gravity))
    except EdgeharError:
        return None
    return gravity if fits and gravity.verdict() is not Verdict.ABSENT else None


def _is_gyroscope_first(first: Gravity | None, second: Gravity | None) -> bool:
    """By convention the accelerometer is first. Only a first triple that cannot be it overrules that."""
    if not (first and second):
        return bool(second)
    unlike = first.tightness < LOOSE and second.verdict() is Verdict.THERE is not first.verdict()
    noisier = 1 - first.tightness > BIAS_NOISE * (1 - second.tightness)  # at rest, a gyroscope's bias can pass for 1 g
    fades = first.verdict() is not Verdict.THERE and first.persistence < FADING * second.persistence
    return unlike or fades or (second.calm and (noisier or not first.calm))


def _choose_unit(rows: np.ndarray, rate: float, gravity: Gravity, columns: Columns) -> tuple[Unit, Evidence]:
    stated, verdict = columns.unit, gravity.verdict()

    def shows(unit: Unit) -> bool:
        return verdict is Verdict.THERE and OVERRULING_SIZE[0] < gravity.size * unit.scale < OVERRULING_SIZE[1]

    if columns.gravity_removed and not shows(stated or METRIC):  # ROS calls the total linear
        raise EdgeharError(NO_GRAVITY)
    size = gravity.size * (stated or G).scale
    vigorous = not gravity.calm and gravity.tightness < CONSTANT_LENGTH
    stands = stated and (STATED_SIZE[0] < size < STATED_SIZE[1] or (gravity.allows(stated) and vigorous))
    if stated and (columns.trusted_unit or (stands and verdict is not Verdict.ABSENT)):
        return stated, Evidence.STATED
    unit = unit_from_gravity(rows, rate, gravity)
    if stated and not shows(unit):
        said = f"it says {stated.name}, but gravity reads {gravity.size:.3g}. {UNITS_HINT}"
        raise EdgeharError(NO_GRAVITY if stated.scale < unit.scale else said)
    return unit, Evidence.SIGNAL


def _unit_warnings(gravity: Gravity, unit: Unit, columns: Columns, options: ReadOptions) -> list[Event]:
    size, found = gravity.size * unit.scale, []
    if columns.unit and columns.unit != unit:
        said = f"it says {columns.unit.name}, but gravity reads {gravity.size:.3g}: reading it as {unit.name}"
        found.append(reading_events.UNITS.event(said))
    if size < STATED_SIZE[0] and columns.trusted_unit:
        return [stream_events.NO_GRAVITY.event("it starts with almost no gravity, which the models need")]
    off = gravity.calm and gravity.verdict() is Verdict.THERE and abs(size - 1) > MOST_GAIN_ERROR
    if off and not (options.calibration or options.autocalibrate):
        said = f"gravity reads {size:.2f} g at rest: the scale factor is wrong, or the sensor needs `edgehar calibrate`"
        if not columns.unit:
            doubt = " Or these are not the accelerometer's numbers: --columns picks them." * columns.guessed
            raise EdgeharError(f"{said} (for a file, --autocalibrate). To read it as it is, give its --units.{doubt}")
        found.append(reading_events.UNITS.event(said))
    return found


def _is_no_gyroscope(rows: np.ndarray, acceleration: np.ndarray, rate: float) -> bool:
    """A magnetometer's values keep their length. The acceleration may also be printed twice, in two units."""
    field = measure_gravity(rows, rate)
    copied = np.abs(rows - acceleration * field.level / lengths(acceleration).mean()).mean() < COPY_ERROR * field.level
    return bool(copied or (field.level > FIELD_SIZES[0] and field.tightness > CONSTANT_LENGTH))


def _choose_gyro_unit(values: np.ndarray, rate: float, unit: Unit, columns: Columns) -> tuple[Unit | None, Evidence]:
    """Libraries that give m/s² mostly give rad/s, and those that give g give deg/s. Raw counts cannot be guessed."""
    rotation, usual = values[:, AXES:], {G: DEGREES, METRIC: RADIANS}.get(unit)
    if columns.gyro_unit and not columns.customary_gyro_unit:
        return columns.gyro_unit, Evidence.STATED
    if np.abs(rotation).max() > FASTEST_GYROSCOPE or not (usual or (rotation % 1).any()):
        return None, Evidence.NONE
    if columns.guessed and _is_no_gyroscope(rotation, values[:, :AXES], rate):
        return None, Evidence.NONE
    shown = gyro_units_shown(values[:, :AXES], rotation, rate)
    if columns.gyro_unit and shown in (None, columns.gyro_unit):
        return columns.gyro_unit, Evidence.STATED
    return (shown, Evidence.SIGNAL) if shown else (usual, Evidence.CONVENTION if usual else Evidence.NONE)


def _row_warnings(rows: np.ndarray, rate: float) -> list[Event]:
    """`rows` are in g."""
    steps = lengths(np.diff(rows, axis=0))
    if len(steps) < FEWEST_ROWS:
        return []
    if median(steps) > max(ALTERNATING_STEP, 4 * median(lengths(rows[2:] - rows[:-2]))):
        raise EdgeharError("its rows take turns between two sensors. Print each one's name on its lines.")
    changes = np.flatnonzero(steps)
    if len(changes) > FEWEST_CHANGES and median(np.diff(changes)) > 1 and median(steps[changes]) > REPEATED_STEP:
        times = len(steps) / len(changes)
        message = f"each reading is repeated about {times:.0f} times, so the sensor itself gives {rate / times:.2g} Hz"
        return [reading_events.REPEATS.event(f"{message}. Raise its data rate.")]
    return []


def _columns_finding(columns: Columns, options: ReadOptions, swapped: bool, has_gyroscope: bool) -> Finding:
    if not columns.guessed:
        return Finding(options.columns or "as named", Evidence.FLAG if options.columns else Evidence.STATED)
    order = f" with the {'gyroscope' if swapped else 'accelerometer'} first" * has_gyroscope
    return Finding(f"in order{order}", Evidence.SIGNAL if swapped else Evidence.CONVENTION, "--columns")


def settle(values: np.ndarray, rate: float, columns: Columns, options: ReadOptions) -> Scaling:
    """`values` are finite rows of 3 or 6, as they were written."""
    values, warnings, has_gyroscope = values[:MOST_SETTLING_ROWS].astype(np.float64), [], values.shape[1] > AXES
    if (unsigned := _may_be_unsigned(values, options.unit)) and (values := signed(values)).min() < 0:
        warnings.append(reading_events.UNSIGNED.event("negative counts are printed as unsigned, and were mended"))
    triples = np.hsplit(values, 2) if columns.guessed and has_gyroscope else []
    candidates = [_as_accelerometer(rows, rate, options.unit) for rows in triples] or [None, None]
    swapped = _is_gyroscope_first(*candidates)
    values = np.roll(values, AXES * swapped, axis=1)
    if not len(values := values[values[:, :AXES].any(1)]):
        raise EdgeharError(ZEROS)
    rows = values[:, :AXES]
    gravity, unit, evidence = measure_gravity(rows, rate), options.unit, Evidence.FLAG
    if not unit:
        unit, evidence = _choose_unit(rows, rate, gravity, columns)
        warnings += _unit_warnings(gravity, unit, columns, options)
    present = Finding("there", Evidence.SIGNAL)
    if evidence is Evidence.FLAG or columns.trusted_unit:
        present = Finding("taken to be there", evidence)
    elif gravity.verdict() is Verdict.UNDECIDED:
        present = Finding("cannot tell", Evidence.NONE, "--units")
        said = f"cannot tell yet if this holds gravity: reading it as total acceleration in {unit.name}"
        warnings.append(reading_events.GRAVITY.event(f"{said}. --units settles it."))
    warnings += [] if columns.trusted_unit else _row_warnings(rows * unit.scale, rate)
    gyro_unit, gyroscope = None, ABSENT
    if has_gyroscope:
        given = options.gyro_unit
        gyro_unit, shown_by = (given, Evidence.FLAG) if given else _choose_gyro_unit(values, rate, unit, columns)
        gyroscope = Finding(gyro_unit.name if gyro_unit else "unused", shown_by, "--gyro-units")
    order = _columns_finding(columns, options, swapped, has_gyroscope)
    schema = Schema(order, Finding(unit.name, evidence, "--units"), present, gyroscope)
    lively_counts = evidence is Evidence.SIGNAL and unit not in (G, METRIC) and gravity.tightness < Limits().tight
    contested = lively_counts or (
        all(candidates) and not gravity.calm and gravity.size * unit.scale > OVERRULING_SIZE[1]
    )
    return Scaling(unit, gyro_unit, swapped, unsigned, contested, gravity, schema, warnings)
