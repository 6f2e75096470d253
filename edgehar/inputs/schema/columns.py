"""Which column is what."""

from __future__ import annotations

import shlex
from collections import Counter
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.names import role_of
from edgehar.inputs.schema.units import Unit
from edgehar.native.text import ACCELERATION, GRAVITY, ROTATION, STAMP

AXES = 3
CANONICAL = ("t", "ax", "ay", "az", "gx", "gy", "gz")
_NOT_ACCELERATION = {"rotation": "a gyroscope's values", "magnetometer": "a magnetometer's values", "angles": "angles"}
CLOCKS = ("elapsed", "time", "stamp", "date")


class Columns(NamedTuple):
    acceleration: tuple[int, ...]
    rotation: tuple[int, ...] = ()
    gravity: tuple[int, ...] = ()
    """To be added to the acceleration, which lacks it."""
    time: int | None = None
    date: int | None = None
    label: int | None = None
    subject: int | None = None
    sensor: int | None = None
    unit: Unit | None = None
    gyro_unit: Unit | None = None
    tick: float | None = None
    ticks: bool = False
    """The time is in some crystal's ticks."""
    maker: str = ""
    """`xsens` or `shimmer`, if the names are theirs. Each has a clock of its own."""
    gravity_removed: bool = False
    trusted_unit: bool = False
    """The format fixes the unit, so the signal need not bear it out."""
    customary_gyro_unit: bool = False
    guessed: bool = False
    """From their order alone, so the two sensors may be the other way round."""
    evidence: Evidence = Evidence.STATED
    """On which these columns were chosen."""

    @property
    def unit_evidence(self) -> Evidence:
        """For `unit`, `gyro_unit` and `tick`."""
        return Evidence.SHAPE if self.evidence is Evidence.SHAPE else Evidence.STATED

    @property
    def slots(self) -> dict[int, int]:
        """For each slot of a sample in C, its column."""
        time = () if self.time is None else (self.time,)
        parts = {ACCELERATION: self.acceleration, ROTATION: self.rotation, GRAVITY: self.gravity, STAMP: time}
        return {first + axis: column for first, part in parts.items() for axis, column in enumerate(part)}


class OtherSensor(EdgeharError):
    pass


def check_one_sensor(present: set[str], chosen: str | None) -> None:
    if not chosen and len(names := sorted(present - {""})) > 1:
        choices = " or ".join(f"--sensor {shlex.quote(name)}" for name in names[:4])
        raise EdgeharError(f"it interleaves {len(names)} sensors. Choose one: {choices}")


def refuse_other_sensors(names: list[str]) -> None:
    kinds = Counter(role.kind for role in map(role_of, names) if role)
    for kind, what in _NOT_ACCELERATION.items():
        if kinds[kind] > 1:
            raise OtherSensor(f"it holds {what}, not acceleration. Use the accelerometer's own values.")
