"""What the user can say about a file or sensor, overriding what would be worked out."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import tzinfo

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.axes import Axes
from edgehar.inputs.schema.units import Unit, parse_gyro_units, parse_units
from edgehar.inputs.schema.zones import parse_zone

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86400.0}
RATES = (0.1, 100_000)  # Hz
GAINS, LARGEST_OFFSET = (0.3, 3), 3  # beyond these, in g, a sensor is broken or its units are others


@dataclass(frozen=True, eq=False, repr=False)
class ReadOptions:
    """None leaves a thing to be worked out."""

    rate: float | None = None
    units: str | None = None
    gyro_units: str | None = None
    axes: str | None = None
    wrist: str | None = None
    columns: str | None = None
    """What each column is, as in `t,ax,ay,az` with `-` to skip one; or the header's names for x, y and z."""
    time_units: str | None = None
    sensor: str | None = None
    """Which device, in a file that interleaves several."""
    encoding: str | None = None
    baud: int | None = None
    calibration: str | None = None
    """Three gains and three offsets in g, on the sensor's own axes."""
    autocalibrate: bool = False
    layout: str | None = None
    """Of a folder of recordings, as in `subject/label`."""
    timezone: str | None = None
    """Where the wearer was, as in `Europe/Berlin`, `UTC` or `+01:00`."""

    def __post_init__(self) -> None:
        if self.rate is not None and not RATES[0] <= self.rate <= RATES[1]:
            raise EdgeharError(f"the rate is in Hz, from 0.1 to 100000, not {self.rate:g}.")
        if self.baud is not None and self.baud <= 0:
            raise EdgeharError("the baud rate must be positive.")
        _ = self.unit, self.gyro_unit, self.mapping, self.tick, self.correction, self.zone  # refuses a misspelling

    @property
    def unit(self) -> Unit | None:
        return parse_units(self.units) if self.units else None

    @property
    def gyro_unit(self) -> Unit | None:
        return parse_gyro_units(self.gyro_units) if self.gyro_units else None

    @property
    def zone(self) -> tzinfo | None:
        return parse_zone(self.timezone) if self.timezone else None

    @property
    def mapping(self) -> Axes:
        return Axes.parse(self.axes, self.wrist or "right")

    @property
    def tick(self) -> float | None:
        """Seconds for one unit of the stamps."""
        if self.time_units is None or self.time_units in TIME_UNITS:
            return TIME_UNITS.get(self.time_units or "")
        if not re.fullmatch(r"[1-9]\d*\.?\d*", self.time_units):
            raise EdgeharError(
                f"time units are s, ms, us, ns, days, or the ticks in a second, not {self.time_units!r}."
            )
        return 1 / float(self.time_units)

    @property
    def correction(self) -> tuple[list[float], list[float]]:
        """Each axis is multiplied by its gain, and then its offset is added."""
        try:
            numbers = [float(word) for word in (self.calibration or "1,1,1,0,0,0").split(",")]
        except ValueError:
            numbers = []
        gains = [n for n in numbers[:3] if GAINS[0] < n < GAINS[1]]
        offsets = numbers[3:]
        if not len(gains) == len(offsets) == len("xyz") or not all(abs(n) < LARGEST_OFFSET for n in offsets):
            raise EdgeharError("--calibration takes three gains and three offsets in g, as in 1,1,1.05,0,0,-0.1.")
        return numbers[:3], numbers[3:]
