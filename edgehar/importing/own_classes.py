"""A scikit-learn model's file names its classes, and gives the chosen one beside its scores. Both are checks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgehar.errors import EdgeharError


def check_label_order(classes: Sequence[str | int], labels: Sequence[str], name: str) -> None:
    """Other names are the user's choice. The file's own names in other places are a slip."""
    own = [str(each).casefold() for each in classes]
    given = [label.casefold() for label in labels]
    if len(own) == len(given) and any(label in own and label != mine for label, mine in zip(given, own, strict=True)):
        listed = ",".join(map(str, classes))
        raise EdgeharError(f"{name} names its own classes, in another order. Give --labels {listed}.")


def scores_disagree(classes: Sequence[str | int], trials: list[list[Any]], place: int) -> bool:
    """Whether the highest of the scores at `place` is seldom the class that the model itself chooses."""
    agreeing = []
    for outputs in trials:
        for chosen in outputs:
            is_class = isinstance(chosen, np.ndarray) and chosen.size == 1 and chosen.dtype.kind in "iO"
            if is_class and chosen.item() in classes and outputs[place].size == len(classes):
                agreeing.append(classes[outputs[place].argmax()] == chosen.item())
    return sum(agreeing) < len(agreeing) / 2
