"""What a wire protocol tells about itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from edgehar.inputs.meaning.units import Unit
from edgehar.native.wire import Decoder, Intake


@dataclass(frozen=True)
class Protocol:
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
