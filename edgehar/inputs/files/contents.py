"""What every format gives the reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.layout import Layout
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.units import DEGREES, G
from edgehar.native.text import Grammar

_OPTIONAL = ("stamps", "celsius", "held")


@dataclass(eq=False, repr=False)
class Cells:
    """A chunk of rows, in the file's own units. A format gives the same columns in every chunk."""

    values: np.ndarray
    """Acceleration, then rotation if there is any. NaN where a cell was unreadable."""
    stamps: np.ndarray | None = None
    texts: dict[str, np.ndarray] = field(default_factory=dict)
    """Of `label`, `subject` and `sensor`, where the file has them."""
    after_pause: bool = False
    celsius: np.ndarray | None = None
    """The latest temperature, or NaN."""
    held: np.ndarray | None = None
    """Whether the row only repeats the last sample of a sensor that has gone to sleep."""

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: np.ndarray | slice) -> Cells:
        is_all = chosen == slice(None) if isinstance(chosen, slice) else chosen.all()
        return self if is_all else self.at(chosen)

    def at(self, chosen: np.ndarray | slice) -> Cells:
        """Unlike `where`, it also takes rows by their numbers, in any order."""
        columns = {name: column[chosen] for name in _OPTIONAL if (column := getattr(self, name)) is not None}
        texts = {name: texts[chosen] for name, texts in self.texts.items()}
        return replace(self, values=self.values[chosen], texts=texts, **columns)

    def followed_by(self, other: Cells) -> Cells:
        present = [name for name in ("values", *_OPTIONAL) if getattr(self, name) is not None]
        columns: Any = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in present}
        texts = {name: np.concatenate([texts, other.texts[name]]) for name, texts in self.texts.items()}
        return replace(self, texts=texts, **columns)


class Contents:
    format: str
    layout: Layout
    pieces = "rows"
    """What the format calls the things that `unreadable` counts."""
    unreadable = 0
    """Those so far that gave no cells."""
    cut_off = False
    own_calibration: str | None = None
    """The name of a calibration that came with the file, and has been applied."""
    zones: Sequence[tuple[float, float]] = ()
    """See `DateReader.zones`."""

    def __iter__(self) -> Iterator[Cells]:
        raise NotImplementedError


def fixed_layout(start: Start, has_gyroscope: bool = False) -> Layout:
    """Of a device's own format, whose cells are in g, deg/s and seconds."""
    rotation = (3, 4, 5) if has_gyroscope else ()
    columns = Columns((0, 1, 2), rotation, time=6, unit=G, gyro_unit=DEGREES, tick=1.0, trusted_unit=True)
    return Layout(columns, [], Grammar(()), start=start)
