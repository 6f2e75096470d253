"""What every format gives the reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from edgehar.inputs.schema.layout import Layout


@dataclass(eq=False, repr=False)
class Cells:
    """A chunk of rows, in the file's own units."""

    values: np.ndarray
    """Acceleration, then rotation if there is any. NaN where a cell was unreadable."""
    stamps: np.ndarray | None = None
    texts: dict[str, np.ndarray] = field(default_factory=dict)
    """Of `label`, `subject` and `sensor`, where the file has them."""
    after_pause: bool = False

    def where(self, chosen: np.ndarray | slice) -> Cells:
        if isinstance(chosen, np.ndarray) and chosen.all():
            return self
        stamps = None if self.stamps is None else self.stamps[chosen]
        texts = {name: texts[chosen] for name, texts in self.texts.items()}
        return replace(self, values=self.values[chosen], stamps=stamps, texts=texts)


class Contents:
    format: str
    layout: Layout
    unreadable = 0
    """Rows or lines so far that gave no cells."""
    cut_off = False
    zones: Sequence[tuple[float, float]] = ()
    """See `DateReader.zones`."""

    def __iter__(self) -> Iterator[Cells]:
        raise NotImplementedError
