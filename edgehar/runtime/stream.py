"""The public stream."""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.messages import Block, Decision
from edgehar.runtime.classifier import Classifier

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Stream:
    """Made by `Model.new_stream`. Use one stream from one thread at a time."""

    def __init__(self, classifier: Classifier) -> None:
        self._classifier = classifier

    def push(self, samples: ArrayLike, t: ArrayLike | None = None) -> list[Decision]:
        """Add (n, 3) samples in g, or (n, 6) with rad/s, and get the decisions they complete.

        Give `t`, in seconds, on every call or on none.
        """
        received = perf_counter()
        try:
            rows = np.ascontiguousarray(samples, np.float32)
            times = None if t is None else np.ascontiguousarray(t, np.float64)
        except (TypeError, ValueError) as error:
            raise EdgeharError(f"samples and times must be arrays of numbers ({error}).") from error
        if rows.size == 0:
            return []
        return self._classifier.push_rows(rows[None] if rows.shape in ((3,), (6,)) else rows, times, received)

    def push_block(self, block: Block) -> list[Decision]:
        """Add a block from a source, following its rate."""
        return self._classifier.push_block(block)

    def finish(self) -> list[Decision]:
        """At the end of the samples: any decision that was waiting for later ones. Closes the last bout."""
        return self._classifier.finish()

    @property
    def probabilities(self) -> dict[str, float]:
        """Each class's calibrated probability in the last window, before smoothing."""
        return self._classifier.probabilities

    @property
    def steps(self) -> int | None:
        """Since the first sample, and final after `finish`. None unless they are being measured."""
        return self._classifier.readings().get("steps")
