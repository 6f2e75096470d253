"""The candidates for which three values are the accelerometer's, for their unit, and for whether they hold gravity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.candidates import Candidate
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.gravity import (
    CONSTANT_LENGTH,
    NO_GRAVITY,
    Gravity,
    Verdict,
    measure_gravity,
    unit_from_gravity,
)
from edgehar.inputs.schema.units import METRIC, UNITS_HINT, G, Unit

OVERRULING_SIZE = (0.8, 1.4)  # g: gravity must fit another unit this well to overrule a name or a stated unit
STATED_SIZE = (0.6, 3.2)  # g at rest, between which a stated unit stands, with a warning
LOOSE = 0.6  # tightness below which three columns are more likely a gyroscope's than a wrist's acceleration
FADING = 0.3  # of the other triple's persistence: turning averages away, and gravity does not
BIAS_NOISE = 3  # how many times noisier, for its size, a resting gyroscope is than a resting accelerometer


def as_accelerometer(rows: np.ndarray, rate: float, given: Unit | None) -> Gravity | None:
    """Their gravity, if these rows could be an accelerometer's."""
    gravity = measure_gravity(rows, rate)
    try:
        fits = gravity.allows(given or unit_from_gravity(rows, rate, gravity))
    except EdgeharError:
        return None
    return gravity if fits and gravity.verdict() is not Verdict.ABSENT else None


def _is_like_a_gyroscope(first: Gravity, second: Gravity) -> bool:
    """Beside `second`, when either alone could be an accelerometer's."""
    if first.verdict() is not Verdict.THERE:
        is_loose = first.tightness < LOOSE and second.verdict() is Verdict.THERE
        fades = first.persistence < FADING * second.persistence
        if is_loose or fades:
            return True
    # At rest, a gyroscope's bias can pass for 1 g.
    is_noisier = 1 - first.tightness > BIAS_NOISE * (1 - second.tightness)
    return second.calm and (is_noisier or not first.calm)


def order_candidates(first: Gravity | None, second: Gravity | None) -> Iterator[Candidate[bool]]:
    """Whether the accelerometer is the second of two unnamed triples. Each is as `as_accelerometer` gives it."""
    ruled_out = second and (not first or _is_like_a_gyroscope(first, second))
    yield Candidate(False, Evidence.CONVENTION, "the first three are a gyroscope's" if ruled_out else "")
    if second:
        yield Candidate(True, Evidence.SIGNAL)


def _plainly_shows(gravity: Gravity, unit: Unit) -> bool:
    fits = OVERRULING_SIZE[0] < gravity.size * unit.scale < OVERRULING_SIZE[1]
    return fits and gravity.verdict() is Verdict.THERE


def _contradicts(gravity: Gravity, unit: Unit) -> bool:
    fits = STATED_SIZE[0] < gravity.size * unit.scale < STATED_SIZE[1]
    is_vigorous = not gravity.calm and gravity.tightness < CONSTANT_LENGTH
    return gravity.verdict() is Verdict.ABSENT or not (fits or (is_vigorous and gravity.allows(unit)))


def mismatch(stated: Unit, gravity: Gravity) -> str:
    return f"it says {stated.name}, but gravity reads {gravity.size:.3g}"


def _unit_shown(rows: np.ndarray, rate: float, gravity: Gravity, stated: Unit | None) -> Candidate[Unit]:
    try:
        unit = unit_from_gravity(rows, rate, gravity)
    except EdgeharError as error:
        return Candidate(G, Evidence.SIGNAL, str(error))
    if not stated or _plainly_shows(gravity, unit):
        return Candidate(unit, Evidence.SIGNAL)
    too_small = stated.scale < unit.scale
    return Candidate(unit, Evidence.SIGNAL, NO_GRAVITY if too_small else f"{mismatch(stated, gravity)}. {UNITS_HINT}")


def unit_candidates(
    rows: np.ndarray, rate: float, gravity: Gravity, columns: Columns, given: Unit | None
) -> Iterator[Candidate[Unit]]:
    stated = columns.unit
    if given:
        yield Candidate(given, Evidence.FLAG)
    if columns.gravity_removed and not _plainly_shows(gravity, stated or METRIC):  # ROS calls the total linear
        yield Candidate(stated or METRIC, Evidence.STATED, NO_GRAVITY)
        return
    if stated:
        is_contradicted = not columns.trusted_unit and _contradicts(gravity, stated)
        yield Candidate(stated, columns.unit_evidence, mismatch(stated, gravity) if is_contradicted else "")
    yield _unit_shown(rows, rate, gravity, stated)


def gravity_candidates(gravity: Gravity, unit: Candidate[Unit], columns: Columns) -> Iterator[Candidate[str]]:
    """Had it been plainly absent, no unit would have been found."""
    if unit.evidence is Evidence.FLAG or columns.trusted_unit:
        yield Candidate("taken to be there", unit.evidence)
    if gravity.verdict() is not Verdict.UNDECIDED:
        yield Candidate("there", Evidence.SIGNAL)
    yield Candidate("cannot tell", Evidence.NONE)
