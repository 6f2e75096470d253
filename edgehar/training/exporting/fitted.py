"""What training hands to export."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from edgehar.native.settings import FrontEndSettings


@dataclass
class Fitted:
    """A trained model with the front end that feeds it."""

    front_end: FrontEndSettings
    calibration: np.ndarray = field(repr=False)
    """Inputs from the training side, for int8 ranges."""
    history: list[dict[str, float]] = field(default_factory=list, repr=False)

    formats: ClassVar[tuple[tuple[str, str], ...]]
    """The engines and precisions it exports to. `eval` scores the first."""
    gives_probabilities: ClassVar[bool] = False

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def export(self, engine: str, precision: str) -> bytes:
        raise NotImplementedError

    def train_quantization_aware(self) -> None:
        """Train on a little, aware of int8 rounding."""
        raise NotImplementedError
