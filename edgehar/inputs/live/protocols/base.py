"""What a wire protocol tells about itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.findings import ABSENT, Finding
from edgehar.inputs.schema.units import Unit
from edgehar.native.wire import Decoder, Intake


class Protocol(NamedTuple):
    name: str
    decoder: Callable[[Intake], Decoder]
    width: int = 3
    unit: Unit | None = None
    """Of the decoded acceleration, or None if it must be worked out."""
    gyro_unit: Unit | None = None
    rate: float | None = None
    """Hz, if the device states it or its clock shows it."""
    tick: float = 0.0
    """Seconds for one unit of the device's clock, or 0 if it sends none."""
    counts_samples: bool = False
    """Its stamp is a sample counter, not a clock."""
    sequenced: bool = False
    """Its frames are checksummed and numbered."""
    columns: Columns | None = None
    """What the names in a text say."""
    clock: Finding = ABSENT
    announced: tuple[Any, ...] = ()
    """If its transport names it: the kind and arguments from which `protocols.announced` makes it again."""

    def claims(self) -> Columns:
        """What is known of the values before they are looked at."""
        return self.columns or Columns(
            (0, 1, 2), unit=self.unit, gyro_unit=self.gyro_unit, trusted_unit=bool(self.unit)
        )
