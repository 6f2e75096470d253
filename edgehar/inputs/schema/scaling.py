"""From a source's first values to g and rad/s. Ports, pipes, files and folders all settle it here."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.events import reading_events, stream_events
from edgehar.inputs.schema import acceleration
from edgehar.inputs.schema.acceleration import OVERRULING_SIZE, STATED_SIZE
from edgehar.inputs.schema.candidates import Candidate, resolve
from edgehar.inputs.schema.columns import AXES, Columns
from edgehar.inputs.schema.findings import ABSENT, Evidence, Finding, Schema
from edgehar.inputs.schema.gravity import Gravity, Limits, Verdict, lengths, measure_gravity
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.units import METRIC, G, Unit
from edgehar.messages import Event
from edgehar.native.wire import Wiring

MOST_SETTLING_ROWS = 20_000
MOST_GAIN_ERROR = 0.17  # of 1 g. Data sheets allow about 10%
SIGN_BIT, WIDEST_COUNT = 2**15, 16384  # of 16-bit counts; and the most of them to 1 g
FEWEST_ROWS, FEWEST_CHANGES = 30, 8  # to judge alternating and repeated rows by
ALTERNATING_STEP, REPEATED_STEP = 0.3, 0.04  # g between rows: more than noise
ALTERNATING_RATIO = 4  # of the step between neighbours to that between every other row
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
        axes = options.mapping
        gains, offsets = options.correction
        signed_axes = list(zip(axes.order, axes.signs, strict=True))
        gyro_scale = self.gyro_unit.scale if self.gyro_unit else 0
        first = AXES if self.swapped else 0
        return Wiring(
            tuple(first + axis for axis in axes.order),
            tuple(sign * gains[axis] * self.unit.scale for axis, sign in signed_axes),
            tuple(sign * gyro_scale for sign in axes.rotation_signs),
            tuple(sign * offsets[axis] for axis, sign in signed_axes),
            self.unsigned,
        )


def signed(values: np.ndarray) -> np.ndarray:
    """As `ehar_intake_add` mends counts that were printed as unsigned."""
    wrap = np.where(values < 2 * SIGN_BIT, 2.0**16, 2.0**32)
    return np.where((values >= wrap - SIGN_BIT) & (values < wrap), values - wrap, values)


def _may_be_unsigned(values: np.ndarray, given: Unit | None) -> bool:
    """Not if they run smoothly through mid-scale, as an offset's counts do."""
    if (values % 1).any() or values.min() < 0 or (given or G).scale < 1 / WIDEST_COUNT:
        return False
    mended = signed(values)
    is_rougher = np.abs(np.diff(mended, axis=0)).sum() > np.abs(np.diff(values, axis=0)).sum()
    return mended.min() >= 0 or not (is_rougher or (values > WIDEST_COUNT).all())


def _unit_warnings(gravity: Gravity, unit: Unit, columns: Columns, options: ReadOptions) -> list[Event]:
    size = gravity.size * unit.scale
    if size < STATED_SIZE[0] and columns.trusted_unit:
        return [stream_events.NO_GRAVITY.event("it starts with almost no gravity, which the models need")]
    messages = []
    if columns.unit and columns.unit != unit:
        messages.append(f"{acceleration.mismatch(columns.unit, gravity)}: reading it as {unit.name}")
    is_off = gravity.calm and gravity.verdict() is Verdict.THERE and abs(size - 1) > MOST_GAIN_ERROR
    if is_off and not (options.calibration or options.autocalibrate):
        said = f"gravity reads {size:.2f} g at rest: the scale factor is wrong, or the sensor needs `edgehar calibrate`"
        if not columns.unit:
            doubt = " Or these are not the accelerometer's numbers: --columns picks them." if columns.guessed else ""
            raise EdgeharError(f"{said} (for a file, --autocalibrate). To read it as it is, give its --units.{doubt}")
        messages.append(said)
    return [reading_events.UNITS.event(message) for message in messages]


def _row_warnings(rows: np.ndarray, rate: float) -> list[Event]:
    """`rows` are in g."""
    steps = lengths(np.diff(rows, axis=0))
    if len(steps) < FEWEST_ROWS:
        return []
    if median(steps) > max(ALTERNATING_STEP, ALTERNATING_RATIO * median(lengths(rows[2:] - rows[:-2]))):
        raise EdgeharError("its rows take turns between two sensors. Print each one's name on its lines.")
    changes = np.flatnonzero(steps)
    if len(changes) > FEWEST_CHANGES and median(np.diff(changes)) > 1 and median(steps[changes]) > REPEATED_STEP:
        times = len(steps) / len(changes)
        message = f"each reading is repeated about {times:.0f} times, so the sensor itself gives {rate / times:.2g} Hz"
        return [reading_events.REPEATS.event(f"{message}. Raise its data rate.")]
    return []


def _columns_finding(columns: Columns, options: ReadOptions, order: Candidate[bool], has_gyroscope: bool) -> Finding:
    if options.columns:
        return Finding(options.columns, Evidence.FLAG)
    if columns.guessed:
        first = "gyroscope" if order.reading else "accelerometer"
        return Finding(f"in order with the {first} first" if has_gyroscope else "in order", order.evidence, "--columns")
    if columns.evidence is Evidence.STATED:
        return Finding("as named", Evidence.STATED)
    return Finding("with gravity added" if columns.gravity else "in order", columns.evidence, "--columns")


def _is_contested(gravity: Gravity, unit: Candidate[Unit], either_triple_fits: bool) -> bool:
    is_counts = unit.evidence is Evidence.SIGNAL and unit.reading not in (G, METRIC)
    is_large = not gravity.calm and gravity.size * unit.reading.scale > OVERRULING_SIZE[1]
    return (is_counts and gravity.tightness < Limits().tight) or (either_triple_fits and is_large)


def settle(values: np.ndarray, rate: float, columns: Columns, options: ReadOptions) -> Scaling:
    """`values` are finite rows of 3 or 6, as they were written."""
    values = values[:MOST_SETTLING_ROWS].astype(np.float64)
    has_gyroscope = values.shape[1] > AXES
    warnings = []
    unsigned = _may_be_unsigned(values, options.unit)
    if unsigned:
        values = signed(values)
        if values.min() < 0:
            warnings.append(reading_events.UNSIGNED.event("negative counts are printed as unsigned, and were mended"))

    triples: list[Gravity | None] = [None, None]
    if columns.guessed and has_gyroscope:
        triples = [acceleration.as_accelerometer(rows, rate, options.unit) for rows in np.hsplit(values, 2)]
    order = resolve(acceleration.order_candidates(*triples))
    if order.reading:
        values = np.roll(values, AXES, axis=1)
    values = values[values[:, :AXES].any(1)]
    if not len(values):
        raise EdgeharError(ZEROS)

    rows = values[:, :AXES]
    gravity = measure_gravity(rows, rate)
    unit = resolve(acceleration.unit_candidates(rows, rate, gravity, columns, options.unit))
    if not options.unit:
        warnings += _unit_warnings(gravity, unit.reading, columns, options)
    presence = resolve(acceleration.gravity_candidates(gravity, unit, columns))
    is_undecided = presence.evidence is Evidence.NONE
    if is_undecided:
        said = f"cannot tell yet if this holds gravity: reading it as total acceleration in {unit.reading.name}"
        warnings.append(reading_events.GRAVITY.event(f"{said}. --units settles it."))
    if not columns.trusted_unit:
        warnings += _row_warnings(rows * unit.reading.scale, rate)

    gyro_unit = None
    gyroscope = ABSENT
    if has_gyroscope:
        from edgehar.inputs.schema.gyroscope import gyro_unit_candidates

        chosen = resolve(gyro_unit_candidates(values, rate, unit.reading, columns, options.gyro_unit))
        gyro_unit = chosen.reading
        gyroscope = Finding(gyro_unit.name if gyro_unit else "unused", chosen.evidence, "--gyro-units")

    schema = Schema(
        columns=_columns_finding(columns, options, order, has_gyroscope),
        units=Finding(unit.reading.name, unit.evidence, "--units"),
        gravity=Finding(presence.reading, presence.evidence, "--units" if is_undecided else ""),
        gyroscope=gyroscope,
    )
    contested = _is_contested(gravity, unit, all(triples))
    return Scaling(unit.reading, gyro_unit, order.reading, unsigned, contested, gravity, schema, warnings)
